"""What a column's name suggests about its content."""

import re

from ..errors import unknown

_PATTERNS = {
    "age": r"\bage|age(group|grp)?\b(?<![a-z]age)|\b(edad|alter|idade|âge|x|ardy)\b",
    "age_end": r"age (end|to|max|upper|high|stop)|(end|to|max|upper) age",
    "age_width": r"(age |age grp |age group )?(width|span|interval)",
    "rate": r"\b(asfrs?|rates?|fertility|fx|nfx|pasfr|tasa|taux|(obs )?value|valor|valeur)\b|^asfr",
    "births": r"\b(births?|events|nacimientos|naissances|geburten)\b",
    "exposure": r"\b(exposures?|expos|women|females?|population|pop|"
    r"(person|woman) years|pys?|femmes|frauen|mujeres)\b",
    "measure": r"^true |\b(se|sd|std|stderr|error|variance|lower|upper|low|high|ci|lci|uci|weights?|"
    r"ratio|tfr|grr|nrr|gfr|cbr|crude|gross|total fertility|mean|median|cumulative|cpfr)\b",
    "remark": r"\b(flags?|status|notes?|footnotes?|symbol|comments?|terminated|remarks?|decimals)\b",
    "identifier": r"\b(id|code|fips|iso\d?|name|year|period|time|date|cohort|country|region|state|"
    r"district|county|province|area|geo|location|"
    r"survey|variant|scenario|level|order|parity|año|année|jahr)\b",
}
_PLAINEST = {
    "rate": ("asfr", "rate", "fertility rate", "value"),
    "births": ("births",),
    "exposure": ("exposure",),
}


def words(name: str) -> str:
    return " ".join(re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).lower().split())


def suggests(name: str, role: str) -> bool:
    return bool((re.fullmatch if role.startswith("age_") else re.search)(_PATTERNS[role], words(name)))


def value_kind(name: str) -> str | None:
    """rate, births or exposure. "Births per 1,000 women" is a rate."""
    if suggests(name, "measure") or suggests(name, "remark"):
        return None
    if re.search(r"\bper\b", words(name)):
        return "rate"
    return next((kind for kind in _PLAINEST if suggests(name, kind)), None)


def plainest(names: list[str], kind: str) -> list[str]:
    """Among several columns of a kind, the one with the bare name, if there is one."""
    return next(([name] for plain in _PLAINEST[kind] for name in names if words(name) == plain), names)


def find_column(wanted: object, names: list[str]) -> str | None:
    text = str(wanted)
    return (
        text
        if text in names
        else next((name for name in names if name.lower() == text.strip().lower()), None)
    )


def require_column(wanted: str, names: list[str]) -> str:
    if (found := find_column(wanted, names)) is None:
        raise unknown("column", wanted, names)
    return found
