"""Optimal maps: the semidefinite programs, and their exact solution for depolarizing noise."""
