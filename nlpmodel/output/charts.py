"""The style and helpers that all charts share. matplotlib loads late, and needs no screen."""

import textwrap
import warnings
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from nlpmodel.errors import Notice, ScenarioError
from nlpmodel.output.whole_files import Files
from nlpmodel.scenario import Scenario
from nlpmodel.system import lazy, progress
from nlpmodel.values import Array, units

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from nlpmodel.output import canvas
else:
    Axes = Figure = Any
    canvas = lazy.Module("nlpmodel.output.canvas")
_dates, collections, patches = (
    lazy.Module(f"matplotlib.{name}") for name in ("dates", "collections", "patches")
)

Drawing = Callable[[], Figure]
FORMATS = ("png", "svg", "pdf")
# Okabe and Ito's palette, which readers with any kind of colour blindness can tell apart.
BLUE, ORANGE, GREEN = "#0072B2", "#E69F00", "#009E73"
RED, SKY, PURPLE = "#D55E00", "#56B4E9", "#CC79A7"
GREY = "#555555"
SERIES = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED, GREY)
NARROW = 4.2
"""A figure for a phone's screen is this many inches wide."""
MARKERS = "osD^vP*"


@progress.of("Drawing")
def files(drawings: Mapping[str, Drawing], formats: Sequence[str], mark: str = "") -> Files:
    """Render each drawing in each format, with its result's ``mark`` in the metadata."""
    if unknown := [suffix for suffix in formats if suffix not in FORMATS]:
        raise ScenarioError(f"The format {unknown[0]!r} is not one of {', '.join(FORMATS)}.")
    pictures: Files = {}
    missing = ""
    for name, draw in drawings.items():
        rendered = canvas.render(draw, formats, mark)
        pictures |= {f"{name}.{suffix}": data for suffix, data in rendered.files.items()}
        missing += rendered.missing
    if missing and set(formats) - {"svg"}:  # an SVG holds text, which its viewer's fonts set
        warnings.warn(
            f"No font on this computer has the letters {''.join(dict.fromkeys(missing))[:20]}, so "
            "PNG and PDF figures show boxes for them. Install a font for that script, such as one "
            "of the Noto family.",
            Notice,
            stacklevel=5,
        )
    return pictures


def figure(name: str, title: str, height: float = 4.0, width: float = 8.0) -> Figure:
    """Return an empty figure for the scenario ``name``. Its size is in inches."""
    new = canvas.NotebookFigure((width, height), layout="constrained")
    new.suptitle(literal(textwrap.fill(f"{name}: {title}", int(10.5 * width))), x=0.01, ha="left")
    return new


def literal(text: object) -> str:
    """Escape a user's text, so that matplotlib does not set it as mathematics."""
    return str(text).replace("$", r"\$")


def with_unit(label: str, unit: str | None) -> str:
    return literal(f"{label} ({unit[:30]})" if unit else label)


def time_axis(axes: Axes, scenario: Scenario, end: float) -> Callable[[Any], Array]:
    """Set up the x axis, with dates if possible. Return a function from times to positions."""
    start = scenario.horizon.start if scenario.date(1.1 * end) else None
    if start:
        date_axis(axes)
    else:
        axes.set_xlabel(with_unit("Time", scenario.time_unit))
    return partial(on_axis, start, scenario.time_unit)


def cost_label(scenario: Scenario) -> str:
    return with_unit("Expected cost", scenario.currency)


def shade(axes: Axes, spans: Sequence[tuple[float, float]], **look: Any) -> None:
    """Fill the axes' full height over each (start, width), and leave the y limits alone."""
    limits = axes.get_ylim()
    axes.broken_barh(spans, (0, 1), linewidth=0, transform=axes.get_xaxis_transform(), **look)
    axes.set_ylim(limits)


def mark_gaps(axes: Axes, points: Sequence[tuple[float, str]]) -> None:
    """Hatch the background around each (x, status) point whose status is not "solved"."""
    x, statuses = zip(*sorted(points), strict=True)
    steps = np.diff(x) if len(x) > 1 else [abs(x[0]) / 10 or 1]
    # Each point's cell reaches halfway to its neighbours. Adjacent cells of one status are joined.
    edges = np.append(x, x[-1] + steps[-1]) - np.array([steps[0], *steps, steps[-1]]) / 2
    missing = dict.fromkeys(status for status in statuses if status != "solved")
    for status, hatch in zip(missing, ("xx", "//", "..", "--"), strict=False):
        ends = edges[np.flatnonzero(np.diff(np.pad(np.array(statuses) == status, 1)))]
        spans = [(first, last - first) for first, last in ends.reshape(-1, 2).tolist()]
        label = f"No plan ({status})"
        shade(axes, spans, label=label, hatch=hatch, facecolor="none", edgecolor="#bbbbbb")
    axes.set_xlim(edges[0], edges[-1])


def on_axis(start: datetime | None, unit: str | None, times: Any) -> Array:
    """Convert times to positions on a ``date_axis``. Without a ``start`` they stay as they are."""
    values = np.array(times, dtype=float)
    if start is None:
        return values
    days = units.seconds_in(unit) / units.SECONDS["day"]
    return np.asarray(_dates.date2num(start.replace(tzinfo=None)) + days * values)


def legend_entries(figure: Figure) -> dict[str, Any]:
    """Return the legend handles of all the figure's axes, by label."""
    pairs = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in figure.axes)
    return {label: handle for pair in pairs for handle, label in pair}


def legend(figure: Figure, columns: int = 5, **look: Any) -> None:
    """Put one legend for all axes below the figure."""
    entries = legend_entries(figure)
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns, **look)


def date_axis(axes: Axes) -> None:
    """Label the x axis with as many dates as its width has room for."""
    most = max(int(2.2 * axes.bbox.width / axes.figure.dpi), 7)
    locator = _dates.AutoDateLocator(minticks=3 if most < 9 else 5, maxticks=most)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(_dates.ConciseDateFormatter(locator, show_offset=False))


def limit(axes: Axes, scenario: Scenario) -> None:
    """Draw the condition's floor or ceiling, if there is one."""
    if (signal := scenario.signal).limited:
        level, label = scenario.value(signal.key), signal.limit.capitalize()
        axes.axhline(level, color=RED, linestyle="--", label=label)
