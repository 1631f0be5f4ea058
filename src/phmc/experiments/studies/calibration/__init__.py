"""Simulation-based calibration of the default call."""
