"""The parts of an answer, before they become text on a terminal or HTML."""

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple


class Say(NamedTuple):
    text: str
    tone: Literal["plain", "lead", "note", "warning", "fault"] = "plain"
    apart: bool = False
    """Whether it starts a paragraph."""


class Listing(NamedTuple):
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]
    most: int = 14
    """Of more rows than this, an answer leaves out the middle ones."""

    @property
    def folded(self) -> list[tuple[str, ...]]:
        if len(self.rows) <= self.most + 1:
            return self.rows
        gap = ("...", *[""] * (len(self.header) - 1))
        return [*self.rows[: self.most - 4], gap, *self.rows[-4:]]


Block = Say | Listing


def paragraph(sentences: Iterable[str]) -> Iterator[Say]:
    return (Say(text, apart=k == 0) for k, text in enumerate(filter(None, sentences)))


def remarks(warnings: Iterable[str], notes: Iterable[str] = ()) -> Iterator[Say]:
    """The warnings come last, where they are seen."""
    yield from (Say(f"Note: {note}", "note", k == 0) for k, note in enumerate(notes))
    yield from (Say(f"Warning: {warning}", "warning", True) for warning in warnings)


def text(block: Block) -> str:
    """A table is padded by hand, since a narrow terminal must not cut a number short."""
    if isinstance(block, Say):
        return "\n" * block.apart + block.text
    rows = [block.header, *block.folded]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ((first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])) for first, *rest in rows)
    return "".join(f"\n  {'  '.join(cells)}".rstrip() for cells in lines)
