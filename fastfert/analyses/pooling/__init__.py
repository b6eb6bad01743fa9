"""`pool` and its results."""
