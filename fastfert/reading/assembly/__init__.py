"""Stage 4: from rows to schedules, in bounded memory."""
