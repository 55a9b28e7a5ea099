"""The same model under Numba."""
