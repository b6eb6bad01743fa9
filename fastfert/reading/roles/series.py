"""Keys that stand in the names of measures: years across, or "Urban births" beside "Rural births"."""

from ...schedules.age_labels import is_year
from ..vocabulary import YEAR, period_of, words
from .layout import Measure
from .prefixes import shared_length


def as_series(measures: list[Measure]) -> Measure:
    """Several measures of one quantity are so many schedules. So is a lone one that is named for its year."""
    if len(measures) == 1 and not is_year(measures[0].name):
        return measures[0]
    return _joined(", ".join(m.name for m in measures), {m.name: m for m in measures})


def _joined(name: str, by_key: dict[str, Measure]) -> Measure:
    periods, after = zip(*(key.partition(" ")[::2] for key in by_key))
    if len(set(after)) == 1 and all(map(period_of, periods)):  # "2019 rate", "2020 rate"
        by_key = dict(zip(periods, by_key.values()))
    cells = [
        part._replace(item_key=key) if part.item else part._replace(series=part.series or key)
        for key, measure in by_key.items()
        for part in measure.cells
    ]
    return Measure(name, next(iter(by_key.values())).quantity, cells)


def with_keys_apart(measures: list[Measure]) -> list[Measure]:
    """Where each year or population has several quantities, one measure for each quantity."""
    for stems in (_by_year(measures), _by_quantity(measures)):
        keys = [set(by_key) for by_key in stems.values()]
        if sum(map(len, keys)) == len(measures) and len(stems) > 1 and len(set.intersection(*keys)) > 1:
            return [_joined(stem, by_key) for stem, by_key in stems.items()]
    return measures


def _by_year(measures: list[Measure]) -> dict[str, dict[str, Measure]]:
    stems: dict[str, dict[str, Measure]] = {}
    for measure in measures:
        if year := YEAR.search(measure.name):
            stems.setdefault(words(YEAR.sub("", measure.name)), {})[year[0]] = measure
    return stems


def _by_quantity(measures: list[Measure]) -> dict[str, dict[str, Measure]]:
    """The key is what remains of a name without the words that all names of its quantity share."""
    stems = {}
    for quantity in dict.fromkeys(measure.quantity for measure in measures):
        own = [measure for measure in measures if measure.quantity == quantity]
        parts = [measure.name.replace("_", " ").replace(",", " ").split() for measure in own]
        before, after = (shared_length([part[::step] for part in parts]) for step in (1, -1))
        keys = [" ".join(part[before : len(part) - after]) for part in parts]
        stems[" ".join(parts[0][:before] + parts[0][len(parts[0]) - after :])] = dict(zip(keys, own))
    return stems
