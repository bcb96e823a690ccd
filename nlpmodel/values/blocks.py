"""Sentences and small tables, as text for a terminal and as HTML for a notebook or a page."""

from collections.abc import Iterable, Iterator
from html import escape
from typing import Any, Literal, NamedTuple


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


def html(block: Block, *, folded: bool = True) -> str:
    """Users' text is escaped."""
    if isinstance(block, Say):
        said = escape(block.text)
        if block.tone in ("plain", "note"):
            return f"<p>{said}</p>" if block.tone == "plain" else f'<p class="small">{said}</p>'
        box = "answer" if block.tone == "lead" else "warning"
        return f'<div class="{box}"><p><strong>{said}</strong></p></div>'
    head = "".join(f'<th scope="col">{escape(title)}</th>' for title in block.header)
    rows = "".join(
        f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in row)}</tr>\n"
        for row in (block.folded if folded else block.rows)
    )
    table = f"<table>\n<thead><tr>{head}</tr></thead>\n<tbody>\n{rows}</tbody>\n</table>"
    return f'<div class="scroll">{table}</div>' if rows else ""


class Shown:
    """Something that prints itself, and shows in a notebook."""

    def _blocks(self) -> Iterable[Block]:
        return ()

    def __str__(self) -> str:
        return "\n".join(map(text, of(self)))

    def _repr_html_(self) -> str:
        content = "\n".join(map(html, of(self)))
        return f'<div class="tex2jax_ignore mathjax_ignore">\n{content}\n</div>'

    def figures(self) -> dict[str, Any]:
        """Its matplotlib figures by name. Nothing is written."""
        return {}


def of(shown: Shown) -> list[Block]:
    return [block for block in shown._blocks() if isinstance(block, Say) or block.rows]
