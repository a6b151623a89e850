"""An event's equations to the peaks of its trajectories, by Bernstein splines."""
