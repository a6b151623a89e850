"""The table method: the dynamics solved for every combination of the discrete decisions."""
