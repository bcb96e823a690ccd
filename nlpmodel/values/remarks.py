"""Warnings and notes that carry their kind, so that no code has to parse their text."""

from collections.abc import Iterable, Iterator, Mapping
from enum import Enum, auto
from typing import Any

from nlpmodel.values import words


class About(Enum):
    """The kind of a remark.

    A remark needs one if code acts on it, or if ``said_once`` should merge it across machines
    although the numbers in its sentence differ.
    """

    EVENT = auto()
    """Something happened to one machine, and the sentence names that machine."""
    OVERDUE = auto()
    OVER_BUDGET = auto()
    REPLACEMENT = auto()
    LATE_BOOKING = auto()
    LIFE_ENDS = auto()
    BETTER_THAN_NEW = auto()
    ANOTHER_FORM = auto()
    """The plan comes from the NLP's quantile form, since the form that was asked for failed."""
    EXTRAPOLATED = auto()
    """The plan goes beyond the log. The remark's value ``what`` says in which respect."""
    RUNS_DOWN = auto()
    MISSED_BOOKING = auto()
    BOOKED_AFTER_WINDOW = auto()
    COUNT_AT_EDGE = auto()
    UNUSUAL_WEAR = auto()
    READ_BEYOND_LIMIT = auto()
    OLD_READING = auto()
    RATE_ABOVE_LIMIT = auto()
    ASSUMED_AGE = auto()
    ASSUMED_START = auto()
    ASSUMED_RATE = auto()
    ASSUMED_USE = auto()
    ORDERS_BEFORE_LIFE = auto()
    ORDERS_AFTER_TODAY = auto()
    ENTRIES_AFTER_TODAY = auto()
    SERIAL_DATES = auto()


_LEADING = {About.EVENT, About.OVERDUE, About.LATE_BOOKING, About.LIFE_ENDS}
_LEADING |= {About.OVER_BUDGET, About.REPLACEMENT, About.BETTER_THAN_NEW, About.ANOTHER_FORM}


class Remark(str):
    """A sentence with its kind and values. It is a str, like every other warning of a result."""

    kind: About
    values: Mapping[str, Any]

    @classmethod
    def of(cls, kind: About, sentence: str, **values: Any) -> "Remark":
        remark = cls(sentence)
        remark.kind, remark.values = kind, values
        return remark


def headline(sentence: str) -> Remark:
    """Mark a sentence as an ``About.EVENT``, so that it is shown among the answer's first lines."""
    return Remark.of(About.EVENT, sentence)


def kind_of(remark: str) -> About | None:
    return remark.kind if isinstance(remark, Remark) else None


def leads(remark: str) -> bool:
    """Return whether a remark affects the whole answer, and so belongs in its first lines."""
    return kind_of(remark) in _LEADING


def by_kind(remarks: Mapping[str, Iterable[str]]) -> Iterator[str]:
    """Merge remarks given by machine type, such as "pumps". Name the types unless all share one."""
    kinds: dict[str, list[str]] = {}
    for kind, sentences in remarks.items():
        for remark in sentences:
            kinds.setdefault(remark, []).append(kind)
    for remark, names in kinds.items():
        yield remark if len(names) == len(remarks) or leads(remark) else _prefixed(names, remark)


def _prefixed(names: list[str], remark: str, after: str = "") -> str:
    named = f"{words.listing(names)}: {remark}{after}"
    return Remark.of(remark.kind, named, **remark.values) if isinstance(remark, Remark) else named


def said_once(remarks: Mapping[str, Iterable[str]]) -> Iterator[str]:
    """Merge the machines' remarks. Similar ones are given once, with the other machines' names."""
    alike: dict[object, list[tuple[str, str]]] = {}
    for name, sentences in remarks.items():
        for remark in sentences:
            key = (remark.kind, *remark.values.items()) if isinstance(remark, Remark) else remark
            alike.setdefault(key, []).append((name, remark))
    for (name, remark), *others in alike.values():
        if len(others) == len(remarks) - 1 > 0 and all(same == remark for _, same in others):
            yield remark
            continue
        names = [name, *(other for other, text in others if text == remark)]
        similar = words.listing([other for other, text in others if text != remark])
        also = f" The same goes for {similar}, with other figures." if similar else ""
        yield _prefixed(names, remark, also)
