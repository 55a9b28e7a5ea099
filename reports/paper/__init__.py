"""The source paper, recomputed."""
