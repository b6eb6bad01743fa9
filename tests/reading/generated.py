"""Known schedules, simulated, written in a random mix of layout, language, separator, notes and totals."""

import csv
import io
import itertools
import random
from typing import NamedTuple

import numpy as np

STARTS = range(15, 50, 5)
WORDS = {  # area, year, age, the column of items, of values; births, women, rate; total; groups
    "en": "Area|Year|Age|Measure|Value|Live births|Women|Fertility rate|Total|{0}-{1}|Under 20|45 and over",
    "de": "Gebiet|Jahr|Alter|Merkmal|Wert|Lebendgeborene|Frauen|Geburtenziffer|Insgesamt|"
    "{0} bis unter {2}|unter 20|45 und älter",
    "es": "Provincia|Año|Edad|Indicador|Valor|Nacimientos|Mujeres|Tasa de fecundidad|Total|"
    "De {0} a {1} años|Menos de 20 años|45 y más años",
    "nl": "Regio|Perioden|Leeftijd|Onderwerp|Waarde|Geboorten|Vrouwen|Vruchtbaarheidscijfer|Totaal|"
    "{0} tot {2} jaar|Jonger dan 20 jaar|45 jaar of ouder",
    "fi": "Alue|Vuosi|Ikä|Tiedot|Arvo|Syntyneet|Naiset|Hedelmällisyys|Total|{0} - {1}|-19|45+",
    "ja": "地域|年次|年齢|項目|値|出生数|女子人口|出生率|総数|{0}～{1}歳|19歳以下|45歳以上",
    "notation": "id|t|x|variable|value|Bx|N|fx|All|[{0},{2})|<20|45+",
}
PLACES = (["Ambry", "Belmoor", "Corvane"], ["E06000001", "E06000002", "W06000001"], ["007", "NA", "1E5"])


class Case(NamedTuple):
    content: bytes
    rates: dict[tuple[str, str], np.ndarray]  # by place and year
    description: str


def case(seed: int) -> Case:
    pick, rng = random.Random(seed), np.random.default_rng(seed)
    language = pick.choice(list(WORDS))
    area, year, age, item, value, *quantities, total, group, under, over = WORDS[language].split("|")
    labels = [group.format(start, start + 4, start + 5) for start in STARTS]
    labels[0], labels[-1] = pick.choice([labels[0], under]), pick.choice([labels[-1], over])
    labels[-1] += pick.choice(["", "", "*", " (1)", "\\3", "²", " [note 2]"])
    places, years = pick.choice(PLACES), ["2019", "2020", "2021"][: pick.randint(2, 3)]
    used = [quantities[i] for i in pick.choice([(2,), (2,), (0, 1), (0, 1, 2), (2, 1, 0), (0, 2)])]

    rates, cells = {}, {}
    for place, when in itertools.product(places, years):
        women = rng.integers(2000, 3000, 7) * pick.choice([1, 10])
        curve = rng.uniform(0.1, 0.2) * np.exp(-(((np.array(STARTS) - rng.uniform(24, 29)) / 8) ** 2))
        births = np.round(women * curve).astype(int)
        rates[place, when] = births / women
        for name, values in zip(quantities, (births, women, (1000 * births / women).round(2))):
            cells |= {(place, when, label, name): number for label, number in zip(labels, values)}
            cells[place, when, total, name] = round(values.sum() * (5 if name == quantities[2] else 1), 2)
    axes = {area: places, year: years, age: [*labels, *[total] * pick.randint(0, 1)], item: used}
    across = pick.choice([[], [item], [item], [age], [year], [item, age], [year, age], [year, item]])
    down = pick.sample([name for name in axes if name not in across], 4 - len(across))
    style = pick.choice(["columns", "columns", "once", "heading", "in label"])
    rows = _rows(axes, cells, down, across, value, style, (age, item))

    delimiter, comma = pick.choice([(",", False), ("\t", False), (";", True), (";", False)])
    above = pick.choice([[], [["Table 4"], []]])
    below = pick.choice(
        [[], [[], ["Source: simulated"]], [["Unit", "see title"], ["Contact", "Vital Office"]]]
    )
    width = len(rows[-1]) * pick.randint(0, 1)
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(
        [str(cell).replace(".", ",") if comma else cell for cell in row] + [""] * (width - len(row))
        for row in above + rows + below
    )
    encoding = pick.choice(["utf-8", "utf-8-sig", "utf-16", "cp932" if language == "ja" else "cp1252"])
    content = text.getvalue().replace("²", "*" if encoding == "cp932" else "²").encode(encoding)
    return Case(content, rates, f"{seed} {language} {style} down {down} across {across} {used}")


def _rows(axes, cells, down, across, value, style, age_and_item):
    columns = list(itertools.product(*(axes[name] for name in across)))
    rows = [[*[""] * len(down), *level] for level in zip(*columns)] or [[*[""] * len(down), value]]
    rows[-1][: len(down)] = down
    for stub in itertools.product(*(axes[name] for name in down)):
        places = (dict(zip(down + across, stub + column)) for column in columns)
        rows.append([*stub, *(cells[tuple(place[name] for name in axes)] for place in places)])
    header, body = rows[: max(len(across), 1)], rows[max(len(across), 1) :]
    if style == "once":
        body = [[row[0] * (not i or row[0] != body[i - 1][0]), *row[1:]] for i, row in enumerate(body)]
    elif style == "heading" and body[0][0] != "007":
        blocks = itertools.groupby(body, lambda row: row[0])
        body = [row for first, block in blocks for row in ([first], *(row[1:] for row in block))]
        header = [row[1:] for row in header]
    elif style == "in label" and set(age_and_item) <= set(down):
        age, item = map(down.index, age_and_item)
        for row in body:
            row[age] = f"{row[item]}, {row[age]}"
        header, body = ([row[:item] + row[item + 1 :] for row in part] for part in (header, body))
    return header + body


def is_right(schedules, expected: Case) -> bool:
    """Each schedule has its place and year among its keys, and its rates."""
    keys = [{str(key) for key in row.values()} for row in schedules.keys.to_pylist()]
    if len(keys) != len(expected.rates) or list(schedules.ages) != list(STARTS) or {*schedules.widths} != {5}:
        return False
    return all(
        any(
            {*wanted} <= own and np.allclose(row, rates, atol=1e-5) for own, row in zip(keys, schedules.rates)
        )
        for wanted, rates in expected.rates.items()
    )
