"""Read a time series from a table in a file. The entry point is `series.read_series`."""
