"""The `fastfert` command."""

import sys

from ..errors import InputError
from . import endings, terminal
from .commands import app


def main() -> None:
    terminal.show_notices()
    try:
        with endings.stopped_by_signals(), endings.checked_output():
            app(prog_name="fastfert")
    except InputError as error:
        terminal.say(f"Error: {error}")
        sys.exit(2)
    except (OSError, MemoryError) as error:
        terminal.say(f"Error: {error or 'out of memory'}. Earlier outputs are untouched.")
        sys.exit(2)
