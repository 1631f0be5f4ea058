"""The figures of the four studies and of the calibration."""
