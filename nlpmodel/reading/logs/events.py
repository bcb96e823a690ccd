"""Which of a table's events are overhauls, replacements or breakdowns."""

import difflib
import re

import numpy as np

from nlpmodel.reading.questions import Reply
from nlpmodel.reading.tables import Cell, Sheet, titles
from nlpmodel.reading.tables.cells import MISSING, NO, YES, text, word
from nlpmodel.scenario import LogOptions
from nlpmodel.values import Flags, Work, words

_OVERHAUL = ("overhaul", "overhauled", "overhauls")
_ROUTINE = re.compile(r"\b(reading|measur|inspe[ck]t|check|lubric|greas|calibrat|test|survey)")
_RELATED = re.compile(r"\b(before|after|prior|pre|post|no|not|for|plan\w*|prepar\w*|due|next)\b")


def overhaul_words(options: LogOptions) -> set[str]:
    return {*_OVERHAUL, *(given.strip().casefold() for given in options.overhaul_words)}


def _other_words(options: LogOptions) -> dict[str, Work]:
    """The words for a replacement and a breakdown, less those that the user calls an overhaul."""
    given = {Work.REPLACEMENT: options.replacement_words, Work.BREAKDOWN: options.breakdown_words}
    meanings = {word(said): kind for kind, own in given.items() for said in (kind.value, *own)}
    return {said: kind for said, kind in meanings.items() if said not in overhaul_words(options)}


def work_words(options: LogOptions) -> set[str]:
    return {*overhaul_words(options), *_other_words(options)}


def other_work(cells: list[Cell], options: LogOptions) -> dict[int, Work]:
    """The replacements and breakdowns, by row.

    The whole cell must say so, since a "seal replacement" leaves the old machine in place.
    """
    meanings = _other_words(options)
    known = {cell: kind for cell in set(cells) if (kind := meanings.get(word(cell)))}
    return {row: known[cell] for row, cell in enumerate(cells) if cell in known}


def names_overhauls(title: str | None) -> bool:
    """Whether a sheet of this title lists them."""
    listed = "overhaul overhauls orders cleanings revisionen events"
    return bool(titles.has(title or "", listed))


def is_routine(said: str) -> bool:
    return said in NO | MISSING or bool(_ROUTINE.search(said))


def _is_plain(said: str) -> bool:
    """Work that only comes before or after an overhaul, or denies one, speaks of it too."""
    return not (_ROUTINE.search(said) or _RELATED.search(said))


def _verdict(said: str, options: LogOptions, *, phrases: bool) -> bool | None:
    """Whether this text records an overhaul; None if it may."""
    meant, given = overhaul_words(options), overhaul_words(options) - set(_OVERHAUL)
    if said in _other_words(options):
        return False
    if said in meant | YES:
        return True
    # Whoever names "major overhaul" has said that a minor one is none.
    narrowed = any("overhaul" in own and _is_plain(own) for own in given)
    sought = [*map(re.escape, given), *["overhaul(?:ed)?"] * (phrases and not narrowed)]
    rest, found = (
        re.subn(rf"(?<!\w)(?:{'|'.join(sought)})(?!\w)", "", said) if sought else (said, 0)
    )
    if found:
        return _is_plain(rest) or None
    near = "overhaul" in said or difflib.get_close_matches(said, _OVERHAUL, cutoff=0.75)
    return None if said.startswith("=") or (near and not narrowed) else False


def stated(sheet: Sheet, column: int, *, phrases: bool) -> list[bool | None]:
    """For each row. A word that the user names may stand among others, as in "Acid wash, bank 2".

    With ``phrases`` so may "overhaul".
    """
    cells = sheet.columns[column]
    known = {cell: _verdict(word(cell), sheet.options, phrases=phrases) for cell in set(cells)}
    return [known[cell] for cell in cells]


def overhauls(sheet: Sheet, column: int, *, phrases: bool = False) -> Flags:
    """It asks about a row that may be one, and goes on as if it were."""
    verdicts, cells = stated(sheet, column, phrases=phrases), sheet.columns[column]
    for row in {
        cells[row]: row for row in reversed(range(len(cells))) if verdicts[row] is None
    }.values():
        sheet.ask(
            column,
            row,
            "that may be an overhaul, or only speak of one.",
            Reply("If it is one", "overhaul_words", text(cells[row])),
            Reply("If the row is not needed", "ignore_rows", sheet.pair(column, row)),
        )
    others = dict.fromkeys(word(c) for c, yes in zip(cells, verdicts, strict=True) if yes is False)
    if listed := [kind for kind in others if kind not in NO | MISSING | work_words(sheet.options)]:
        plain = sheet.options.overhaul_words or all(map(is_routine, listed))
        advice = "" if plain else " If one is, give --overhaul-word."
        (sheet.notes if plain else sheet.warnings).append(
            f"These events in {sheet.name} are not taken as overhauls: "
            f"{words.listing(list(map(repr, listed)))}.{advice}"
        )
    return np.array([verdict is not False for verdict in verdicts], dtype=bool)
