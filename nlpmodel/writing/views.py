"""A result or a scenario in a notebook: as text, as HTML, and as figures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from nlpmodel.scenario.scenario import Scenario
from nlpmodel.system import lazy
from nlpmodel.values import words
from nlpmodel.writing import answers, blocks, templates
from nlpmodel.writing.blocks import Block, Listing, Say
from nlpmodel.writing.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from nlpmodel.writing import figures as drawings
else:
    drawings = lazy.Module("nlpmodel.writing.figures")


def text(shown: Any) -> str:
    return "\n".join(map(blocks.text, _blocks(shown)))


def html(shown: Any) -> str:
    return templates.render("view.html", blocks=_blocks(shown))


def figures(shown: Any) -> dict[str, Figure]:
    return drawings.live(shown) if isinstance(shown, Result) else {}


def _blocks(shown: Any) -> list[Block]:
    if isinstance(shown, Result):
        return answers.of(shown)
    if isinstance(shown, Scenario):
        rows: list[tuple[str, ...]] = [row for row in templates.inputs(shown) if row[0] != "name"]
        return [Say(shown.name, "lead"), Listing(("Key", "Value"), rows, len(rows))]
    found = {name: getattr(shown, name) for name in ("cost", "condition", "output")}
    columns = {
        f"{name} by {what}": map(words.number, slopes.tolist())
        for name, gradient in found.items()
        if gradient
        for what, slopes in (("rate", gradient.rates), ("duration", gradient.durations))
    }
    rows = [(str(k), *row) for k, row in enumerate(zip(*columns.values(), strict=True), start=1)]
    table = Listing(("Row", *columns), rows)
    return [Say("Costate gradients", "lead"), table, *blocks.remarks((), shown.notes)]
