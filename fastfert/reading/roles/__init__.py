"""Stage 3: where each cell's keys, age and quantity stand."""
