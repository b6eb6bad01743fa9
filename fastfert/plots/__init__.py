"""Pictures and the report, drawn from the public results."""
