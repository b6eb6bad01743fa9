"""What is reported of a fit: its errors, measures, statistics and warnings."""
