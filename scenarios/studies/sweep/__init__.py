"""A grid of scenarios, run resumably."""
