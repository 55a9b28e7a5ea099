"""Time: sources, memory, trees, tallies and the two engines."""
