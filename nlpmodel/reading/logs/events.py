"""Which of a table's events are overhauls."""

import difflib
import re

import numpy as np

from nlpmodel.reading.options import LogOptions
from nlpmodel.reading.tables import Sheet, titles
from nlpmodel.reading.tables.cells import MISSING, NO, YES, word
from nlpmodel.values import Flags, words

_OVERHAUL = ("overhaul", "overhauled", "overhauls")
_ROUTINE = re.compile(r"\b(reading|measur|inspe[ck]t|check|lubric|greas|calibrat|test|survey)")
_RELATED = re.compile(r"\b(before|after|pre|post|no|not|for|plan\w*|prepar\w*|due|next)\b")


def overhaul_words(options: LogOptions) -> set[str]:
    return {*_OVERHAUL, *(given.strip().casefold() for given in options.overhaul_words)}


def names_overhauls(title: str | None) -> bool:
    """Whether a sheet of this title lists them."""
    listed = "overhaul overhauls orders cleanings revisionen events"
    return bool(titles.has(title or "", listed))


def is_routine(said: str) -> bool:
    return said in NO | MISSING or bool(_ROUTINE.search(said))


def overhauls(sheet: Sheet, column: int, options: LogOptions, *, phrases: bool = False) -> Flags:
    """A word that the user names may stand among others, as in "Acid cleaning, bank 2".

    With ``phrases`` so may "overhaul", unless the work sounds routine or comes before or after one.
    """
    said = [word(cell) for cell in sheet.columns[column]]
    given = [rf"(?<!\w){re.escape(w.strip().casefold())}(?!\w)" for w in options.overhaul_words]
    kinds = dict.fromkeys(said)
    known = {*_OVERHAUL, *YES}
    meant = {kind for kind in kinds if kind in known or any(re.search(w, kind) for w in given)}
    if phrases and not given:
        plainly = (kind for kind in kinds if re.search(r"\boverhaul(ed)?\b", kind))
        meant |= {kind for kind in plainly if not (is_routine(kind) or _RELATED.search(kind))}
    for kind in [kind for kind in kinds if kind not in meant]:
        if kind.startswith("=") or (
            not given
            and ("overhaul" in kind or difflib.get_close_matches(kind, _OVERHAUL, cutoff=0.75))
        ):
            advice = (
                "if that is an overhaul, write overhaul or give --overhaul-word; if not, clear it."
            )
            raise sheet.fault(column, said.index(kind), advice)
    others = [kind for kind in kinds if kind not in meant and kind not in NO | MISSING]
    if others:
        plain = given or all(map(is_routine, others))
        advice = "" if plain else " If one is, give --overhaul-word."
        (sheet.notes if plain else sheet.warnings).append(
            f"These events in {sheet.name} are not taken as overhauls: "
            f"{words.listing(list(map(repr, others)))}.{advice}"
        )
    return np.array([kind in meant for kind in said], dtype=bool)
