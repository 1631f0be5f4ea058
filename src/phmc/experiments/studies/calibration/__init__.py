"""Simulation-based calibration of `sample` with its default settings."""
