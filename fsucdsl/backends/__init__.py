"""Programs to solvers, files and linopy."""

# Kept here, so that the command can look for a solver still running without importing one.
SOLVER_THREAD = "HiGHS"
