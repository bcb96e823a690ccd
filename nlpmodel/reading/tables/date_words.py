"""Recognise the names of months and weekdays in European languages, from Unicode's CLDR."""

from functools import cache

from nlpmodel.reading.tables.cells import words_of

_ENGLISH = ("en_US", "en_GB")
_OTHERS = tuple("de de_AT fr es it pt nl sv da nb fi pl cs sk sl hu ro ca el tr ru uk".split())
FILLERS = frozenset(
    "st nd rd th er of the de den del kl klo di at um a as o t m r g \u0433 uhr 年 月 日".split()
)
"""These words stand in dates but carry no information."""


def month(word: str) -> int | None:
    """Return the month that the word names, from 1, or None if it is unknown or ambiguous."""
    for languages in (_ENGLISH, _OTHERS):
        months = _names("months", languages).get(word, set())
        if len(months) == 1:
            return min(months)
    known = _names("months", _OTHERS) | {"mrz": {3}, "maerz": {3}}
    months = known.get(word) or {n for name in known if name.startswith(word) for n in known[name]}
    return min(months) if len(months) == 1 and len(word) > 2 else None


def weekdays(word: str) -> set[int]:
    """Return the weekdays that the word may name, counted from 0 for Monday."""
    if english := _names("days", _ENGLISH).get(word):
        return english if len(word) > 2 else english | _names("days", _OTHERS).get(word, set())
    known = _names("days", _ENGLISH + _OTHERS)
    begun = {n for name in known if len(word) > 1 and name.startswith(word) for n in known[name]}
    return known.get(word) or begun


@cache
def _names(kind: str, languages: tuple[str, ...]) -> dict[str, set[int]]:
    from babel import Locale

    numbers: dict[str, set[int]] = {}
    for language in languages:
        for forms in getattr(Locale.parse(language), kind).values():
            for width in ("wide", "abbreviated"):
                for number, name in forms[width].items():
                    for word in set(words_of(name)) - FILLERS:
                        numbers.setdefault(word, set()).add(number)
    return numbers
