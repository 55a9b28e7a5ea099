"""Running, searching and storing."""
