"""Calibrations of real devices."""
