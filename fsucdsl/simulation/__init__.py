"""The check: a schedule's events, simulated from their declared equations with nothing of the discretisation."""
