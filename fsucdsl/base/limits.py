"""Sizes past which input is refused. All lie far above real use; docs/limits.md lists them for users."""

MODEL_FILE_BYTES = 2_000_000
TABLE_BYTES = 200_000_000
FILES = 200
NESTING = 100
EXPRESSION_DEPTH = 2_000
PERIODS = 100_000
ENTRIES = 50_000_000
TERMS = 100_000_000
DEGREE = 12
SEGMENTS = 10_000
SUBDIVISIONS = 12
