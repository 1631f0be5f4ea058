"""Do chains that start from the priors reach the posterior? It has a table in the report, and no figure."""
