"""Streaming quantum state purification, simulated."""
