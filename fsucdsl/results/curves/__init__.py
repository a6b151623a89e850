"""Trajectories kept with a result, for the report."""
