"""What one age label says, taken by itself."""

import datetime
import functools
import math
import re
from typing import NamedTuple

# Full-width forms only: Unicode's own normalisation would turn a footnote's ² into a digit.
PLAIN_SIGNS = {0xFEE0 + code: code for code in range(0x21, 0x7F)} | {ord("−"): ord("-")}


class Label(NamedTuple):
    """kind: point; range (its end may be in or out); interval (end out); under (end out); over."""

    kind: str
    low: float = 0
    high: float = 0


class Parsed(NamedTuple):
    label: Label
    rest: str = ""  # the other words, such as "asfr"
    from_date: bool = False


TOTAL = re.compile(
    r"(?<![a-z])(totale?s?|tfr|tft|isf|sum|all|overall|crude|cbr|general|gfr|gross|grr|nrr|net reproduction|"
    r"mean|median|average|mac|insgesamt|zusammen|gesamt|ensemble|totaal|totalt|celkem|ogółem|всего|総数)(?![a-z])"
)
_AGE = r"(?<![\d.,])(\d{1,2}(?:[.,]\d{1,6})?)(?!\d|[.,]\d)"
_YEARS = r"[ _]*(?:years?(?: old| of age)?|yrs?|ans|años|anos|jahre)?[ _]*"
_MONTHS = {"oct": 10, "okt": 10, "out": 10, "ott": 10, "nov": 11, "dec": 12, "dez": 12, "dic": 12}
_FILLER = re.compile(r"\b(ages?d?|group|grp|years?|yrs?|old|of|from|y|x|a|ans|años|anos|jahre)\b")
_FORMS = [
    ("bracket", r"([\[(])\s*(\d{1,3}(?:\.\d+)?|-inf)\s*[,;]\s*(\d{1,3}(?:\.\d+)?|inf)\s*([\])])"),
    ("interval", _AGE + _YEARS + r"(?:to under|to less than|bis unter|to <|- ?<) ?" + _AGE),
    ("range", _AGE + _YEARS + r"(?:-+|to|_|a|à|bis|t|through|~)[ _]*y?" + _AGE),
    ("range", r"(?<=[a-z_.])(\d\d)\.?((?:1[2-9]|[2-6]\d))$"),  # asfr1519, and R's X15.19
    ("range", r"(?<![\d.,] )(?<![\d.,])([1-5][05]) ([1-5][49])$"),
    ("through", r"(?:<=|≤|(?<![a-z])le|up to)[ _]*(?:age )?" + _AGE),
    ("through", _AGE + _YEARS + r"(?:-$|(?:and|or|&)[ _](?:under|less|younger|below)|ou moins)"),
    (
        "under",
        r"(?:<|under|less[ _]than|below|younger than|(?<![a-z])lt|unter|moins de|menos de)[ _]*(?:age )?"
        + _AGE,
    ),
    ("over", r"(?:>=|≥|(?<![a-z])ge)[ _]*" + _AGE),
    (
        "over",
        _AGE
        + _YEARS
        + r"(?:\+|plus|(?:and|or|&|ou|et|y|und)[ _](?:over|more|older|above|up|plus|m[aá]s|älter|mehr))",
    ),
    ("beyond", r"(?:>|over|above|older than|more than|(?<![a-z])gt)[ _]*" + _AGE),
    ("point", _AGE),
]
_PATTERNS = [(kind, re.compile(pattern)) for kind, pattern in _FORMS]
_MARK = re.compile(r"(?:(?<=\S) \d|(?<=[a-z]{3})\d|[⁰¹²³⁴-⁹*†‡]+| ?[\[(](?:note )?\w[\])]| \d[/)])$")
# Dates, periods such as 2019-20, and the names that programs give to nameless columns.
_NO_AGE = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?(?!\d)|(?<![\d.])\d\d?([-/.])\d\d?\1\d{2,4}|^\d{4} ?[-/mqw] ?\d\d?$|"
    r"^(column|unnamed|field|\.\.\.)[_: ]*\d+$"
)


def is_age(text: str, youngest: float = 8) -> bool:
    parsed = parse_age(text)
    return parsed is not None and max(parsed.label[1:]) >= youngest


def is_group(text: str) -> bool:
    parsed = parse_age(text)
    return (
        parsed is not None and parsed.label.kind != "point" and (parsed.label.kind == "range" or is_age(text))
    )


def is_year(text: str) -> bool:
    return bool(re.fullmatch(r"\s*(1[89]|2[01])\d\d(\.0)?\s*", text))


def is_total(text: str) -> bool:
    return bool(TOTAL.search(text.lower()))


@functools.lru_cache(maxsize=65_536)
def parse_age(text: str) -> Parsed | None:
    """None for totals and for text that is not an age."""
    text = re.sub(r"[‐-―]", "-", " ".join(text[:300].translate(PLAIN_SIGNS).lower().split()))
    text = re.sub(r"per[ _]*1[ ,.]?000", "", text).strip()
    if is_total(text):
        return None
    if date := _from_date(text):
        return Parsed(date, from_date=True)
    if _NO_AGE.search(text):
        return None
    unmarked = _parse(_MARK.sub("", text))
    return unmarked if unmarked and unmarked.label.kind != "point" else _parse(text)


def _parse(text: str) -> Parsed | None:
    for kind, pattern in _PATTERNS:
        if match := pattern.search(text):
            rest = text[: match.start()] + " " + text[match.end() :]
            label = _label(kind, match.groups())
            if (
                label is None
                or re.search(r"(?<!\d)\d{1,3}(?!\d)", rest)
                or (kind == "point" and text[0] == "-")
            ):
                return None
            return Parsed(label, " ".join(_FILLER.sub(" ", re.sub(r"[\W_]+", " ", rest)).split()))
    return None


def _label(kind: str, groups: tuple[str, ...]) -> Label | None:
    if kind == "bracket":
        low, high = float(groups[1]), float(groups[2])
        if groups[0] == "(" and low > -math.inf and (high % 1 == 0 or high > 120):
            low = math.floor(low) + 1  # (14, 19] holds the completed ages 15 to 19
        if high > 120:
            return Label("over", low)
        high += groups[3] == "]" and high % 1 == 0
        if low <= 1 and high >= 13:
            return Label("under", 0, high)
        return Label("interval", low, high) if low < high else None
    first, last = float(groups[0].replace(",", ".")), float(groups[-1].replace(",", "."))
    if kind == "range" and first == 0 and 12 <= last < 25:
        return Label("under", 0, last + (last % 5 != 0))
    if kind in ("range", "interval"):
        return Label(kind, first, last) if first < last or (first == last and kind == "range") else None
    if kind in ("through", "under"):
        return Label("under", 0, first + (kind == "through"))
    if kind == "beyond":  # "over 49" follows 45-49, but "over 40" follows 35-39
        return Label("over", first + (first % 5 == 4))
    return Label(kind, first)


def _from_date(text: str) -> Label | None:
    """Excel reads 10-14 as October 14th or as October 2014."""
    month = day = year = 0
    if re.fullmatch(r"[34]\d{4}", text):
        text = str(datetime.date(1899, 12, 30) + datetime.timedelta(int(text)))
    if match := re.fullmatch(r"(?:(\d\d)[-. /]+([a-z]{3})[a-z]*\.?|([a-z]{3})[a-z]*[-. /]+(\d\d))", text):
        month, day = _MONTHS.get(match[2] or match[3], 0), int(match[1] or match[4])
    elif match := re.fullmatch(r"(\d{4})-(\d\d)-(\d\d)(?:[ t]00:00:00\S*)?", text):
        year, month, day = map(int, match.groups())
    elif match := re.fullmatch(r"(\d\d?)[/.](\d\d?)[/.](\d{4})", text):
        first, second, year = map(int, match.groups())
        month, day = (first, second) if 10 <= first <= 12 else (second, first)
    end = year % 100 if day == 1 else day
    return Label("range", month, end) if month >= 10 and end in (14, 19) else None
