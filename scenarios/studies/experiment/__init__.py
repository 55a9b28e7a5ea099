"""From a strategy to circuits for a chip, and from their counts back to a fidelity."""
