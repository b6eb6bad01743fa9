"""From a curve to one value for each age interval."""
