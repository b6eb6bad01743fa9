"""Quantities that are named row by row: in a column's values, in heading rows, or inside the age label."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from ...schedules import arrays
from ...schedules.age_labels import parse_age
from ...schedules.keys import encode
from .. import vocabulary
from ..chunks import distinct_texts
from ..numbers import holds_numbers
from ..vocabulary import find_column, quantity_of, says_any_value, says_identifier
from .evidence import Evidence
from .families import FEWEST_MEMBERS, families
from .layout import Measure, Placement, RowLabels
from .series import as_series

MOST_UNNAMED = 8  # beyond so many, measures without telling names are schedules and not quantities
UNLIKE_SIZES = 5  # populations hardly differ so much in their rates


def named_items(evidence: Evidence, ids: list[str], stated: str | None) -> Placement | None:
    """The placement in which rows name their quantities, if their words say that they do."""
    if (values := _values(evidence, stated)) is None:
        return None
    columns = [name for name in _label_columns(evidence, ids) if _names_quantities(name, evidence, values)]
    rows = evidence.placement.rows._replace(item_columns=tuple(columns), families=_label_families(evidence))
    return _crossed(evidence, rows, values) if rows.has_items else None


def unnamed_items(evidence: Evidence, ids: list[str]) -> Iterator[Placement]:
    """Placements in which a column's values are quantities in unknown words, as their numbers hint."""
    if (values := _values(evidence, None)) is None:
        return
    for name in (name for name in _label_columns(evidence, ids) if not says_identifier(name)):
        if 1 < len(distinct_texts(evidence.aged[name])) <= MOST_UNNAMED and _unlike(name, evidence, values):
            yield _crossed(evidence, evidence.placement.rows._replace(item_columns=(name,)), values)


def _values(evidence: Evidence, stated: str | None) -> Measure | None:
    """The columns that the items would share. None if the header has births and women already."""
    measures = {measure.name: measure for measure in evidence.placement.measures}
    offered = [measure for measure in measures.values() if measure.offered]
    if not offered or not len(evidence.aged) or {"births", "exposure"} <= {m.quantity for m in offered}:
        return None
    if stated and (name := find_column(stated, measures)) is not None:
        return measures[name]
    return as_series([measure for measure in offered if measure.quantity == "rate"] or offered)


def _label_columns(evidence: Evidence, ids: list[str]) -> list[str]:
    table, rows = evidence.aged, evidence.placement.rows
    names = table.column_names[:40]
    taken = {rows.age, rows.age_end, *(find_column(name, names) for name in ids)}
    texts = [name for name in names if name not in taken and arrays.is_text(table[name].type)]
    return [name for name in texts if not vocabulary.says_remark(name) and not holds_numbers(table[name])]


def _names_quantities(name: str, evidence: Evidence, values: Measure) -> bool:
    """Words alone can mislead, as the sources "Birth register" and "Fertility survey" would."""
    texts = distinct_texts(evidence.aged[name])
    quantities = _quantities_of(texts)
    known = set(quantities) - {None}
    announced = vocabulary.says_indicator(name)
    mostly_unknown = 4 * quantities.count(None) > 3 * len(texts)
    if len(set(quantities)) < 2 or not known & {"rate", "births"} or (mostly_unknown and not announced):
        return False
    if len(known) > 1 and (announced or any(map(vocabulary.says_other_indicator, texts))):
        return True
    return (len(known) > 1 or not says_identifier(name)) and _unlike(name, evidence, values)


def _quantities_of(items: list[str]) -> list[str | None]:
    """Beside a rate of fertility, a rate that does not speak of births is of something else."""
    any_is_fertility = any(map(vocabulary.says_fertility, items))
    found = []
    for item in items:
        is_fertility = vocabulary.says_fertility(item)
        quantity = quantity_of(item) or ("rate" if is_fertility or "‰" in item else None)
        is_stray = any_is_fertility and not (is_fertility or vocabulary.says_births(item))
        found.append("other" if quantity == "rate" and is_stray else quantity)
    return found


def _unlike(name: str, evidence: Evidence, values: Measure) -> bool:
    """Whether the rows of some of the column's values differ from the others in size, or in being whole."""
    codes = encode(evidence.aged[name])[0]
    numbers = np.array([evidence.numbers(cells.column) for cells in values.cells[:50]])
    by_value = (numbers[:, codes == code] for code in range(min(codes.max() + 1, 50)))
    positive = [own[own > 0] for own in by_value if (own > 0).sum() >= FEWEST_MEMBERS]
    sizes = [own.mean() for own in positive]
    whole = {not (own % 1).any() for own in positive}
    return len(whole) > 1 or max(sizes, default=0) > UNLIKE_SIZES * min(sizes, default=0)


def _label_families(evidence: Evidence) -> dict[str, str]:
    if (age := evidence.placement.rows.age) is None:
        return {}
    texts = distinct_texts(evidence.aged[age], 3000)
    found = families((text, parsed) for text in texts if (parsed := parse_age(text)))
    return {p.rest: name for name, members in found.items() for _, p in members} if len(found) > 1 else {}


def _crossed(evidence: Evidence, rows: RowLabels, values: Measure) -> Placement:
    """A measure for each item."""
    codes, items = rows.items(evidence.aged)
    quantities = _quantities_of(items)
    header_says_rates = values.quantity == "rate" and not says_any_value(values.name)
    if header_says_rates and not {"rate", "exposure"} & set(quantities):  # of births, and of other events
        quantities = [quantity if quantity == "other" else "rate" for quantity in quantities]
    measures = []
    for code, (item, quantity) in enumerate(zip(items, quantities)):
        is_schedule = rows.age is None or _ages(evidence.aged[rows.age], codes == code) >= FEWEST_MEMBERS
        cells = [part._replace(item=item) for part in values.cells]
        measures.append(Measure(item, quantity, cells, is_schedule and quantity != "other"))
    return Placement(rows, measures)


def _ages(column: pa.ChunkedArray, rows: np.ndarray) -> int:
    return len(encode(column.filter(arrays.from_numpy(rows)))[1])
