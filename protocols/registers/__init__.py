"""Levels that hold a state of their own, and take inputs one at a time. `protocols/_register.py` is their seam."""
