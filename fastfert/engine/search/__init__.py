"""From a schedule to its best fit: which starts are tried, and how they race."""
