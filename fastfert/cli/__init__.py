"""The `fastfert` command."""

import os
import signal
import sys

from ..errors import InputError
from . import terminal
from .commands import app


def main() -> None:
    # Ending by exception lets a half-written output be removed.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    terminal.show_notices()
    try:
        app(prog_name="fastfert")
    except InputError as error:
        terminal.say(f"Error: {error}")
        sys.exit(2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (OSError, MemoryError) as error:
        terminal.say(f"Error: {error or 'out of memory'}. Earlier outputs are untouched.")
        sys.exit(2)
