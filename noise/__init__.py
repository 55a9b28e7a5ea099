"""States, channels, decay over time and device calibrations."""
