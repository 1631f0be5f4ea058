"""Figures 5 to 9: five views of one chain on hourly counts."""
