"""Values as text for people."""

import unicodedata
from typing import Any


def printable(text: str) -> str:
    """Control characters spelled out, so that a user's text cannot steer a terminal."""
    return "".join(
        repr(c)[1:-1] if unicodedata.category(c) == "Cc" or c in "\u202d\u202e" else c for c in text
    )


def cell_text(value: Any, exact: bool = False) -> str:
    if value is None:
        return ""
    return f"{value:.4g}" if isinstance(value, float) and not exact else printable(str(value))


def plain_table(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows)]
    return "\n".join(
        "  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip() for row in rows
    )
