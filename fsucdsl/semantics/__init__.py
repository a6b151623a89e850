"""Syntax tree to checked model: names, dimensions, indices and linearity."""
