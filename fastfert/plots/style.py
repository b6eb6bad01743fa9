"""Colours, labels and saving, shared by all pictures."""

import contextlib
import io
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import matplotlib
import pyarrow as pa
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ..display import cell_text
from ..errors import InputError

# Okabe and Ito's colour-blind-safe palette. Dashes tell lines apart in grey too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
LINE_DASHES = ("-", "--", "-.", ":")
LONGEST_LABEL = 38
FILE_DPI = 150
USUAL_LEVEL = 0.95
FORMATS = ("png", "svg", "pdf")
Style = dict[str, Any]  # keywords for matplotlib
SETTINGS: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.grid": True,
    "grid.color": "#eeeeee",
    "axes.axisbelow": True,
    "font.size": 9,
    "figure.labelsize": 10,
    "text.parse_math": False,  # a key such as $a$ stays text
    "text.usetex": False,
}
# Rates have no power of ten above their axis, so a title need not search for a free place, which is slow.
PAGE_SETTINGS: Any = SETTINGS | {"axes.titley": 1.0}
RATE_UNIT = "births per woman-year"
IN_YEARS = (
    "location", "scale", "mode", "center", "shift", "start", "end", "peak", "half", "span", "left", "right",
)  # fmt: skip
AXIS_LABELS = {
    "rate": f"Fertility rate ({RATE_UNIT})",
    "running_sum": f"Running sum of rates ({RATE_UNIT})",
    "residual": f"Observed − fitted ({RATE_UNIT})",
    "cumulative": "Cumulative fertility (births per woman)",
    "velocity": f"Velocity ({RATE_UNIT}, per year of age)",
    "elasticity": "Elasticity (% change in rate per 1% in age)",
    "tfr": "TFR (births per woman)",
    "tfr_observed": "Observed TFR (births per woman)",
    "level": "level (births per woman)",
    "mean_age": "Mean age (years)",
    "sd_age": "Standard deviation of age (years)",
    "peak_age": "Peak age (years)",
    "peak_rate": f"Peak rate ({RATE_UNIT})",
    "height": f"height ({RATE_UNIT})",
    "share_before_35": "Share of fertility before age 35",
    "relative_error": "Relative error (Σ|fitted − observed| / Σ observed)",
} | {name: f"{name} (years)" for name in IN_YEARS}


def line_style(number: int) -> Style:
    return {
        "color": COLOURS[number % len(COLOURS)],
        "linestyle": LINE_DASHES[number % len(LINE_DASHES)],
        "linewidth": 1.6,
    }


def key_labels(keys: pa.Table, longest: int = LONGEST_LABEL) -> list[str]:
    """One label per row. If they would be too long, the keys that are the same in every row are left out."""
    labels = [", ".join(row) for row in zip(*_labelling_keys(keys, longest)[0])] or [""] * len(keys)
    short = [text if len(text) <= longest else f"{text[: longest - 14]}…{text[-13:]}" for text in labels]
    return short if len(set(short)) == len(set(labels)) else labels


def unlabelled_keys(keys: pa.Table, longest: int = LONGEST_LABEL) -> str:
    """What `key_labels` leaves out."""
    return ", ".join(column[0] for column in _labelling_keys(keys, longest)[1])


def _labelling_keys(keys: pa.Table, longest: int) -> tuple[list[list[str]], list[list[str]]]:
    """The key columns as text: those that go into labels, and the others."""
    columns = [[cell_text(value, exact=True) for value in column.to_pylist()] for column in keys.columns]
    if all(len(", ".join(row)) <= longest for row in zip(*columns)):
        return columns, []
    return [own for own in columns if len(set(own)) > 1], [own for own in columns if len(set(own)) == 1]


def picture_format(path: str | os.PathLike[str]) -> str:
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in FORMATS:
        raise InputError(f"Cannot tell the format of {path}. End its name with .png, .svg or .pdf.")
    return kind


def save(figure: Figure, file: IO[bytes], kind: str) -> None:
    with _rendering():
        figure.savefig(file, format=kind, dpi=FILE_DPI)


def as_png(figure: Figure, dpi: int) -> bytes:
    """For a figure that is not needed afterwards. `savefig` would draw it twice."""
    file = io.BytesIO()
    figure.set_dpi(dpi)
    with _rendering():
        FigureCanvasAgg(figure).print_png(file, pil_kwargs={"compress_level": 4})
    return file.getvalue()


@contextlib.contextmanager
def _rendering() -> Iterator[None]:
    with matplotlib.rc_context(SETTINGS), warnings.catch_warnings():
        # `use_installed_fonts` has told of these.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield
