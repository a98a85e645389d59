"""A user's own constraints: from their function to plain rows over a plan's quantities."""
