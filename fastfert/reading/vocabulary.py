"""What the words of a table suggest about its content."""

import functools
import re
from collections.abc import Iterable

from ..errors import unknown


class Words:
    """A set of words, which may stand anywhere in a name. Call it on the name."""

    def __init__(self, whole: str, within: str = "(?!)") -> None:
        self._text = rf"\b(?:{whole})\b|{within}"

    @functools.cached_property
    def _pattern(self) -> re.Pattern[str]:
        return re.compile(self._text)

    def __call__(self, name: str) -> bool:
        return bool(self._pattern.search(words(name)))


says_age = Words(
    "edad|alter|idade|âge|età|leeftijd|ålder|alder|ikä|wiek|x|ardy",
    r"\bage|age(group|grp)?\b(?<![a-z]age)|年齢|연령|возраст",
)
says_age_end = Words("^(age (end|to|max|upper|high|stop)|(end|to|max|upper) age)$")
says_age_width = Words("^(age |age grp |age group )?(width|span|interval)$")
says_fertility = Words(
    "asfrs?|n?fx", "fertil|f[eé]co?u?ndi|fruchtbar|vruchtbaar|geburtenziffer|出生率|출산율"
)
says_rates = Words(
    r"per|pour|por|je|rates?|tasas?|taux|taxas?|1 ?000", "ziffer|asfr|fertil|f[eé]co?u?ndi|率|율"
)
says_births = Words(
    "births?|events|nacimientos|naissances|geburten|lebendgeborene|geboorten|nascidos", "出生数|출생아"
)
says_counts = Words(
    r"births|babies|children born|numbers?|counts?|anzahl|aantal|antall?|nombre|n[uú]mero|"
    r"\w*geb(urten|orene)|nacimientos|naissances|nascidos",
    "出生数|출생아",
)
says_any_value = Words("^((obs|data) )?(value|valor|valeur)$")
says_statistic = Words(
    "^true|se|sd|std|stderr|error|variance|lower|upper|low|high|ci|lci|uci|weights?|ratio|tfr|grr|nrr|"
    "gfr|cbr|crude|gross|total fertility|mean|median|cumulative|cpfr"
)
says_remark = Words("flags?|status|notes?|footnotes?|symbol|comments?|terminated|remarks?|decimals|warnings")
says_code = Words(r"(u?id|code|fips|key|iso)\d*$")
says_identifier = Words(
    r"(id|code|fips|iso|name|year|period|time|date|cohort|country|region|state|district|county|province|area|"
    r"geo|location|survey|variant|scenario|level|order|parity|año|année|jahr)\d?"
)
says_how_many = Words(
    "(number|no|num|n|nombre|n[uú]mero) (of|de)|^n$|anzahl|aantal|count|sample size|"
    "(cases|mothers|respondents|sample)$"
)
says_tier = Words(r"^(lower|upper|low|high)(?= (?!ci|b|lim|conf|\d))")  # "Lower tier", not "Lower bound"
says_plural = Words("[a-z]{3,}[^ sui]s$")  # "Clinics", but not "Class", "Census" or "Kreis"
says_reference = Words(
    "^(table|tabelle|tableau|tabla|tabel+|cuadro|matrix|page|version|edition|release|reference|(tele)?phone)"
    "( (no|nr|number|id|code))?$"
)
says_indicator = Words(
    r"measures?|indi[ck]a[td]\w+|items?|variables?|statistics?|quantity|metric|contents?|units?|uom|"
    "characteristics?|merkmal|onderwerp|項目|항목"
)
_says_share = Words(r"percent\w*|pct|proportions?|shares?|distribution")
_says_other_event = Words(
    r"mortalit\w+|deaths?|abortions?|pregnanc\w+|conceptions?|marriages?|divorces?|\w*migra\w+|\w*employ\w+|"
    r"childless|expectancy|ever born|stillbirths?|contracep\w+|sterbe\w+|defunciones|décès"
)
_QUANTITIES = {
    "rate": Words(
        "rates?|fertility|fx|nfx|pasfr|tasa|taux|value|valor|valeur|per|asfrs?", "^asfr|出生率|출산율"
    ),
    "births": says_births,
    "exposure": Words(
        "exposures?|expos|women|females?|population|pop|(person|woman) years|pys?|femmes|frauen|mujeres"
    ),
}
_PLAINEST = {
    "rate": ("asfr", "rate", "fertility rate", "value"),
    "births": ("births", "total births", "births total"),
    "exposure": ("exposure", "women", "total women", "all women", "female population"),
}
_SEXES = {
    "male": r"males?|men|boys?|m|masculin[oe]?|männlich|jungen|knaben|garçons|hombres|niños|homens|maschi",
    "female": r"females?|girls?|f|w|f[eé]m[ie]nin[oe]?|weiblich|mädchen|filles|mujeres|niñas|mulheres",
}
_NOTE_WORDS = "sources?|notes?|footnotes?|remarks?|legend|last updated?|quelle|fuente|nota"
NOTE = rf"^(#\s|##|\*|©|---|†|\(?({_NOTE_WORDS})\b\s*[:.)])"
YEAR = re.compile(r"(?<!\d)(?:1[89]|2[01])\d\d(?!\d)")
_REMARK = r"\(.*\)|\[.*\]|(?:prov|prel|rev|est|final|proj|vorl|voorl|forel)[^\W\d]*(?: [^\W\d]+)?"
_PERIOD = re.compile(
    rf"(?:\w+:? )?({YEAR.pattern}(?: ?[-–/] ?\d{{2,4}}|\.(?:1[0-2]|0?[1-9]))?)(?!\d)"
    rf"[\W_]{{0,4}}?(?:{_REMARK})?[\d, ]{{0,6}}\w{{0,2}}\W{{0,8}}",
    re.IGNORECASE,
)


@functools.lru_cache(maxsize=4096)
def words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:300]).replace("%", " percent ")
    return " ".join(re.sub(r"[\W_]+", " ", spaced).lower().split())


def says_other_indicator(name: str) -> bool:
    """Deaths, abortions or a percentage; but "births within marriage" are births."""
    about_births = says_fertility(name) or says_births(name)
    return _says_share(name) or (_says_other_event(name) and not about_births)


@functools.lru_cache(maxsize=4096)
def quantity_of(name: str) -> str | None:
    """rate, births, exposure or other. "Births per 1,000 women" is a rate."""
    if says_statistic(name) or says_remark(name) or says_other_indicator(name):
        return "other"
    return next((quantity for quantity, says in _QUANTITIES.items() if says(name)), None)


def opens_a_note(text: str) -> bool:
    return bool(re.match(NOTE, text.strip(), re.IGNORECASE))


def period_of(text: str) -> str | None:
    """The year or period, without its marks and remarks: 2019 for "2019 (provisional)"."""
    match = _PERIOD.fullmatch(text.strip()) if len(text) < 120 else None
    return match[1] if match else None


def sex_of(name: str) -> str | None:
    """Where the name ends in one."""
    bare = words(re.sub(r"(?<=\w) ?[(\[].*", "", name))
    return next((sex for sex, ends in _SEXES.items() if re.search(rf"(^| )({ends})( births)?$", bare)), None)


def plainest(names: list[str], quantity: str) -> list[str]:
    """Among several names for a quantity, the bare one, if there is one."""
    return next(([name] for plain in _PLAINEST[quantity] for name in names if words(name) == plain), names)


def find_column(wanted: object, names: Iterable[str]) -> str | None:
    text = str(wanted)
    return text if text in names else next((n for n in names if n.lower() == text.strip().lower()), None)


def require_column(wanted: str, names: list[str], advice: str = "") -> str:
    if (found := find_column(wanted, names)) is None:
        raise unknown("column", wanted, names, advice)
    return found
