"""From a block of schedules to its numbers: starts, search, errors, measures and statistics."""
