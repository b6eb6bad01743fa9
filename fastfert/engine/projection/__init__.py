"""Future age patterns from past ones. Levels are assumed, never forecast."""
