"""A language and compiler for unit commitment that respects frequency dynamics."""
