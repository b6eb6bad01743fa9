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

_STOPS = (KeyboardInterrupt, SystemExit)


def _stop(number: int, _: Any) -> None:
    """End by an exception, so that a half-written output is removed.

    Finalizers and imports of extensions can swallow it, so the signal returns until one gets through.
    """
    again = threading.Timer(0.5, os.kill, (os.getpid(), number))
    again.daemon = True
    again.start()
    if not isinstance(sys.exception(), _STOPS):
        sys.exit(128 + number)


def _report_unless_stop(lost: Any) -> None:
    if not isinstance(lost.exc_value, _STOPS):
        sys.__unraisablehook__(lost)


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _stop)
    sys.unraisablehook = _report_unless_stop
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
    finally:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_DFL)  # nothing is left to tidy
