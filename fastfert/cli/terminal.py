"""What people see: notices, progress, short tables and the closing summary."""

import contextlib
import logging
import shutil
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping

from ..display import plain_table, printable, printable_lines
from ..schedules.advice import POOLED_ADVICE, STATUS_ADVICE, WARNING_ADVICE

QUIET_SECONDS = 2.0  # before progress shows


def say(text: str) -> None:
    with contextlib.suppress(OSError):  # with nobody left to read it, the work still counts
        print(printable_lines(text), file=sys.stderr, flush=True)


class _Notices(logging.Handler):
    """Says each notice once, however many batches raise it."""

    def __init__(self) -> None:
        super().__init__()
        self.said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) not in self.said and not hasattr(record, "in_summary"):
            self.said.add(text)
            say(("Note: " if record.levelno > logging.INFO else "") + printable(text))


def show_notices() -> None:
    logger = logging.getLogger("fastfert")
    logger.handlers, logger.propagate = [_Notices()], False
    logger.setLevel(logging.INFO)
    # Libraries quote users' text too, as matplotlib does a character that no font has.
    warnings.showwarning = lambda message, *_, **__: say(f"Note: {printable(str(message))}")


@contextlib.contextmanager
def progress(total: int | None) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with each finished amount. A terminal gets a bar once the run is long."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    began = time.monotonic()
    task = bar.add_task("Fitting", total=total)

    def advance(amount: int) -> None:
        bar.advance(task, amount)
        if time.monotonic() - began > QUIET_SECONDS:
            bar.start()

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()


def show_table(rows: list[list[str]], total: int, keys: int) -> None:
    """Keys that never change, then long keys, then the last columns give way to the terminal's width."""
    columns = [list(column) for column in zip(*rows)]
    room = shutil.get_terminal_size((100, 24)).columns

    def width() -> int:
        return sum(max(map(len, column)) + 2 for column in columns) - 2

    for place in reversed(range(1, keys)):
        if width() > room and keys > 2 and len(set(columns[place][1:])) == 1:
            del columns[place]
    if width() > room:
        columns = list(map(_shortened, columns))
    while width() > room and len(columns) > 3:
        columns.pop()
    print(plain_table([list(row) for row in zip(*columns)]))
    more = f"the other {total - len(rows) + 1:,} rows and " if total >= len(rows) else ""
    say(f"Use -o FILE for {more}every column.")


def _shortened(column: list[str]) -> list[str]:
    """Unless two keys would then look alike."""
    short = [cell if len(cell) <= 26 else cell[:25] + "…" for cell in column]
    return short if len(set(short)) == len(set(column)) else column


def show_summary(counts: Mapping[str, int], warned: Mapping[str, int], noun: str, began: float) -> None:
    meanings = STATUS_ADVICE | POOLED_ADVICE
    found = [status for status in meanings if counts.get(status)]
    listed = ", ".join(f"{counts[status]:,} {status}" for status in found)
    seconds = f"{time.monotonic() - began:.1f} s"
    say(f"{sum(counts.values()):,} {noun} in {seconds}: {listed}." if found else f"Done in {seconds}.")
    for status in found:
        if status != "converged":
            say(f"  {status}: {meanings[status]}")
    if warned:
        say("Warnings, in the column of that name:")
    for code, advice in WARNING_ADVICE.items():
        if warned.get(code):
            say(f"  {warned[code]:,} {code}: {advice}")
