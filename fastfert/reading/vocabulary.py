"""What the words of a table suggest about its content."""

import re

from ..errors import unknown

_NOTE_WORDS = "sources?|notes?|footnotes?|remarks?|legend|last updated?|quelle|fuente|nota"
NOTE = rf"^(#\s|##|\*|©|---|†|\(?({_NOTE_WORDS})\b\s*[:.)])"
_SEXES = {
    "male": r"males?|boys?|m|masculin[oe]?|männlich|jungen|knaben|garçons|hombres|niños|homens|maschi",
    "female": r"females?|girls?|f|w|f[eé]m[ie]nin[oe]?|weiblich|mädchen|filles|mujeres|niñas|mulheres",
}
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
    "counts": r"\b(births|numbers?|counts?|anzahl|nombre|n[uú]mero|\w*geb(urten|orene)|"
    r"nacimientos|naissances|nascidos)\b",
    "rates": r"\b(per|pour|por|je|rates?|asfrs?|tasas?|taux|taxas?|1 ?000|\w*ziffern?|"
    r"f[eé]co?u?ndi\w+|fertil\w+)\b",
    "remark": r"\b(flags?|status|notes?|footnotes?|symbol|comments?|terminated|remarks?|decimals)\b",
    "identifier": r"\b(id|code|fips|iso\d?|name|year|period|time|date|cohort|country|region|state|"
    r"district|county|province|area|geo|location|"
    r"survey|variant|scenario|level|order|parity|año|année|jahr)\b",
}
_PLAINEST = {
    "rate": ("asfr", "rate", "fertility rate", "value"),
    "births": ("births", "total births", "births total"),
    "exposure": ("exposure", "women", "total women", "all women", "female population"),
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


def sex_of(name: str) -> str | None:
    """Where the name ends in one."""
    return next(
        (sex for sex, pattern in _SEXES.items() if re.search(rf"(^| )({pattern})( births)?$", words(name))),
        None,
    )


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
