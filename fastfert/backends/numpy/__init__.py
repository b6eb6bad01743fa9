"""The back end that starts at once: plain NumPy, with nothing to compile."""
