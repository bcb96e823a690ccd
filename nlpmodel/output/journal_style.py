"""A chart restyled for a journal: one column wide, with no title, and legible in grey.

The caption takes the title's place. Series differ in their dashes as well as their colours, and
axes carry the paper's symbols.
"""

import itertools
import textwrap
from typing import Any

from nlpmodel.output.charts import Axes, Drawing, Figure, legend_entries
from nlpmodel.system import lazy

_text = lazy.Module("matplotlib.text")

_COLUMN, _PAGE = 3.4, 7.0
"""These widths are in inches. Only panels that stand side by side get the page's."""
_FONT_POINTS = 8
_NAME_LETTERS = 24
"""A bar's name wraps at this many letters, which leaves half a column for the bars."""
_DASHES: tuple[Any, ...] = ("-", (0, (5, 2)), (0, (1, 1)), (0, (5, 1, 1, 1, 1, 1)), (0, (2, 2)))
_SYMBOLS = {
    "Time": "Time $t$",
    "Condition": "Condition $x$",
    "Maintenance\nrate": "Maintenance\nrate $u$",
    "Expected cost": "Expected cost $g_0$",
    "Change in the optimal cost": "Change in the cost $g_0$",
    "Overhauls": "Overhauls $N$",
    "epsilon": r"Smoothing width $\varepsilon$",
    "beta": r"Tolerance $\beta$",
    "machine.degradation_rate": "Degradation rate $k_1$",
    "machine.volatility": "Volatility $k_2$",
    "maintenance.max_effort": "Greatest effort $a$",
    "overhaul.count": "Overhauls $N$",
    "overhaul.gain": "Gain of an overhaul $k_5$",
    "overhaul.min_gap": r"Shortest interval $\rho$",
    "horizon.min": r"Shortest life $t_{\min}$",
    "requirements.min_condition": r"Floor of the condition $x_{\min}$",
    "requirements.condition_probability": "Required probability $p_1$",
    "requirements.min_output": r"Required output $y_{\min}$",
    "requirements.output_probability": "Required probability $p_2$",
}


def restyled(draw: Drawing) -> Figure:
    """Draw the figure and restyle it, with one legend below all its panels."""
    figure = draw()
    panels = [spec for axes in figure.axes if (spec := axes.get_subplotspec())]
    wide = any(spec.colspan.start for spec in panels)
    width, height = figure.get_size_inches()
    column = _PAGE if wide else _COLUMN
    figure.set_size_inches(column, max(height * column / width, 0.75 * height))
    figure.suptitle("")
    for axes in figure.axes:
        _restyle(axes, keep_title=len(panels) > 1)
        if _wrap_names(axes):
            figure.set_figheight(height)
    entries = legend_entries(figure)
    for legend in [*figure.legends, *filter(None, (axes.get_legend() for axes in figure.axes))]:
        for handle, label in zip(legend.legend_handles, legend.texts, strict=True):
            entries.setdefault(label.get_text(), handle)
        legend.remove()
    if entries:
        columns = max(int(17 * column) // (max(map(len, entries)) + 7), 1)
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
    for text in figure.findobj(_text.Text):
        text.set_fontsize(min(text.get_fontsize(), _FONT_POINTS))
    return figure


def _wrap_names(axes: Axes) -> bool:
    """Wrap the long names of horizontal bars, and return whether there were any."""
    names = [label.get_text() for label in axes.get_yticklabels()]
    if long := axes.yaxis.have_units() and any(len(name) > _NAME_LETTERS for name in names):
        axes.set_yticks(axes.get_yticks(), [textwrap.fill(name, _NAME_LETTERS) for name in names])
    return long


def _restyle(axes: Axes, *, keep_title: bool) -> None:
    """Give one panel symbols and dashes. Titles are kept only to tell several panels apart."""
    if not keep_title:
        axes.set_title("", loc="left")
    axes.tick_params(labelsize=_FONT_POINTS)
    for axis in (axes.xaxis, axes.yaxis):
        name, bracket, unit = axis.get_label_text().partition(" (")
        axis.set_label_text(_SYMBOLS.get(name, name) + bracket + unit)
    solid = [
        line
        for line in axes.lines
        if line.get_linestyle() == "-" and not str(line.get_label()).startswith("_")
    ]
    for line, dashes in zip(solid, itertools.cycle(_DASHES)):
        line.set_linestyle(dashes)
