"""The model catalogue: one family a file."""
