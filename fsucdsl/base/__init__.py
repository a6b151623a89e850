"""What every stage shares: errors, units, limits and files."""
