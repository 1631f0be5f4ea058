"""Effective draws for each second and filter run, by dimension."""
