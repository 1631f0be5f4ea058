"""The paper's figures, our studies and the report, as jobs for `phmc.cache`.

Each figure and study is a folder: `jobs.py` plans it, `step.py` computes what it does not share with others,
`table.py` reduces the results, and `plot.py` draws that table.
"""
