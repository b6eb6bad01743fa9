"""Other Python processes to work beside this one, since NumPy's short calls would queue for one interpreter.

They are plain subprocesses. Those of `multiprocessing` would either fork a process that has threads, or run
the user's script again.
"""

import atexit
import contextlib
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Sequence
from typing import TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")

# Ctrl-C is for the parent, which then ends its helpers.
_PROGRAM = f"""
import pickle, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.path[:], modules = pickle.load(sys.stdin.buffer)
import {__name__} as processes
for module in modules:
    __import__(module)
processes.serve()
"""
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")


class HelperFailed(Exception):
    """The work is not done. Doing it in this process will either succeed or show why it cannot."""


class Helper:
    """A process that calls functions, one at a time."""

    def __init__(self, modules: Sequence[str] = ()) -> None:
        """It begins by importing those `modules`."""
        if getattr(sys, "frozen", False) or not os.path.basename(sys.executable or "").startswith("python"):
            raise HelperFailed  # the executable is an application that embeds Python
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | _ONE_THREAD,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except OSError as error:
            raise HelperFailed from error
        self._send((sys.path, modules))

    def wait_until_ready(self, function: Callable[..., object]) -> None:
        """Until it has imported all that `function` needs."""
        self.call(callable, function)

    def call(self, function: Callable[[Item], Answer], item: Item) -> Answer:
        assert self._process.stdout
        self._send((function, item))
        try:
            return pickle.load(self._process.stdout)
        except (OSError, ValueError, EOFError, pickle.UnpicklingError) as error:
            raise HelperFailed from error

    def _send(self, message: object) -> None:
        assert self._process.stdin
        try:
            self._process.stdin.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
            self._process.stdin.flush()
        except (OSError, ValueError, AttributeError, TypeError, pickle.PicklingError) as error:
            raise HelperFailed from error

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with contextlib.suppress(OSError):
                pipe.close()


class Reserve:
    """Helpers that were started before their job came."""

    def __init__(self) -> None:
        self._helpers: list[Helper] = []

    def __len__(self) -> int:
        return len(self._helpers)

    def start(self, modules: Sequence[str]) -> None:
        with contextlib.suppress(HelperFailed):
            self._helpers.append(Helper(modules))
            atexit.register(self._helpers[-1].stop)

    def take(self) -> Helper:
        """One of them, or else a new one."""
        try:
            return self._helpers.pop()
        except IndexError:
            return Helper()


RESERVE = Reserve()


def serve() -> None:
    """A helper's life. It ends with the first error, which includes its parent's end."""
    requests, answers = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr
    while True:
        function, item = pickle.load(requests)
        pickle.dump(function(item), answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()
