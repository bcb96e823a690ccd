"""Classify a table's events as overhauls, replacements or breakdowns by their wording."""

import difflib
import re

import numpy as np

from nlpmodel.reading.questions import Reply
from nlpmodel.reading.tables import Column, titles
from nlpmodel.reading.tables.cells import MISSING, NO, YES, text, word
from nlpmodel.scenario import LogOptions
from nlpmodel.values import Flags, Work, words

_OVERHAUL = ("overhaul", "overhauled", "overhauls")
_ROUTINE = re.compile(r"\b(reading|measur|inspe[ck]t|check|lubric|greas|calibrat|test|survey)")
_RELATED = re.compile(r"\b(before|after|prior|pre|post|no|not|for|plan\w*|prepar\w*|due|next)\b")


def overhaul_words(options: LogOptions) -> set[str]:
    return {*_OVERHAUL, *(given.strip().casefold() for given in options.overhaul_words)}


def _other_words(options: LogOptions) -> dict[str, Work]:
    """Map the words for replacements and breakdowns to their kind, except any overhaul word."""
    given = {Work.REPLACEMENT: options.replacement_words, Work.BREAKDOWN: options.breakdown_words}
    meanings = {word(phrase): kind for kind in given for phrase in (kind.value, *given[kind])}
    return {phrase: meanings[phrase] for phrase in meanings.keys() - overhaul_words(options)}


def work_words(options: LogOptions) -> set[str]:
    return {*overhaul_words(options), *_other_words(options)}


def other_work(column: Column) -> dict[int, Work]:
    """Return the replacements and breakdowns, by row.

    The whole cell must say so, since a "seal replacement" leaves the old machine in place.
    """
    meanings = _other_words(column.sheet.options)
    known = {cell: kind for cell in set(column.cells) if (kind := meanings.get(word(cell)))}
    return {row: known[cell] for row, cell in enumerate(column.cells) if cell in known}


def names_overhauls(title: str | None) -> bool:
    """Return whether a sheet's title says that it lists overhauls."""
    listed = "overhaul overhauls orders cleanings revisionen events"
    return bool(titles.has(title or "", listed))


def is_routine(event: str) -> bool:
    """Return whether the text is empty, a "no", or routine work such as an inspection."""
    return event in NO | MISSING or bool(_ROUTINE.search(event))


def _is_unqualified(event: str) -> bool:
    """Return whether the text has no qualifier such as "before", "not" or "inspection"."""
    return not (_ROUTINE.search(event) or _RELATED.search(event))


def _verdict(event: str, options: LogOptions, *, phrases: bool) -> bool | None:
    """Return whether this text records an overhaul, or None if that is unclear."""
    meant, given = overhaul_words(options), overhaul_words(options) - set(_OVERHAUL)
    if event in _other_words(options):
        return False
    if event in meant | YES:
        return True
    # Whoever names "major overhaul" has said that a minor one is none.
    narrowed = any("overhaul" in phrase and _is_unqualified(phrase) for phrase in given)
    sought = list(map(re.escape, given))
    if phrases and not narrowed:
        sought.append("overhaul(?:ed)?")
    rest, hits = re.subn(rf"(?<!\w)(?:{'|'.join(sought)})(?!\w)", "", event)
    if sought and hits:
        return _is_unqualified(rest) or None
    near = "overhaul" in event or difflib.get_close_matches(event, _OVERHAUL, cutoff=0.75)
    return None if event.startswith("=") or (near and not narrowed) else False


def verdicts(column: Column, *, phrases: bool = True) -> list[bool | None]:
    """Return whether each row records an overhaul, with None where that is unclear.

    A word that the user names may stand among others, as in "Acid wash, bank 2". With ``phrases``,
    so may "overhaul".
    """
    options = column.sheet.options
    known = {cell: _verdict(word(cell), options, phrases=phrases) for cell in set(column.cells)}
    return [known[cell] for cell in column.cells]


def overhauls(column: Column, *, phrases: bool) -> Flags:
    """Flag the rows that record an overhaul. An unclear row is flagged too, and is asked about."""
    sheet, cells, by_row = column.sheet, column.cells, verdicts(column, phrases=phrases)
    first_row = {cells[row]: row for row in reversed(sheet.rows) if by_row[row] is None}
    for row in first_row.values():
        column.ask(
            row,
            "that may be an overhaul, or only speak of one.",
            Reply("If it is one", "overhaul_words", text(cells[row])),
            Reply("If the row is not needed", "ignore_rows", column.pair(row)),
        )
    others = dict.fromkeys(word(c) for c, yes in zip(cells, by_row, strict=True) if yes is False)
    if unknown := [kind for kind in others if kind not in NO | MISSING | work_words(sheet.options)]:
        listed = words.listing(list(map(repr, unknown)))
        note = f"These events in {sheet.name} are not taken as overhauls: {listed}."
        if sheet.options.overhaul_words or all(map(is_routine, unknown)):
            sheet.notes.append(note)
        else:
            sheet.warnings.append(f"{note} If one is, give --overhaul-word.")
    return np.array([verdict is not False for verdict in by_row], dtype=bool)
