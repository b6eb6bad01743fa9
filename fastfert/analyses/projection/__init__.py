"""`project`: future schedules from past ones and from assumptions."""
