"""What decides: the tree, a stored policy, or a user's own."""
