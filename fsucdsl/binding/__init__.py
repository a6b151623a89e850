"""Checked model to numbers: columns, rows and each event's equations."""
