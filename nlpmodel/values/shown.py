"""What every result offers a notebook: text, HTML and figures."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Shown:
    """The one place that reaches up the layers, and only when a user asks to see something."""

    def __str__(self) -> str:
        return str(_views().text(self))

    def _repr_html_(self) -> str:
        return str(_views().html(self))

    def figures(self) -> dict[str, Figure]:
        """Its matplotlib figures by name. Nothing is written."""
        return dict(_views().figures(self))


def _views() -> Any:
    return import_module("nlpmodel.writing.views")
