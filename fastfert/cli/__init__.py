"""The `fastfert` command."""

import atexit
import gc
import os
import sys

from ..errors import InputError
from . import endings, terminal

OBJECTS_BETWEEN_COLLECTIONS = 100_000


def __getattr__(name: str) -> object:
    if name != "app":
        raise AttributeError(name)
    from .commands import app

    return app


def _tune_process() -> None:
    # Imports make many objects and no garbage. Searching them, now and at exit, is a tenth of a short run.
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    # Our own threads fill the cores, and those of BLAS would spin beside them. NumPy reads this on import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def main() -> None:
    _tune_process()
    from .commands import make_app

    app = make_app(*sys.argv[1:2])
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
