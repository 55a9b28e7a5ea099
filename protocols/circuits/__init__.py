"""Protocols as gates."""
