"""Bound problem to mixed-integer linear program. One reformulation a file."""
