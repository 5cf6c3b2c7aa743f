"""Units of time and of rates, as engineers write them."""

import re
import unicodedata
from typing import NamedTuple

HOURS_IN = {
    "second": 1 / 3600,
    "minute": 1 / 60,
    "hour": 1.0,
    "day": 24.0,
    "week": 168.0,
    "month": 730.0,
    "year": 8760.0,
}
MINUTES_IN_A_YEAR = 60 * HOURS_IN["year"]
_SHORT = {
    "second": "s sec secs",
    "minute": "min mins minuten minutos",
    "hour": "h hr hrs std stunde stunden heure heures hora horas",
    "day": "d tag tage jour jours día días",
    "week": "wk wks woche wochen semaine semaines semana semanas",
    "month": "mo monat monate mois mes meses",
    "year": "y yr yrs a annum jahr jahre an ans année années año años",
    # Measures of use, which convert to nothing else.
    "cycle": "cyc",
    "kilometre": "km kilometer kilometers",
    "mile": "mi",
}
_BASES = {
    spelling: name
    for name, short in _SHORT.items()
    for spelling in (name, f"{name}s", *short.split())
}
_MULTIPLES = {
    "k": 1e3,
    "thousand": 1e3,
    "m": 1e6,
    "mio": 1e6,
    "million": 1e6,
    "g": 1e9,
    "billion": 1e9,
}
_NAMED_RATES = {"fit": 1e-9, "fits": 1e-9, "fpmh": 1e-6, "pmh": 1e-6}
_POWER = re.compile(r"[x×*]?\s*(?:10\s*(?:\^|\*\*)\s*|10(?=-)|1?e)([+-]?\d{1,2})(?!\d)")
_FAILURES = r"(?:1|f|fail|fails|failures?|faults?|repairs?|events?|)"
_SUPERSCRIPTS = re.compile("[⁻⁺⁰¹²³⁴-⁹]+")


class Unit(NamedTuple):
    """A unit of time or of a rate, as a multiple of a base unit such as the hour.

    For a time, `1000 h` is Unit("hour", 1000). For a rate, `factor` is per base unit, so FIT is
    Unit("hour", 1e-9).
    """

    base: str
    factor: float = 1.0


def plain_powers(text: str) -> str:
    """Return a text with its superscripts written with ^, so that 10⁶ does not become 106."""
    marked = _SUPERSCRIPTS.sub(lambda match: f"^{match[0]}", text)
    return unicodedata.normalize("NFKC", marked).replace("−", "-")


def _leading_multiple(text: str) -> tuple[float, str]:
    """Split a power of ten, such as `1000` or `10^6`, from the start of a text."""
    if match := _POWER.match(text):
        return float(f"1e{match[1]}"), text[match.end() :].strip(" *·")
    if match := re.match(r"[x×*]?\s*1((?:[ ,.']?000)+|0*)(?![\d.,])", text):
        return 10.0 ** match[1].count("0"), text[match.end() :].strip()
    return 1.0, text


def _tidy(text: str) -> str:
    text = re.sub(r"[()\[\]]|\b(?:operating|op\.?|calendar|running)\s|^in\s", " ", text.casefold())
    return " ".join(plain_powers(text).split()).rstrip(".")


def time_unit(text: str) -> Unit | None:
    """Read a unit of time, such as `h`, `1000 h`, `kh` or `million hours`, or return None."""
    multiple, text = _leading_multiple(_tidy(text))
    if text in _BASES:
        return Unit(_BASES[text], multiple)
    for word, size in _MULTIPLES.items():
        rest = text.removeprefix(word).strip()
        # A single letter counts only before hours: ms is no million seconds.
        if rest in _BASES and (len(word) > 1 or _BASES[rest] in ("hour", "cycle")):
            return Unit(_BASES[rest], multiple * size)
    return None


def rate_unit(text: str) -> Unit | None:
    """Read the unit of a rate, or return None.

    Examples are `1/h`, `per year`, `FIT`, `f/Mh`, `%/1000 h`, `1e-6/h` and `h^-1`.
    """
    text = _tidy(text)
    if text in _NAMED_RATES:
        return Unit("hour", _NAMED_RATES[text])
    multiple, text = _leading_multiple(text)
    if text.startswith("%"):
        multiple, text = multiple / 100, text[1:].strip()
    match = re.fullmatch(rf"{_FAILURES}\s*(?:/|per\b)\s*(.+)|(.+?)\s*\^?-1", text)
    per = time_unit(match[1] or match[2]) if match else None
    return per and Unit(per.base, multiple / per.factor)


def periods_in(text: str) -> set[Unit]:
    """Return the units of time that a text names, as `$/year`, `kWh per day` and `€ p.a.` do."""
    text = re.sub(r"\bp\. ?a\b|\bannual(ly)?|\byearly", "/year", _tidy(text.replace("_", " ")))
    # On its own only an English name counts, so that the tag in Price tag is no German day.
    words = re.findall(rf"(?:/|\bper\b)\s*([^/\s][^/]*)|\b({'|'.join(HOURS_IN)}|hr|yr)s?\b", text)
    units = (time_unit(per) or time_unit((per or word).split()[0]) for per, word in words)
    return {unit for unit in units if unit and unit.base in HOURS_IN}


def mentions_unit(text: str) -> bool:
    """Whether a title or a note may be giving the unit of some rates or times."""
    words = r"fits?|fpmh|million|billion|hours?|hrs?|days?|months?|years?|1/\w+|10\^\S+|1e-?\d+"
    return bool(re.search(rf"\b(?:{words})\b", plain_powers(text), re.IGNORECASE))
