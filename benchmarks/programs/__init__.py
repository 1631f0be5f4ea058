"""Random programs in the model language, each checked against an interpreter that shares no code with phmc.

`grammar` and `generator` write a model's source. `values`, `laws`, `interpreter` and `oracle` run that source
on NumPy arrays. `cases` gives it data, `estimators` and `judge` compare phmc with the oracle, and `workers`
does so for many seeds.
"""
