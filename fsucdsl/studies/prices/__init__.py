"""What pools, limits and constraints are worth."""
