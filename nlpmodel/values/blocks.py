"""Sentences and small tables, as text for a terminal and as HTML for a notebook or a page."""

from collections.abc import Iterable, Iterator
from html import escape
from typing import Any, Literal, NamedTuple


class Say(NamedTuple):
    """A piece of text, with a tone that sets its style in HTML."""

    text: str
    tone: Literal["plain", "lead", "note", "warning", "fault"] = "plain"
    apart: bool = False
    """If this is true, the text starts a new paragraph."""


class Listing(NamedTuple):
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]
    most: int = 14
    """A longer table loses middle rows until this many are left, unless only one would go."""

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
    """Yield the notes and then the warnings, which are most easily seen at the end."""
    yield from (Say(f"Note: {note}", "note", k == 0) for k, note in enumerate(notes))
    yield from (Say(f"Warning: {warning}", "warning", True) for warning in warnings)


def text(block: Block) -> str:
    """Return a block as plain text. Tables ignore the terminal's width, so no number is cut."""
    if isinstance(block, Say):
        return "\n" * block.apart + block.text
    rows = [block.header, *block.folded]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ((first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])) for first, *rest in rows)
    return "".join(f"\n  {'  '.join(cells)}".rstrip() for cells in lines)


def html(block: Block, *, folded: bool = True) -> str:
    """Return a block as HTML, with its text escaped. ``folded`` shortens a long table."""
    if isinstance(block, Say):
        escaped = escape(block.text)
        if block.tone == "plain":
            return f"<p>{escaped}</p>"
        if block.tone == "note":
            return f'<p class="small">{escaped}</p>'
        box = "answer" if block.tone == "lead" else "warning"
        return f'<div class="{box}"><p><strong>{escaped}</strong></p></div>'
    head = "".join(f'<th scope="col">{escape(title)}</th>' for title in block.header)
    rows = "".join(
        f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in row)}</tr>\n"
        for row in (block.folded if folded else block.rows)
    )
    table = f"<table>\n<thead><tr>{head}</tr></thead>\n<tbody>\n{rows}</tbody>\n</table>"
    return f'<div class="scroll">{table}</div>' if rows else ""


class Shown:
    """The base of results that print as text and display as HTML in a notebook."""

    def _blocks(self) -> Iterable[Block]:
        return ()

    def __str__(self) -> str:
        return "\n".join(map(text, of(self)))

    def _repr_html_(self) -> str:
        content = "\n".join(map(html, of(self)))
        return f'<div class="tex2jax_ignore mathjax_ignore">\n{content}\n</div>'

    def figures(self) -> dict[str, Any]:
        """Return the matplotlib figures by name, without writing any file."""
        return {}


def of(shown: Shown) -> list[Block]:
    """Return a result's blocks, without its empty tables."""
    return [block for block in shown._blocks() if isinstance(block, Say) or block.rows]
