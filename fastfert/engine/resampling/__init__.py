"""The bootstrap: random rates, and their refits."""
