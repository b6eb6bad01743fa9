"""Which columns hold ages and values, judged from the head of a table."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..reading import listed
from .age_labels import Label, Parsed, is_total, parse_age
from .column_names import find_column, plainest, require_column, suggests, value_kind, words
from .grouping import encode
from .header import is_age
from .numbers import is_missing, is_number, is_numeric
from .options import ReadOptions

PROBED_VALUES = 300


class Cell(NamedTuple):
    """A column of values."""

    column: str
    kind: str  # rate, births, exposure or weight
    age: Label | None = None  # where ages run across
    series: str | None = None  # where populations or years run across


class Layout(NamedTuple):
    cells: list[Cell]
    age: str | None = None
    age_end: str | None = None  # a second column with each group's end or width

    @property
    def kinds(self) -> list[str]:
        return [
            kind
            for kind in ("rate", "births", "exposure", "weight")
            if any(c.kind == kind for c in self.cells)
        ]

    @property
    def series(self) -> list[str]:
        return list(dict.fromkeys(cell.series for cell in self.cells if cell.series is not None))

    def __str__(self) -> str:
        if self.age is None:
            return "ages across"
        return (
            f"ages down in {self.age!r}, schedules across" if self.series else f"long, ages in {self.age!r}"
        )


def distinct_texts(column: pa.ChunkedArray, most: int = PROBED_VALUES) -> list[str]:
    return [str(value) for value in encode(column)[1][:most].to_pylist() if value is not None]


def holds_numbers(column: pa.ChunkedArray) -> bool:
    if is_numeric(column.type):
        return True
    texts = distinct_texts(column)
    given = [text for text in texts if not is_missing(text)]
    return 2 * sum(map(is_number, given)) >= len(given) and any(texts)


def detect_layout(sample: pa.Table, options: ReadOptions, second_input: bool, notices: list[str]) -> Layout:
    """`second_input` says that exposure comes from elsewhere, so an unnamed value is births."""
    ids = [require_column(name, sample.column_names) for name in options.ids]
    names = [name for name in sample.column_names if name not in ids]
    age = require_column(options.age, names) if options.age else None
    if age is None:
        age = _age_column(sample, names)
        across = (
            _ages_across(names, options, second_input, notices)
            if age is None or not suggests(age, "age")
            else []
        )
        if across:
            return Layout(across)
    if age is None:
        if across := _ages_across(names, options, second_input, notices):
            return Layout(across)
        raise InputError(
            f"Found no ages, in the header or in any of the columns {listed(sample.column_names)}. "
            "Name the age column with --age, or label ages like 15-19."
        )
    others = [name for name in names if name != age]
    bare = all(
        parsed.label.kind == "point" for text in distinct_texts(sample[age]) if (parsed := parse_age(text))
    )
    end = next((n for n in others if bare and (suggests(n, "age_end") or suggests(n, "age_width"))), None)
    return Layout(
        _value_columns(sample, [name for name in others if name != end], options, second_input), age, end
    )


def _age_column(sample: pa.Table, names: list[str]) -> str | None:
    scores = {}
    for position, name in enumerate(names[:200]):
        if (
            is_age(name)
            and not suggests(name, "age")
            or suggests(name, "age_end")
            or suggests(name, "age_width")
        ):
            continue
        texts = [text for text in distinct_texts(sample[name]) if text and not is_total(text)]
        ages = [parsed.label for text in texts if is_age(text) and (parsed := parse_age(text))]
        if not ages or 2 * len(ages) < len(texts):
            continue
        ranges = 2 * sum(label.kind != "point" for label in ages) > len(ages)
        named = (
            suggests(name, "age") and not is_age(name, 10) and not suggests(name, "measure") and len(ages) > 1
        )
        steps = set(np.diff([label.low for label in ages]))
        unnamed_first = (
            position == 0 and len(ages) > 3 and steps in ({1}, {5}) and not suggests(name, "identifier")
        )
        if named and (ranges or value_kind(name) is None) or (ranges and len(ages) > 1) or unnamed_first:
            scores[name] = (named and ranges, words(name) == "age", named, ranges, -position)
        elif words(name) == "age":
            scores[name] = (False, True, True, False, -position)
    return max(scores, key=scores.__getitem__, default=None)


def _ages_across(
    names: list[str], options: ReadOptions, second_input: bool, notices: list[str]
) -> list[Cell]:
    families: dict[str, list[tuple[str, Parsed]]] = defaultdict(list)
    for name in names:
        if is_age(name) and (parsed := parse_age(name)):
            families[parsed.rest].append((name, parsed))
    largest = max(families.values(), key=len, default=[])
    for name, parsed in list(families.get("", [])):  # Excel's date, or "Under 20", lacks the others' prefix
        if largest is not families[""] and len(families[""]) < 3 and parsed.label.kind != "point":
            largest.append((name, parsed))
    families = {
        rest: members
        for rest, members in families.items()
        if (members is largest or len(members) >= 3)
        and (len(members) >= 3 or all(parsed.label.kind != "point" for _, parsed in members))
        and not suggests(rest, "remark")
        and not (suggests(rest, "measure") and len(families) > 1)
    }
    if not families:
        return []
    named = {"rate": options.rate, "births": options.births}
    named |= {"exposure": None if second_input else options.exposure, "weight": options.weight}
    kinds = {rest: value_kind(rest) or ("births" if second_input else "rate") for rest in families}
    for kind, prefix in named.items():
        if prefix is not None:
            chosen = require_column(words(str(prefix)), list(families))
            kinds = {rest: old for rest, old in kinds.items() if old != kind} | {chosen: kind}
    kinds = {
        rest: kind
        for rest, kind in kinds.items()
        if kind in _usable(set(kinds.values()), options, second_input)
    }
    several = len(set(kinds.values())) < len(kinds)
    if several and len(set(kinds.values())) > 1:
        raise InputError(
            f"Several sets of columns could hold the values: {listed(list(kinds))}. Choose with --rate, "
            "or --births and --exposure."
        )
    notices.extend(date_notice(name, p.label) for rest in kinds for name, p in families[rest] if p.from_date)
    return [
        Cell(name, kind, parsed.label, rest if several else None)
        for rest, kind in kinds.items()
        for name, parsed in families[rest]
    ]


def date_notice(text: str, label: Label) -> str:
    return f"The age {text!r} looks like a spreadsheet's date, and is read as {label.low:g}-{label.high:g}."


def _usable(kinds: set[str], options: ReadOptions, second_input: bool) -> set[str]:
    """Counts where both are there, since they tell how precise each rate is; otherwise rates."""
    stated = options.exposure is not None
    if "births" in kinds and ("exposure" in kinds or second_input) and not options.rate:
        return {"births", "weight"} | (set() if second_input else {"exposure"})
    if "rate" in kinds and not options.births:
        implied = any(kind == "exposure" for kind in kinds) and stated and not second_input
        return {"rate", "weight"} | ({"exposure"} if implied else set())
    raise InputError(
        f"Found only {' and '.join(sorted(kinds))}. Give rates (--rate COLUMN), "
        "or births and exposure (--births COLUMN, --exposure COLUMN or FILE)."
    )


def _value_columns(
    sample: pa.Table, names: list[str], options: ReadOptions, second_input: bool
) -> list[Cell]:
    stated = {"rate": options.rate, "births": options.births, "weight": options.weight}
    stated["exposure"] = None if second_input else options.exposure
    found = {kind: [require_column(name, names)] for kind, name in stated.items() if name is not None}
    taken = [name for (name,) in found.values()]
    numeric = [name for name in names if name not in taken and holds_numbers(sample[name])]
    for kind in ("rate", "births", "exposure"):
        if kind not in found and (named := [name for name in numeric if value_kind(name) == kind]):
            found[kind] = plainest([n for n in named if not suggests(n, "identifier")] or named, kind)
    unnamed = [name for name in numeric if value_kind(name) is None and _varies_by_age(name, sample[name])]
    if "rate" not in found and "births" not in found and unnamed:
        found["births" if second_input else "rate"] = unnamed
    if not found:
        raise InputError(
            f"None of the columns {listed(names)} holds rates. Name it with --rate, "
            "or --births and --exposure."
        )
    usable = _usable(set(found), options, second_input)
    found = {kind: columns for kind, columns in found.items() if kind in usable}
    for kind, columns in found.items():
        if len(columns) > 1 and len(found) > 1:
            raise InputError(
                f"The columns {listed(columns)} could each hold the {kind}. Choose with --{kind}."
            )
    return [
        Cell(
            name,
            kind,
            series=name if len(columns) > 1 or re.fullmatch(r"\d{4}", name) and len(found) == 1 else None,
        )
        for kind, columns in found.items()
        for name in columns
    ]


def _varies_by_age(name: str, column: pa.ChunkedArray) -> bool:
    """Keys repeat down a schedule's rows. Values do not."""
    if (re.search(r"\d{4}", name) and not suggests(name, "measure")) or words(name) == "total":
        return True
    if any(suggests(name, role) for role in ("age", "remark", "measure")) or re.fullmatch(
        r"column_1|_*index.*|Unnamed.*", name
    ):
        return False
    texts = distinct_texts(column)
    if not all(re.fullmatch(r"\d+(\.0)?", text) for text in texts if is_number(text)):
        return True
    return bool(
        not suggests(name, "identifier")
        and 2 * np.count_nonzero(np.diff(encode(column)[0])) >= len(column) - 1
    )


def names_a_column(exposure: object, sample: pa.Table) -> bool:
    """Whether --exposure means a column, or a set of columns with ages across."""
    prefixes = [parsed.rest for name in sample.column_names if (parsed := parse_age(name))]
    return isinstance(exposure, str) and (
        find_column(exposure, sample.column_names) is not None or words(exposure) in set(prefixes) - {""}
    )
