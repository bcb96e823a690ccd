"""Render figures, with the same bytes each time, in fonts that have the letters of users' names.

Importing this loads matplotlib.
"""

import contextlib
import io
import threading
import unicodedata
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.dates
import matplotlib.style
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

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
        text = "".join(label.get_text() for label in figure.findobj(Text))
        letters = {c for c in text if not c.isascii() and unicodedata.category(c)[0] not in "CZ"}
        families, missing = _fonts_for(frozenset(letters))
        if len(families) > 1:
            matplotlib.rcParams["font.family"] = [*families, "sans-serif"]
            figure = draw()
        yield figure, "".join(c for c in dict.fromkeys(text) if c in missing)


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


@cache
def _fonts_for(letters: frozenset[str]) -> tuple[tuple[str, ...], frozenset[str]]:
    """Return the font families that these letters need, and the letters that no font has.

    The next font is the one with most of the missing letters, and among equals the plainest.
    """
    usual = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
    families, missing = ["DejaVu Sans"], letters - _letters_in(FT2Font(str(usual)), letters)
    fonts = []
    # The system is asked, since matplotlib's own list lacks any font that was installed after it.
    for path in sorted(font_manager.findSystemFonts()) if missing else ():
        with contextlib.suppress(OSError, RuntimeError, ValueError):  # a broken or bitmap font
            font = FT2Font(path)
            placeholder = font.family_name.replace(" ", "").strip(".").startswith("LastResort")
            if font.scalable and not placeholder:
                plain = (font.style_name in ("Regular", "Book"), "Sans" in font.family_name)
                fonts.append((_letters_in(font, missing), plain, font.family_name, path))
    while fonts and missing:
        covered, _, family, path = max(fonts, key=lambda entry: (len(entry[0] & missing), entry[1]))
        if not covered & missing:
            break
        font_manager.fontManager.addfont(path)
        families.append(family)
        missing -= covered
    return tuple(families), missing


def _letters_in(font: FT2Font, letters: frozenset[str]) -> frozenset[str]:
    return frozenset(c for c in letters if font.get_char_index(ord(c)))
