"""The tables of a scenario. Each field's docstring is its entry in the scenario reference."""
