"""The errors and the coverage of `pool`, on real counts."""
