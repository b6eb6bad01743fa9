"""Run a command over an input batch by batch, and send its tables where they belong."""

import contextlib
import sys
import time
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import typer

import fastfert

from . import terminal
from .options import Options, fit_keywords

if TYPE_CHECKING:
    from ..schedules.ages import AgeGrid

    TableWriter = fastfert.TableWriter
    Counted = fastfert.Result | fastfert.Graduation | fastfert.Projection

TERMINAL_ROWS = 20
BATCH = 131_072
EACH_YEAR = -1  # as a number of rows: one for each year of age that the data span

Made = TypeVar("Made", bound="fastfert.Result")


class Run:
    """One command's input, outputs and tally. Outputs are opened first, so that a bad path fails at once."""

    def __init__(
        self,
        stack: contextlib.ExitStack,
        source: str,
        output: Path | None,
        reading: Options,
        rows_each: int | None,
    ) -> None:
        self.source, self.reading = source, reading
        self.statuses, self.warnings = Counter[str](), Counter[str]()
        self.preview: list[list[str]] = []
        self.rows = self.keys = 0
        self._stack = stack
        self._outputs = list[tuple["TableWriter", int | None]]()
        self._write = None if output is None and sys.stdout.isatty() else self.writer(output, rows_each)
        # Writing one batch overlaps with fitting the next.
        self._writer = stack.enter_context(ThreadPoolExecutor(1))
        self._writing: Future[None] | None = None

    def writer(self, output: Path | None, rows_each: int | None) -> "TableWriter":
        """An output of so many rows a schedule; None means one for each of the data's ages."""
        write = self._stack.enter_context(fastfert.table_writer(output or sys.stdout.buffer))
        self._outputs.append((write, rows_each))
        return write

    def expect(self, schedules: int, grid: "AgeGrid") -> None:
        for write, rows_each in self._outputs:
            years = int(grid.ends.max() - min(grid.starts))
            write.expect(schedules * (years if rows_each == EACH_YEAR else rows_each or len(grid)))

    def batches(
        self, size: int = BATCH, passes: int = 1
    ) -> Generator[tuple["fastfert.Schedules", Callable[[int], None]], None, None]:
        """Schedules, each with the function that shows progress."""
        with (
            fastfert.scan(self.source, **self.reading) as scan,
            terminal.progress(scan.reading.schedules * passes) as advance,
        ):
            self.expect(scan.reading.schedules, scan.grid)
            for batch in scan:
                parts = -(-len(batch) // size)
                for part in range(parts):
                    yield batch[len(batch) * part // parts : len(batch) * (part + 1) // parts], advance

    def results(
        self,
        verb: Callable[..., Made],
        fitting: Options,
        size: int = BATCH,
        passes: int = 1,
        **settings: object,
    ) -> Iterator[Made]:
        """`verb` on each batch, all on the back end that it chooses for the first."""
        with fit_keywords(fitting) as options, contextlib.closing(self.batches(size, passes)) as batches:
            for batch, advance in batches:
                result = verb(
                    batch,
                    progress=advance,
                    total=batch.reading and batch.reading.schedules,
                    **settings,
                    **options,
                )
                options["backend"] = result.options["backend"]
                yield result

    def emit(self, result: "fastfert.Result", counted: "Counted | None" = None) -> None:
        """Output a result, and count the statuses and warnings of `counted`."""
        if counted is not None:
            self.statuses.update(counted.status_counts())
            self.warnings.update(counted.warning_counts())
        if self._write is not None:
            self.flush()
            self._writing = self._writer.submit(self._write, result.to_arrow())
        elif self.rows < TERMINAL_ROWS:
            self.preview += result.preview(TERMINAL_ROWS - self.rows)[bool(self.preview) :]
        self.rows, self.keys = self.rows + len(result), len(result.keys)

    def flush(self) -> None:
        if self._writing is not None:
            self._writing.result()


@contextlib.contextmanager
def running(
    source: str,
    output: Path | None,
    reading: Options,
    strict: bool,
    noun: str = "schedules",
    rows_each: int | None = 1,
) -> Iterator[Run]:
    began = time.monotonic()
    with contextlib.ExitStack() as stack:
        run = Run(stack, source, output, reading, rows_each)
        yield run
        run.flush()
    if run.preview:
        terminal.show_table(run.preview, run.rows, run.keys)
    finish(run.statuses, run.warnings, noun, began, strict)


def finish(
    counts: Mapping[str, int], warnings: Mapping[str, int], noun: str, began: float, strict: bool
) -> None:
    terminal.show_summary(counts, warnings, noun, began)
    if strict and sum(counts.values()) > counts.get("converged", 0):
        raise typer.Exit(1)
