"""Plain data: schedules, their age grids, keys and statuses."""
