"""An event's peaks and their gradients at given decisions, by direct integration. See docs/search.md."""
