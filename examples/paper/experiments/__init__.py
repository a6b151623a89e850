"""One module for each experiment. Its `run` gives Markdown tables by the names of their markers in docs/paper.md."""
