"""Outputs: atomic files, table formats and saved fits."""
