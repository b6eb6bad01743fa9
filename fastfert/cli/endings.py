"""However a command ends, it does so by an exception, so that half-written outputs are removed."""

import _thread
import contextlib
import errno
import io
import os
import signal
import stat
import sys
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING

from ..errors import InputError

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

CLOSED_PIPE = 141  # as a shell reports SIGPIPE
_STOPS = (KeyboardInterrupt, SystemExit)


@contextlib.contextmanager
def stopped_by_signals() -> Iterator[None]:
    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # not under nohup
        numbers.append(signal.SIGHUP)
    if hasattr(signal, "SIGBREAK"):  # Ctrl-Break on Windows
        numbers.append(signal.SIGBREAK)
    for number in numbers:
        signal.signal(number, _stop)
    sys.unraisablehook = _report_unless_stop
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)  # nothing is left to tidy


def _stop(number: int, _: object) -> None:
    """Finalizers and imports of extensions can swallow the exception, so it is raised again and again."""
    again = threading.Timer(0.5, _thread.interrupt_main, (number,))
    again.daemon = True
    again.start()
    if not isinstance(sys.exception(), _STOPS):
        sys.exit(128 + number)


def _report_unless_stop(lost: "sys.UnraisableHookArgs") -> None:
    if not isinstance(lost.exc_value, _STOPS):
        sys.__unraisablehook__(lost)


class _StandardOutput(io.FileIO):
    """Its failures are no OSError, which Typer would take for its own and other outputs for theirs."""

    failed = False

    def write(self, content: "ReadableBuffer") -> int:
        if self.failed:
            return memoryview(content).nbytes
        try:
            return super().write(content)
        except OSError as error:
            self.failed = True
            if self._is_closed_pipe(error):
                raise SystemExit(CLOSED_PIPE) from None
            raise InputError(
                f"Cannot write to standard output: {error.strerror}. What it holds is incomplete. "
                "Make room, or write a file with -o."
            ) from None

    def _is_closed_pipe(self, error: OSError) -> bool:
        """Windows reports one as an invalid argument."""
        if error.errno == errno.EINVAL:
            return not stat.S_ISREG(os.fstat(self.fileno()).st_mode)
        return isinstance(error, BrokenPipeError)


@contextlib.contextmanager
def checked_output() -> Iterator[None]:
    """Standard output with a buffer, since without one Python does not finish a short write."""
    try:
        raw = _StandardOutput(sys.stdout.fileno(), "w", closefd=False)
    except (AttributeError, OSError):  # closed, or replaced by a caller
        yield
        return
    encoding, on_terminal = sys.stdout.encoding, raw.isatty()
    # Keys that the terminal cannot show are spelled out.
    text = io.TextIOWrapper(io.BufferedWriter(raw), encoding, "backslashreplace", line_buffering=on_terminal)
    if on_terminal and sys.platform == "win32":  # its console needs Python's own stream
        text = sys.stdout
    with contextlib.redirect_stdout(text):
        try:
            yield
        finally:
            text.flush()
