"""PC-Axis and JSON-stat: a value for every combination of some dimensions' labels."""

import json
import math
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...schedules import arrays
from ...schedules.age_labels import is_age
from ..chunks import Chunk, Sheet, Table
from ..options import MOST_CUBE_BYTES, Settings, checked_names
from ..vocabulary import period_of

Dimension = tuple[str, list[str]]  # a name and its labels
_PX_START = re.compile(
    rb"\s*(CHARSET|AXIS.VERSION|CODEPAGE|LANGUAGE|CREATION-DATE|MATRIX|DECIMALS|SUBJECT-\w+) ?="
)
_PX_ENTRY = re.compile(r'\s*((?:[^="]|"[^"]*")++)=((?:[^;"]|"[^"]*")*+);')


def open_cube(path: Path, options: Settings) -> list[Sheet]:
    """No sheets if the text is of another format."""
    with open(path, "rb") as file:
        start = file.read(200)
    is_px = bool(_PX_START.match(start))
    if not is_px and not re.match(rb'\s*(\[\s*)?\{\s*"', start):
        return []
    name = "PC-Axis" if is_px else "JSON-stat"
    if path.stat().st_size > MOST_CUBE_BYTES:
        raise InputError(f"The {name} file is past the limit of {MOST_CUBE_BYTES >> 20} MB. Fetch it as CSV.")
    try:
        if is_px:
            return [Sheet("", _pc_axis(path.read_text("utf-8")))]
        content = json.loads(path.read_text("utf-8"))
        datasets = {"": content} if "value" in content else {k: v for k, v in content.items() if "value" in v}
        return [
            Sheet(key, _json_stat(datasets[key])) for key in options.chosen_sheets(list(datasets)) or [""]
        ]
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError, OverflowError) as error:
        raise InputError(f"This is no complete {name} file ({error!r}). Fetch it again, or as CSV.") from None


def cube_table(
    name: str, dimensions: list[Dimension], values: pa.Array, caption: str, places: np.ndarray | None = None
) -> Table:
    """One row for each value. The last dimension runs fastest, and `places` count the same way."""
    shape = [len(labels) for _, labels in dimensions]
    if places is None and math.prod(shape) != len(values):
        raise InputError(
            f"The {name} file has {len(values):,} values for {math.prod(shape):,} cells. Fetch it again."
        )
    codes = np.unravel_index(np.arange(len(values)) if places is None else places, shape)
    names = [given or _name_for(labels, number) for number, (given, labels) in enumerate(dimensions, 1)]
    columns = [arrays.from_codes(own, labels) for own, (_, labels) in zip(codes, dimensions)]
    names = checked_names([f"{name}_" if name == "value" else name for name in names] + ["value"])
    chunk = Chunk(pa.Table.from_arrays([*columns, values], names), np.arange(1, len(values) + 1))
    return Table(name, iter([chunk]), [], {"value": values.type}, caption=caption)


def _name_for(labels: list[str], number: int) -> str:
    if all(period_of(label.removeprefix("X")) for label in labels):
        return "year"
    return "age" if 2 * sum(map(is_age, labels)) > len(labels) else f"series_{number}"


def _apart(labels: list[str], codes: Sequence[object]) -> list[str]:
    """Namesakes keep their codes."""
    counts = Counter(map(str.strip, labels))
    pairs = zip(map(str.strip, labels), codes, strict=True)
    return [label if counts[label] == 1 else f"{label} #{code}" for label, code in pairs]


def _pc_axis(text: str) -> Table:
    header, data = re.split(r"(?m)(?:^|(?<=;))\s?DATA\s*=", text, maxsplit=1)
    entries, position = dict[str, list[str]](), 0
    while entry := _PX_ENTRY.match(header, position):
        # A long text goes on in the next pair of quotation marks, with no comma between.
        strings = re.findall(r'"([^"]*)"', re.sub(r'"\s*\n\s*"', "", entry[2]))
        entries[entry[1].strip()] = strings or [entry[2].strip()]
        position = entry.end()
    names = entries.get("STUB", []) + entries.get("HEADING", [])
    labels = {name: entries[f'VALUES("{name}")'] for name in names}
    codes = {name: entries.get(f'CODES("{name}")') or range(1, len(labels[name]) + 1) for name in names}
    dimensions = [(name.strip(), _apart(labels[name], codes[name])) for name in names]
    cells = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|([^\s,;"]+)', data)]
    caption = " ".join(text for key in ("TITLE", "CONTENTS", "UNITS") for text in entries.get(key, []))
    keyed_by = {name: entries[f'KEYS("{name}")'] for name in names if f'KEYS("{name}")' in entries}
    keys = [(codes if kind == ["CODES"] else labels)[name] for name, kind in keyed_by.items()]
    width = math.prod(len(labels[name]) for name in names[len(keys) :])
    cells, places = _keyed_cells(cells, keys, width) if keys else (cells, None)
    values = arrays.from_texts(["0" if cell == "-" else cell for cell in cells])  # the format's sign for nil
    return cube_table("PC-Axis", dimensions, values, caption, places)


def _keyed_cells(
    cells: list[str], keys: Sequence[Sequence[object]], width: int
) -> tuple[list[str], np.ndarray]:
    """The values and their places, where each row starts with its labels and empty rows are left out."""
    rows = np.array(cells, object).reshape(-1, len(keys) + width)
    numbers = [{key: number for number, key in enumerate(own)} for own in keys]
    positions = [[own[key] for key in column] for own, column in zip(numbers, rows.T)]
    starts = np.ravel_multi_index(positions, list(map(len, keys))) * width
    return list(rows[:, len(keys) :].ravel()), np.add.outer(starts, np.arange(width)).ravel()


def _json_stat(dataset: dict[str, Any]) -> Table:
    described = dataset["dimension"]
    dimensions, units = [], []
    for name in dataset.get("id") or described["id"]:
        category = described[name]["category"]
        labels = category.get("label", {})
        index = category.get("index") or list(category["label"])
        codes = sorted(index, key=index.__getitem__) if isinstance(index, dict) else index
        texts = _apart([str(labels.get(code, code)) for code in codes], codes)
        dimensions.append((str(described[name].get("label") or name), texts))
        units += [
            str(unit.get("label") or unit.get("base") or "") for unit in category.get("unit", {}).values()
        ]
    values, places = dataset["value"], None
    if isinstance(values, dict):  # only the cells that have a value
        places = np.array(sorted(map(int, values)), int)
        values = [values[str(place)] for place in places]
    cells = arrays.from_texts(["" if value is None else str(value) for value in values])
    return cube_table(
        "JSON-stat", dimensions, cells, " ".join([str(dataset.get("label", "")), *units]), places
    )
