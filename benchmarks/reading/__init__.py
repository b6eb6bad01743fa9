"""The speed of the reader, and its answers to damaged files."""
