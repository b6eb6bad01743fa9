"""From a file to `Schedules`, in five stages: formats, tables, roles, assembly and check."""
