"""What one attempt does to n states. Nothing here knows the time."""
