"""What a scenario is, and turning one into a model."""
