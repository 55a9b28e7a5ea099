"""States, channels and decay over time."""
