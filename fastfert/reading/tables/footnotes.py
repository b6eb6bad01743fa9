"""Footnote marks on the names of places and years."""

import re
from collections.abc import Iterable

import pyarrow as pa

from ...schedules import arrays
from ...schedules.age_labels import is_year
from ...schedules.keys import encode, group_codes, group_count
from ...schedules.provenance import listed
from ..vocabulary import YEAR, period_of

_PLAIN_MARK = re.compile(
    r"(?<=\S)\s*(?:[⁰¹²³⁴-⁹⁽⁾*†‡]+|\[(?:note )?\w{1,2}\]|\((?:note \d+)\)| \d{1,2}/|"
    r"[\\^]\d{1,2}(?:,\d{1,2})*)$",
    re.IGNORECASE,
)
# These may be part of a name, as in Zone12.
_DOUBTFUL_MARK = re.compile(
    r"(?:(?<=[^\W\dA-Z_]{3})\d{1,2}(?:, ?\d{1,2})*\)?|(?<=\w) ?\((?:\d{1,2}|[a-z])\)|(?<=\D) \d\))$"
)


def without_marks(texts: Iterable[str]) -> dict[str, str]:
    """The bare name of each text that has a mark. Names that a number alone tells apart keep it."""
    bare = {text: _PLAIN_MARK.sub("", text) for text in texts}
    years = {text: period_of(text) or found[0] for text in bare if (found := YEAR.match(text))}
    if 2 * sum(map(is_year, years)) >= len(years) - 1 > 0:  # among bare years, all else is a remark
        bare |= {text: year for text, year in years.items() if not re.match(r".{4}[-–/.QM]\d", text)}
    numbered: dict[str, set[str]] = {}
    for name in bare.values():
        if (stem := _DOUBTFUL_MARK.sub("", name)) != name:
            numbered.setdefault(stem, set()).add(name)
    stems = {name: stem for stem, names in numbered.items() if len(names) == 1 for name in names}
    if len(stems) < len(numbered):  # a numbered series, so no number is a mark
        stems = {}
    return {text: stems.get(name, name) for text, name in bare.items() if stems.get(name, name) != text}


def keys_without_marks(table: pa.Table, keys: list[str], others: list[str], notices: list[str]) -> pa.Table:
    """Unless two rows would then stand for the same schedule and age."""
    cleaned, examples = table, list[str]()
    for name in (name for name in keys if arrays.is_text(table[name].type)):
        codes, distinct = encode(table[name])
        texts = distinct.to_pylist()
        if None not in texts and (bare := without_marks(texts)) and len(bare) < len(texts) + (len(texts) > 1):
            column = arrays.from_codes(codes, [bare.get(text, text) for text in texts]).cast(table[name].type)
            cleaned = cleaned.set_column(table.column_names.index(name), name, column)
            examples += bare
    if not examples:
        return table
    identity = keys + others
    before, after = (group_count(group_codes(t.select(identity).columns, len(t))) for t in (table, cleaned))
    if after < before:
        return table
    notices.append(f"Dropped the footnote marks of {listed(examples, 4)}.")
    return cleaned
