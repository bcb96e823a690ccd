"""A sweep's cost: a curve over one key, a heat map over two."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from nlpmodel.studies.sweeping import Sweep
from nlpmodel.values import table
from nlpmodel.writing.figures import style

_PANELS, _TICKS = 12, 8


def draw(sweep: Sweep) -> Figure:
    """Any further keys make a panel for each of their combinations."""
    axes_of = {
        key: list({repr(v): v for v in sweep.workings.table[key]}.values()) for key in sweep.keys
    }
    keys = [key for key in sweep.keys if len(axes_of[key]) > 1] or [sweep.keys[0]]
    if len(keys) == 1:
        figure = style.figure(sweep.scenario.name, f"cost against {keys[0]}{_held(sweep)}")
        _curve(figure.subplots(), sweep, keys[0])
        figure.legend(loc="outside lower center", ncols=4)
        return figure

    panels: dict[str, list[dict[str, Any]]] = {}
    for row in table.rows(sweep.workings.table):
        panels.setdefault("\n".join(f"{key} = {_short(row[key])}" for key in keys[2:]), []).append(
            row
        )
    shown = list(panels.items())[:_PANELS]
    across = min(len(shown), 3)
    down = -(-len(shown) // across)
    title = "cost" + (
        f" (the first {_PANELS} of {len(panels)} panels)" if len(panels) > _PANELS else ""
    )
    figure = style.figure(sweep.scenario.name, title, 1.5 + 3.5 * down, 4 + 4 * across)
    costs = [cost for cost in sweep.workings.table["cost"] if cost is not None] or [0]
    for k, (heading, rows) in enumerate(shown):
        axes = figure.add_subplot(down, across, k + 1, title=style.literal(heading))
        grid = np.array([row["cost"] for row in rows], dtype=float).reshape(
            len(axes_of[keys[0]]), -1
        )
        axes.patch.set(hatch="xx", edgecolor="#aaaaaa")  # shows through where there is no cost
        mesh = axes.pcolormesh(
            np.ma.masked_invalid(grid.T), cmap="cividis", vmin=min(costs), vmax=max(costs)
        )
        for axis, key in zip((axes.xaxis, axes.yaxis), keys, strict=False):
            _label(axis, key, axes_of[key], 0.5)
        axes.grid(visible=False)
    figure.colorbar(mesh, ax=figure.axes, label=style.cost_label(sweep.scenario))
    if gaps := sorted(set(sweep.workings.table["status"]) - {"solved"}):
        hatched = Patch(
            facecolor="white", edgecolor="#aaaaaa", hatch="xx", label=f"No plan ({', '.join(gaps)})"
        )
        figure.legend(handles=[hatched], loc="outside lower right")
    return figure


def _held(sweep: Sweep) -> str:
    """A probability of keeping a limit means nothing without that limit."""
    scenario, signal = sweep.scenario, sweep.scenario.signal
    varied = any(key.endswith(("condition_probability", "below_probability")) for key in sweep.keys)
    if not (varied and signal.limited) or signal.key in sweep.keys:
        return ""
    return f", with the {signal.limit} at {scenario.value(signal.key):g}"


def _curve(axes: Axes, sweep: Sweep, key: str) -> None:
    values, costs = sweep.workings.table[key], np.array(sweep.workings.table["cost"], dtype=float)
    numeric = all(isinstance(value, int | float) for value in values)
    at = np.array(values if numeric else range(len(values)), dtype=float)
    order = np.argsort(at)
    axes.plot(at[order], costs[order], "o-", color=style.BLUE, markersize=3, label="Best found")
    style.mark_gaps(axes, list(zip(at.tolist(), sweep.workings.table["status"], strict=True)))
    axes.set(xlabel=key, ylabel=style.cost_label(sweep.scenario))
    if not numeric:
        _label(axes.xaxis, key, values, 0)


def _label(axis: Any, key: str, values: list[Any], shift: float) -> None:
    places = range(0, len(values), -(-len(values) // _TICKS))
    axis.set_ticks([k + shift for k in places], [style.literal(_short(values[k])) for k in places])
    axis.set_label_text(key)


def _short(value: Any) -> str:
    return f"{value:.5g}" if isinstance(value, float) else str(value)[:24]
