"""Compute the report's numbers and verdicts, typeset it, and run the notebooks."""
