"""The `fastfert` command."""

import io
import os
import signal
import sys
import threading
from typing import Any

from ..errors import InputError
from . import terminal
from .commands import app


def _insist_on_stopping(lost: Any) -> None:
    """Python drops a Ctrl-C that lands in JAX's garbage-collection hook, so send it again."""
    if isinstance(lost.exc_value, KeyboardInterrupt | SystemExit):
        threading.Timer(0.01, os.kill, (os.getpid(), signal.SIGINT)).start()
    else:
        sys.__unraisablehook__(lost)


def main() -> None:
    # Ending by exception lets a half-written output be removed.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    sys.unraisablehook = _insist_on_stopping
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for keys that the terminal cannot show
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
