"""Small areas that borrow from one another, in a hierarchical Poisson model."""
