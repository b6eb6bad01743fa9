"""Stage 2: from a grid to one rectangle with one header."""
