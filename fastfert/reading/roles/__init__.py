"""Stage 3: which columns are keys, ages, rates, births and exposure, and in what units."""
