"""Run a command over an input batch by batch, and send its tables where they belong."""

import contextlib
import sys
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import typer

import fastfert

from . import terminal
from .options import Options, fit_keywords

SHOWN_ROWS = 20
BATCH = 131_072


class Run:
    """One command's input, outputs and tally. Outputs are opened first, so that a bad path fails at once."""

    def __init__(
        self, stack: contextlib.ExitStack, source: str | None, output: Path | None, reading: Options
    ) -> None:
        self.source, self.reading, self.counts = source, reading, Counter[str]()
        self.preview: list[list[str]] = []
        self.rows = self.keys = 0
        self._stack, self._outputs = stack, set[Path]()
        self._write = None if output is None and sys.stdout.isatty() else self.writer(output)
        # Writing one batch overlaps with fitting the next.
        self._writer = stack.enter_context(ThreadPoolExecutor(1))
        self._writing: Future[None] | None = None

    def writer(self, output: Path | None) -> Any:
        if output is not None:
            if output.resolve() in self._outputs:
                raise fastfert.InputError(f"{output} is named for two outputs. Give each its own file.")
            self._outputs.add(output.resolve())
        inputs = [name for name in (self.source, self.reading.get("exposure")) if name]
        return self._stack.enter_context(fastfert.table_writer(output or sys.stdout.buffer, inputs))

    def batches(self, fitting: Options, size: int = BATCH, passes: int = 1) -> Iterator[tuple[Any, Options]]:
        """Schedules, with the keywords to fit them."""
        with (
            fit_keywords(fitting) as options,
            fastfert.scan(self.source, **self.reading) as scan,
            terminal.progress(scan.reading.schedules * passes) as advance,
        ):
            for batch in scan:
                parts = -(-len(batch) // size)
                for part in range(parts):
                    rows = slice(len(batch) * part // parts, len(batch) * (part + 1) // parts)
                    yield batch[rows], options | {"progress": advance}

    def emit(self, result: Any, counted: Any = None) -> None:
        """Output a result, and count the statuses of `counted`."""
        if counted is not None:
            self.counts.update(counted.status_counts())
        if self._write is not None:
            self.flush()
            self._writing = self._writer.submit(self._write, result.to_arrow())
        elif self.rows < SHOWN_ROWS:
            self.preview += result.preview(SHOWN_ROWS - self.rows)[bool(self.preview) :]
        self.rows, self.keys = self.rows + len(result), len(result.keys)

    def flush(self) -> None:
        if self._writing is not None:
            self._writing.result()


@contextlib.contextmanager
def running(
    source: str, output: Path | None, reading: Options, strict: bool, noun: str = "schedules"
) -> Iterator[Run]:
    began = time.monotonic()
    with contextlib.ExitStack() as stack:
        run = Run(stack, source, output, reading)
        yield run
        run.flush()
    if run.preview:
        terminal.show_table(run.preview, run.rows, run.keys)
    finish(run.counts, noun, began, strict)


def finish(counts: Mapping[str, int], noun: str, began: float, strict: bool) -> None:
    terminal.show_summary(counts, noun, began)
    if strict and sum(counts.values()) > counts.get("converged", 0):
        raise typer.Exit(1)
