"""The report's numbers and verdicts, its typesetting, and the notebooks."""
