"""One look for every figure, and the same bytes each time it is drawn."""

import contextlib
import io
import textwrap
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

import matplotlib.dates
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from nlpmodel.scenario.scenario import Scenario
from nlpmodel.values import units
from nlpmodel.values.schedule import Array
from nlpmodel.writing.figures import fonts

# Okabe and Ito's palette, which readers with any kind of colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, SKY, PURPLE = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#56B4E9",
    "#CC79A7",
)
GREY = "#555555"
SERIES = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED, GREY)
NARROW = 4.2
"""In inches, for a phone."""
MARKERS = "osD^vP*"

_dates: Any = matplotlib.dates  # it has no type annotations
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
    files: dict[str, bytes]
    """By suffix."""
    missing: str
    """The letters that no font has."""


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """So that a notebook shows it, even if pyplot was never imported."""
        self.savefig(buffer := io.BytesIO(), format="png", dpi=100)
        return buffer.getvalue()


@contextlib.contextmanager
def _drawn(draw: Callable[[], Figure]) -> Iterator[tuple[Figure, str]]:
    """With the letters that no font has."""
    with _LOCK, matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # one for each missing letter, and of layout
        figure = draw()
        families, missing = fonts.covering(_text_of(figure))
        if len(families) > 1:
            matplotlib.rcParams["font.family"] = [*families, "sans-serif"]
            figure = draw()
        yield figure, missing


def made(draw: Callable[[], Figure]) -> Figure:
    with _drawn(draw) as (figure, _):
        return figure


def render(draw: Callable[[], Figure], formats: Sequence[str], mark: str) -> Rendered:
    with _drawn(draw) as (figure, missing):
        files = {}
        for suffix in formats:
            metadata = _UNDATED[suffix] | {"Subject" if suffix == "pdf" else "Description": mark}
            figure.savefig(buffer := io.BytesIO(), format=suffix, metadata=metadata)
            files[suffix] = buffer.getvalue()
        return Rendered(files, missing)


def _text_of(figure: Figure) -> str:
    return "".join(text.get_text() for text in figure.findobj(Text))


def figure(name: str, title: str, height: float = 4.0, width: float = 8.0) -> Figure:
    new = _Figure((width, height), layout="constrained")
    new.suptitle(literal(textwrap.fill(f"{name}: {title}", int(10.5 * width))), x=0.01, ha="left")
    return new


def literal(text: object) -> str:
    """A user's text, safe from being set as mathematics."""
    return str(text).replace("$", r"\$")


def with_unit(label: str, unit: str | None) -> str:
    return literal(f"{label} ({unit[:30]})" if unit else label)


def time_axis(axes: Axes, scenario: Scenario, end: float) -> Callable[[Any], Array]:
    """Dates if there are any up to ``end``. It returns the places of times on the axis."""
    start = scenario.horizon.start if scenario.date(1.1 * end) else None
    if start:
        date_axis(axes)
    else:
        axes.set_xlabel(with_unit("Time", scenario.time_unit))
    return partial(on_axis, start, scenario.time_unit)


def cost_label(scenario: Scenario) -> str:
    return with_unit("Expected cost", scenario.currency)


def mark_gaps(axes: Axes, points: Sequence[tuple[float, str]]) -> None:
    """Hatch the ground around each (x, status) that has no cost."""
    at, statuses = zip(*sorted(points), strict=True)
    steps = np.diff(at) if len(at) > 1 else [abs(at[0]) / 10 or 1]
    edges = np.append(at, at[-1] + steps[-1]) - np.array([steps[0], *steps, steps[-1]]) / 2
    missing = dict.fromkeys(status for status in statuses if status != "solved")
    for status, hatch in zip(missing, ("xx", "//", "..", "--"), strict=False):
        ends = edges[np.flatnonzero(np.diff(np.pad(np.array(statuses) == status, 1)))]
        spans = [(first, last - first) for first, last in ends.reshape(-1, 2).tolist()]
        look: dict[str, Any] = {"hatch": hatch, "facecolor": "none", "edgecolor": "#bbbbbb"}
        look |= {"linewidth": 0, "transform": axes.get_xaxis_transform()}
        limits = axes.get_ylim()
        axes.broken_barh(spans, (0, 1), label=f"No plan ({status})", **look)
        axes.set_ylim(limits)
    axes.set_xlim(edges[0], edges[-1])


def on_axis(start: datetime | None, unit: str | None, times: Any) -> Array:
    """Their places on a ``date_axis``, which counts days; as they are, without a ``start``."""
    values = np.array(times, dtype=float)
    if start is None:
        return values
    days = units.seconds_in(unit) / units.SECONDS["day"]
    return np.asarray(_dates.date2num(start.replace(tzinfo=None)) + days * values)


def legend(figure: Figure, columns: int = 5) -> None:
    """Below the figure, with each label once."""
    pairs = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in figure.axes)
    entries = {label: handle for pair in pairs for handle, label in pair}
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)


def date_axis(axes: Axes) -> None:
    most = max(int(1.7 * axes.figure.bbox.width / axes.figure.dpi), 7)
    axes.xaxis.set_major_locator(
        locator := _dates.AutoDateLocator(minticks=3 if most < 9 else 5, maxticks=most)
    )
    axes.xaxis.set_major_formatter(_dates.ConciseDateFormatter(locator, show_offset=False))


def limit(axes: Axes, scenario: Scenario) -> None:
    """The floor or the ceiling, if there is one."""
    if (signal := scenario.signal).limited:
        level, label = scenario.value(signal.key), signal.limit.capitalize()
        axes.axhline(level, color=RED, linestyle="--", label=label)
