"""Infer what a column holds from the words in its title, in several languages."""

import re

from nlpmodel.reading.tables.cells import bracketed, words_of
from nlpmodel.values import units

_DAYS = "date datum fecha data dato datetime datehour"
_DATES = f"{_DAYS} timestamp stamp zeitstempel horodatage epoch unix serial"
_CLOCKS = "time hour hr hhmm clock zeit uhrzeit heure hora ora tijd tid"
_AGES = "age elapsed runtime uptime running operating since"
_COUNTS = "cycle km mile batch run start revolution"
_ROW_NUMBERS = "id no nr num number index idx row record seq unnamed column lfd order wo"
_REMARKS = "note notes remark remarks comment comments operator bemerkung kommentar"
_MACHINES = "machine asset assetnum equipment equnr tplnr floc functional anlage maschine"
_STATUS = re.compile(r"status|statut|\b(state|stage|phase|estado|etat|stato)\b")
_QUANTITIES = (
    "temperature temp temperatur pressure druck humidity flow speed rpm load voltage current "
    "power energy torque vibration efficiency capacity resistance reflectance tilt level wind "
    "rain rainfall irradiance ambient thickness wear cost price output availability hours "
    "seconds minutes cycles count frequency setpoint inlet outlet min max mean average std "
    "latitude longitude horizontal vertical axial radial found before after overhauls"
)
_OTHER_UNITS = {"betriebsstunden": "hour", "stunden": "hour", "heures": "hour", "horas": "hour"}
_OTHER_UNITS |= {"tage": "day", "jours": "day", "dias": "day", "millisecond": "ms"}


def has(title: str, words: str) -> set[str]:
    """Return those of the space-separated ``words`` that occur in the title."""
    return set(words_of(title)) & set(words.split())


def says_date(title: str) -> bool:
    """Return whether the title has a word for a date or a timestamp."""
    return bool(has(title, _DATES)) or title.casefold().endswith("datum")


def says_day(title: str) -> bool:
    """Return whether the title has a word for a calendar date; "timestamp" does not count."""
    return bool(has(title, _DAYS))


def says_clock(title: str) -> bool:
    """Return whether the title suggests a time of day: "Time" does, "Running time" does not."""
    return bool(has(title, _CLOCKS)) and not says_age(title)


def says_age(title: str) -> bool:
    return bool(has(title, f"{_AGES} duration downtime"))


def says_row_number(title: str) -> bool:
    words = words_of(title)
    return title == "#" or bool(words and words[-1] in _ROW_NUMBERS.split())


def says_remarks(title: str) -> bool:
    return bool(has(title, _REMARKS))


def says_machine(title: str) -> bool:
    """Return whether the title is for machine names, as "Asset No" is and "Asset type" is not."""
    rest = set(words_of(title)) - {*_MACHINES.split(), *_ROW_NUMBERS.split()}
    named = has(title, _MACHINES) or words_of(title)[:1] == ["tag"]
    return bool(named) and rest <= {"name", "tag", "code", "location", "loc", "description"}


def says_status(title: str) -> bool:
    return bool(_STATUS.search(" ".join(words_of(title)))) and not has(title, "by date")


def quantities(title: str) -> set[str]:
    """Return the title's words for measured quantities, such as "pressure"."""
    return has(title, _QUANTITIES)


def date_order(title: str) -> str | None:
    """Return the date order shown by a pattern in the title, such as "dmy" for dd/mm/yyyy."""
    match = re.search(r"\b(d+|m+|y+|tt|jj)\W(d+|m+)\W(d+|y+|j+|a+)\b", title.casefold())
    if not match:
        return None
    return {"y": "ymd", "m": "mdy"}.get(match[1][0], "dmy")


def time_unit(title: str) -> str | None:
    """Return the unit of time in a title such as "Operating hours", "age_d" or "time (h)"."""
    words, bracket = words_of(title), bracketed(title).casefold()
    if re.search(r"\bdd?\Wmm|mm\Wdd", title.casefold()):
        return None
    short = [bracket, *words[1:][-1:]] if bracket or len(words) > 1 else []
    for word in [*short, *(word for word in words if len(word) > 2)]:
        singular = word.removesuffix("s")
        unit = "ms" if word == "ms" else units.calendar_unit(word)
        unit = unit or _OTHER_UNITS.get(word) or _OTHER_UNITS.get(singular)
        if unit or (word != "start" and singular in _COUNTS.split() and word != "run"):
            return unit or singular
    return None
