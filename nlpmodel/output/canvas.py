"""Render figures to files, with the same bytes each time. Importing this loads matplotlib."""

import contextlib
import io
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import matplotlib.dates
import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.text import Text

from nlpmodel.output import fonts

_LOCK = threading.Lock()  # matplotlib's settings are global
_SETTINGS = {
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "savefig.dpi": 130,
    "pdf.fonttype": 42,  # TrueType, since journals refuse Type 3
    "svg.fonttype": "none",
    "svg.hashsalt": "nlpmodel",
    "agg.path.chunksize": 10_000,
}
_UNDATED: dict[str, dict[str, Any]] = {
    "png": {"Software": None},
    "svg": {"Date": None, "Creator": None},
    "pdf": {"CreationDate": None},
}


class Rendered(NamedTuple):
    files: dict[str, bytes]  # by suffix
    missing: str
    """No installed font has these letters."""


class NotebookFigure(Figure):
    def _repr_png_(self) -> bytes:
        """Return a PNG, so that a notebook shows the figure even without pyplot."""
        self.savefig(buffer := io.BytesIO(), format="png", dpi=100)
        return buffer.getvalue()


@contextlib.contextmanager
def _drawn(draw: Callable[[], Figure]) -> Iterator[tuple[Figure, str]]:
    """Draw in our style, with fonts that cover the text. Yield the figure and missing letters."""
    with _LOCK, matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # one for each missing letter, and of layout
        figure = draw()
        families, missing = fonts.covering("".join(t.get_text() for t in figure.findobj(Text)))
        if len(families) > 1:
            matplotlib.rcParams["font.family"] = [*families, "sans-serif"]
            figure = draw()
        yield figure, missing


def made(draw: Callable[[], Figure]) -> Figure:
    """Return the figure in our style, without rendering it."""
    with _drawn(draw) as (figure, _):
        return figure


def render(draw: Callable[[], Figure], formats: Sequence[str], mark: str) -> Rendered:
    """Render the figure in each format, with its result's ``mark`` in the metadata."""
    with _drawn(draw) as (figure, missing):
        files = {}
        for suffix in formats:
            metadata = _UNDATED[suffix] | {"Subject" if suffix == "pdf" else "Description": mark}
            figure.savefig(buffer := io.BytesIO(), format=suffix, metadata=metadata)
            files[suffix] = buffer.getvalue()
        return Rendered(files, missing)
