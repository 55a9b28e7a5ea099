"""The search for the cheapest strategy that reaches a fidelity."""
