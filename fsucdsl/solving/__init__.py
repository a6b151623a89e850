"""Program to checked schedule: solve, check by simulation, repair."""
