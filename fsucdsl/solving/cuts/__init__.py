"""The cuts method: the dynamics stay out of the program, and tangents to their peaks go in. See docs/search.md."""
