"""What one age label says, taken by itself."""

import datetime
import functools
import math
import re
from typing import NamedTuple

# Full-width forms only: Unicode's own normalisation would turn a footnote's ² into a digit.
PLAIN_SIGNS = {0xFEE0 + code: code for code in range(0x21, 0x7F)} | {
    ord("−"): ord("-"),
    ord("〜"): ord("~"),
    ord("∼"): ord("~"),
}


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
_YEARS = (
    r"[ _]*(?:years?(?: old| of age)?|yrs?|ans|años|anos|anni|jahren?|jaar|år|lat|let|лет|歳|歲|岁|세)?[ _]*"
)
_MONTHS = {"oct": 10, "okt": 10, "out": 10, "ott": 10, "nov": 11, "dec": 12, "dez": 12, "dic": 12}
_FILLER = re.compile(
    r"\b(ages?d?|group|grp|years?|yrs?|old|of|from|y|x|a|de|ans|años|anos|jahre|jaar|år|歳|세)\b"
)
_AND = r"(?:and|or|&|ou|et|y|o|und|oder|of|en|e|og|och|eller|i|a|и)[ _]"
_UNDER = r"<|under|less[ _]than|below|younger than|(?<![a-z])lt|unter|moins de|men(?:os?|or|ores) d[ei]|"
_UNDER += "jonger dan|моложе"
_OLDER = "over|more|older|above|up|plus|m[aá]i?s|älter|mehr|ouder|oltre|più|więcej|více|старше"
_YOUNGER = "under|less|younger|below|moins|menos|jünger|jonger|mniej"
_FORMS = [
    ("bracket", r"([\[(])\s*(\d{1,3}(?:\.\d+)?|-inf)\s*[,;]\s*(\d{1,3}(?:\.\d+)?|inf)\s*([\])])"),
    (
        "interval",
        _AGE + _YEARS + r"(?:(?:to|and) (?:under|less than)|(?:bis|-) ?unter|to <|- ?<|tot) ?" + _AGE,
    ),
    ("range", _AGE + _YEARS + r"(?:-+|to|_|a|à|bis|t|through|~|t/m|tot en met|till?|до)[ _]*y?" + _AGE),
    ("range", r"(?<=[a-z_.])(\d\d)\.?((?:1[2-9]|[2-6]\d))$"),  # asfr1519, and R's X15.19
    ("range", r"(?<![\d.,] )(?<![\d.,])([1-5][05]) ([1-5][49])$"),
    ("through", r"(?:<=|≤|(?<![a-z])le|up to|fino a|hasta)[ _]*(?:age )?" + _AGE),
    ("through", r"(?:^[-~] ?| [-~])(1[2-9]|2[0-4])(?![\d.,])"),
    ("over", r"(?<![\d.,])([3-9]\d)" + _YEARS + "-$"),
    ("through", _AGE + _YEARS + rf"(?:-$|{_AND}(?:{_YOUNGER})|以下|이하)"),
    ("under", rf"(?:{_UNDER})[ _]*(?:age )?" + _AGE),
    ("under", _AGE + _YEARS + "(?:未満|미만)"),
    ("over", r"(?:>=|≥|(?<![a-z])ge)[ _]*" + _AGE),
    ("over", _AGE + _YEARS + rf"(?:\+|plus|~$|及?以上|이상|{_AND}(?:{_OLDER}))"),
    ("beyond", r"(?:>|over|above|older than|more than|(?<![a-z])gt)[ _]*" + _AGE),
    ("point", _AGE),
]
_PATTERNS = [(kind, re.compile(pattern)) for kind, pattern in _FORMS]
_MARKS = r"\w{1,2}(?:, ?\w)*"
_SURE_MARK = re.compile(
    rf"(?:[⁰¹²³⁴-⁹⁽⁾*†‡§#]| ?[\[({{](?:[a-z ]{{0,8}}notes? )?{_MARKS}[\])}}]| ?[\\^]{_MARKS}\\?| \d\d?[/)])+$"
)
_DIGIT_MARK = re.compile(
    r"(?:(?<=\S) \d|(?<=[a-z]{3})\d|(?<=\+)\d|"
    r"(?<=\d[05]-\d[49])\D{0,5}\d|(?<=\d[05] to \d[49])\d)(?:, ?\d)*(?:[)/]|</sup>)?$"
)
# A period before or after an age, as in "2024.06 15-19".
_PERIOD = re.compile(r"(?<!\S)(?:1[89]|2[01])\d\d(?:[-./]\d\d?| ?[qm]\d\d?)(?!\S)")
# Dates, periods such as 2019-20, and the names that programs give to nameless columns.
_NO_AGE = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?(?!\d)|(?<![\d.])\d\d?([-/.])\d\d?\1\d{2,4}|^\d{4}(- ?| - | ?[/mqw] ?)\d\d?$|"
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


def is_past_100(text: str) -> bool:
    """Such ages are too like other numbers to be parsed, and matter only in being no keys or faults."""
    return bool(re.fullmatch(r"\D*1[0-2]\d(\D+1[0-3]\d)?\D*", re.sub(r"\d{4}(\.\d\d)?", "", text)))


def is_year(text: str) -> bool:
    return bool(re.fullmatch(r"\s*(1[89]|2[01])\d\d(\.0)?\s*", text))


def is_total(text: str) -> bool:
    return bool(TOTAL.search(text.lower()))


@functools.lru_cache(maxsize=65_536)
def parse_age(text: str) -> Parsed | None:
    """None for totals and for text that is not an age."""
    text = re.sub(r"[‐-―]", "-", " ".join(text[:300].translate(PLAIN_SIGNS).lower().split()))
    text = re.sub(r"(?:per|pour|por|je)[ _]*1[ ,.]?000", " per ", text.replace("%", " percent ")).strip()
    if date := _from_date(text):
        return Parsed(date, from_date=True)
    if _NO_AGE.search(text):
        return None
    unmarked = _SURE_MARK.sub("", text) or text
    group = _parse(_DIGIT_MARK.sub("", unmarked))
    parsed = group if group and group.label.kind != "point" else _parse(text) or _parse(unmarked)
    if parsed is None or not is_total(text):
        return parsed
    # "All women 15-19" is an age; "Total 15-44" and "Mean age 25-29" are not.
    is_one_group = parsed.label.kind == "range" and parsed.label.high - parsed.label.low == 4
    return parsed if is_one_group and set(TOTAL.findall(text)) <= {"total", "all"} else None


def _parse(text: str) -> Parsed | None:
    periods = _PERIOD.findall(text)
    text = _PERIOD.sub("", text).strip()
    for kind, pattern in _PATTERNS:
        if match := pattern.search(text):
            rest = text[: match.start()] + " " + text[match.end() :]
            label = _label(kind, match.groups())
            is_negative = kind == "point" and text[0] == "-"
            if label is None or is_negative or re.search(r"(?<!\d)\d{1,3}(?!\d)", rest):
                return None
            rest = re.sub(r"[\W_]+", " ", " ".join([*periods, rest]))
            return Parsed(label, " ".join(_FILLER.sub(" ", rest).split()))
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
    first = float(groups[0].replace(",", "."))
    last = float(groups[-1].replace(",", "."))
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
        month = _MONTHS.get(match[2] or match[3], 0)
        day = int(match[1] or match[4])
    elif match := re.fullmatch(r"(\d{4})-(\d\d)-(\d\d)(?:[ t]00:00:00\S*)?", text):
        year, month, day = map(int, match.groups())
    elif match := re.fullmatch(r"(\d\d?)[/.](\d\d?)[/.](\d{4})", text):
        first, second, year = map(int, match.groups())
        month, day = (first, second) if 10 <= first <= 12 else (second, first)
    end = year % 100 if day == 1 else day
    return Label("range", month, end) if month >= 10 and end in (14, 19) else None
