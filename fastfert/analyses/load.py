"""`load`: open a saved result again."""

import contextlib
import dataclasses
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TypeAlias, Unpack

import numpy as np
import pyarrow as pa

from ..errors import InputError, notices
from ..models.definition import Model
from ..reading.options import ReadOptions
from ..schedules import arrays
from ..schedules.collection import Schedules
from ..writing.atomic import PathLike
from ..writing.saved import FORMAT_VERSION, Described, description, saved_state, saved_tables
from .bootstrap import Bootstrap
from .comparison import PARAMETER, Best, Comparison
from .differences import Differences
from .fit import run_fits
from .fit_result import Fit
from .graduation_result import Graduation
from .inputs import in_batches, read_data
from .jobs import Job
from .options import BackendName, Cluster, Input, Keywords, Progress, Weights, fitting_keywords
from .pooling.result import Pooled
from .projection.result import Projection
from .results import Result
from .saved_fits import SavedModel

ROWS_AT_ONCE = 32_768
MOSTLY = 0.9
Loaded: TypeAlias = Fit | Comparison | Bootstrap | Pooled | Graduation | Projection | Differences | Result


def saved_kind(path: PathLike) -> str | None:
    """The kind of result that a file holds, such as "fit" or "pool". None if fastfert did not save it.

    >>> import fastfert
    >>> print(fastfert.saved_kind(fastfert.example_path()))
    None
    """
    described = description(path)
    is_graduation = described.get("options", {}).get("method") == "graduate"  # format 2 calls it a table
    return Graduation.kind if is_graduation else described.get("kind")


def is_saved_fit(path: PathLike) -> bool:
    return saved_kind(path) == Fit.kind


def load(
    path: PathLike,
    *,
    model: Model | Sequence[Model] | None = None,
    data: Input | None = None,
    weights: Weights | None = None,
    backend: BackendName = "auto",
    device: str | None = None,
    threads: int | None = None,
    client: Cluster | None = None,
    progress: Progress | None = None,
    **options: Unpack[ReadOptions],
) -> Loaded:
    """Open a result that was saved as Parquet or Arrow IPC.

    Parameters
    ----------
    path
        A file that any verb wrote.
    model
        The definitions of any curves of your own that were fitted.
    data
        The schedules that were fitted. They bring back a fit's observed values, confidence limits and
        covariances, and a bootstrap's bands.
    weights
        Those of the fit, if they differed between schedules.
    backend, device, threads, client, progress
        Where and how a bootstrap's bands are drawn again, as in `fit`.
    **options
        How to read `data`.

    Returns
    -------
    Fit, Comparison, Bootstrap, Pooled, Graduation, Projection, Differences or Result
        The kind of result that was saved, with an equal table.

    Examples
    --------
    >>> import fastfert
    >>> fastfert.fit(fastfert.example(), "hadwiger").write("fits.parquet")
    >>> fastfert.load("fits.parquet").model.name
    'hadwiger'
    """
    keywords = fitting_keywords(locals())
    file = _File(path, model, data, keywords)
    if data is not None and file.kind not in (Fit.kind, Comparison.kind, Bootstrap.kind):
        notices.warning(f"--data has no effect on a saved {file.kind}.")
    with file.guarded():
        return _OPENERS.get(file.kind, _table)(file, pa.concat_tables(saved_tables(path, ROWS_AT_ONCE)))


def load_batches(
    path: PathLike,
    *,
    size: int = ROWS_AT_ONCE,
    model: Model | None = None,
    data: Input | None = None,
    weights: Weights | None = None,
    **options: Unpack[ReadOptions],
) -> Iterator[Fit]:
    """`load` for a saved fit that is too large for memory.

    Parameters
    ----------
    path, model, data, weights, **options
        As in `load`.
    size
        The most fits in a part.

    Returns
    -------
    Iterator[Fit]
        The parts, in order.

    Examples
    --------
    >>> import fastfert
    >>> fastfert.fit(fastfert.example(), "hadwiger").write("fits.parquet")
    >>> [len(part) for part in fastfert.load_batches("fits.parquet", size=5)]
    [5, 3]
    """
    keywords = fitting_keywords(locals())
    file = _File(path, model, data, keywords)
    if file.kind != Fit.kind:
        raise InputError(f"{path} holds a saved {file.kind}, not a fit. Open it with load.")
    saved = file.model(file.options)
    fits = map(saved.fit, file.tables(size))
    if data is None:
        yield from fits
        return
    with in_batches(data, keywords) as (batches, keywords):
        source = iter(batches)
        waiting = next(source)
        for fit in fits:
            waiting = _at_least(len(fit), waiting, source)
            yield saved.with_data(fit, waiting[: len(fit)], keywords, file.version)
            waiting = waiting[len(fit) :]
        if len(_at_least(1, waiting, source)):
            raise saved.mismatch()


def _at_least(count: int, waiting: Schedules, source: Iterable[Schedules]) -> Schedules:
    with contextlib.suppress(StopIteration):
        while len(waiting) < count:
            waiting = Schedules.concatenate([waiting, next(iter(source))])
    return waiting


class _File:
    """A file's description, and what the user has given beside it."""

    def __init__(
        self,
        path: PathLike,
        model: Model | Sequence[Model] | None,
        data: Input | None,
        given: Keywords,
    ) -> None:
        self.path = Path(path).expanduser()
        self.data = data
        self.given = given
        if not self.path.exists():
            raise InputError(f"{path}: No such file. Check the path.")
        saved, kind = description(path), saved_kind(path)
        if kind is None:
            raise InputError(
                f"{path} is not a fit or other result that fastfert saved as Parquet or Arrow IPC."
            )
        self.kind, self.version = kind, saved["format_version"]
        if self.version > FORMAT_VERSION:
            raise InputError(
                f"{path} is from the newer fastfert {saved['fastfert_version']}. Upgrade to read it."
            )
        self.keys, self.options = saved["keys"], saved["options"]
        self.own_curves = [model] if isinstance(model, Model) else list(model or ())
        fitted = [options.get("model") for options in self.options.get("models", [self.options])]
        if strangers := [curve.name for curve in self.own_curves if curve.name not in fitted]:
            raise InputError(
                f"{path} holds no fits of {strangers[0]!r}. Pass the definition of its own curve as model=."
            )

    def model(self, options: Described) -> SavedModel:
        return SavedModel(self.path, self.keys, options, self.own_curves)

    def tables(self, rows: int) -> Iterator[pa.Table]:
        with self.guarded():
            yield from saved_tables(self.path, rows)

    @contextlib.contextmanager
    def guarded(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (OSError, KeyError, ValueError, zipfile.BadZipFile, pa.ArrowException) as error:
            raise InputError(
                f"{self.path} is damaged or has lost columns ({error}). Make it again."
            ) from None


def _fit(file: _File, table: pa.Table) -> Fit:
    saved = file.model(file.options)
    fit = saved.fit(table)
    return fit if file.data is None else saved.with_data(fit, file.data, file.given, file.version)


def _comparison(file: _File, table: pa.Table) -> Comparison:
    reading = {name: value for name, value in file.given.items() if name in ReadOptions.__annotations__}
    others = {name: value for name, value in file.given.items() if name not in reading}
    schedules = None if file.data is None else read_data(file.data, reading)

    def reopen(own: pa.Table, options: Described) -> Fit:
        saved = file.model(options)
        if not any(name.startswith(PARAMETER) for name in own.column_names[len(file.keys) :]):
            if schedules is None:
                raise InputError(
                    f"{file.path} was saved without its parameters. Load it with --data (data=)."
                )
            return _refitted(saved, own, schedules, others)[1]
        fit = saved.among_others(own)
        return fit if schedules is None else saved.with_data(fit, schedules, others, file.version)

    return Comparison.from_table(table, file.keys, file.options, [file.path], reopen)


def _refitted(saved: SavedModel, table: pa.Table, data: Input, given: Keywords) -> tuple[Job, Fit]:
    """The search has changed between releases, so a few noisy schedules may now get other fits."""
    job = saved.job(len(table), data, given)
    (fit,) = run_fits([job])
    agree = np.isclose(fit["tfr"], arrays.to_numpy(table["tfr"]), rtol=1e-3, equal_nan=True)
    if agree.sum() < MOSTLY * len(agree):
        raise saved.mismatch()
    return job, fit


def _bootstrap(file: _File, table: pa.Table) -> Bootstrap:
    job = None if file.data is None else _refitted(file.model(file.options), table, file.data, file.given)[0]
    return Bootstrap(table, file.keys, file.options, [file.path], job)


def _pooled(file: _File, table: pa.Table) -> Pooled:
    return Pooled.from_state(table, file.keys, file.options, saved_state(file.path), [file.path])


def _projection(file: _File, table: pa.Table) -> Projection:
    return dataclasses.replace(Projection.from_table(table, file.keys, file.options), inputs=[file.path])


def _table(file: _File, table: pa.Table) -> Result:
    kind = {Best.kind: Best, Differences.kind: Differences}.get(file.kind, Result)
    return kind(table, file.keys, file.options, [file.path])


_OPENERS: dict[str, Callable[[_File, pa.Table], Loaded]] = {
    Fit.kind: _fit,
    Comparison.kind: _comparison,
    Bootstrap.kind: _bootstrap,
    Pooled.kind: _pooled,
    Graduation.kind: lambda file, table: Graduation.from_table(table, file.keys, file.options),
    Projection.kind: _projection,
}
