"""The errors of `graduate`, the methods that it is measured against, and its prior."""
