"""Programs to solvers, files and linopy."""
