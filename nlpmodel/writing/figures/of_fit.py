"""A log; and a fit beside its log, with its residuals."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nlpmodel.fitting.result import Fit, Residuals
from nlpmodel.values import normal
from nlpmodel.values.log import History, Log
from nlpmodel.values.schedule import Array
from nlpmodel.writing.figures import style
from nlpmodel.writing.figures.style import BLUE, GREY, ORANGE, PURPLE, RED, SKY

_POINTS = 5_000
"""Of more than these, evenly spaced ones are drawn."""
_DOTS: dict[str, Any] = {"marker": ".", "linestyle": "", "markersize": 3}


def of_log(log: Log) -> Figure:
    shown, title = _some(len(log.machines), 6, "the log as read")
    figure = style.figure(log.name, title, 1.3 + 1.7 * len(shown), 9.0)
    panels = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
    for axes, k in zip(panels, shown, strict=True):
        _readings(axes, log, log.machines[k])
    _time_axis(panels[-1], log)
    style.legend(figure)
    return figure


def draw(fit: Fit) -> Figure:
    log, residuals = fit.workings.log, fit.workings.residuals
    shown, title = _some(len(residuals.machines), 3, "the fit")
    figure = style.figure(log.name, title, 3.2 + 1.7 * len(shown), 9.0)
    grid = figure.add_gridspec(len(shown) + 1, 3, height_ratios=[1] * len(shown) + [1.3])
    for row, k in enumerate(shown):
        axes = figure.add_subplot(grid[row, :])
        _prediction(axes, log, residuals, k)
        _readings(axes, log, residuals.machines[k])
        _time_axis(axes, log, label=k == shown[-1])
    style.legend(figure)

    axes = figure.add_subplot(
        grid[-1, :2], title="All residuals", ylabel="Residual (standard deviations)"
    )
    _time_axis(axes, log)
    some = slice(None, None, len(residuals.times) // _POINTS + 1)
    axes.plot(_x(log, residuals.times[some]), residuals.standardised[some], color=BLUE, **_DOTS)
    for level in (-1.96, 1.96):
        axes.axhline(level, color=GREY, linestyle="--", linewidth=0.8)
    ordered = np.sort(residuals.standardised[~np.isnan(residuals.standardised)])
    ranks = np.unique(np.linspace(0, len(ordered) - 1, _POINTS).round().astype(int))
    expected = [normal.quantile((k + 0.5) / len(ordered)) for k in ranks.tolist()]
    axes = figure.add_subplot(
        grid[-1, 2], title="Against a normal", xlabel="Normal quantile", ylabel="Residual"
    )
    axes.plot(expected, ordered[ranks], color=BLUE, **_DOTS)
    axes.axline((0, 0), slope=1, color=RED, linewidth=0.8)
    return figure


def _some(total: int, most: int, title: str) -> tuple[list[int], str]:
    shown = np.unique(np.linspace(0, total - 1, most).round().astype(int)).tolist()
    return shown, title + f" for {len(shown)} of {total} machines" * (total > len(shown))


def _x(log: Log, times: Array) -> Array:
    return style.on_axis(log.start, log.time_unit, times)


def _time_axis(axes: Axes, log: Log, *, label: bool = True) -> None:
    if log.start:
        style.date_axis(axes)
    elif label:
        axes.set_xlabel(style.with_unit("Time", log.time_unit))


def _readings(axes: Axes, log: Log, machine: History) -> None:
    axes.set(title=style.literal(machine.name[:60]), ylabel="Condition")
    rows = machine.read[:: len(machine.read) // _POINTS + 1]
    axes.plot(
        _x(log, machine.times[rows]),
        machine.readings[rows],
        color="black",
        label="Reading",
        **_DOTS,
    )
    marks = {
        ("Overhaul", "v", ORANGE): machine.times[machine.overhauls],
        ("Unexplained step", "D", PURPLE): np.array(machine.steps),
        ("Outlier, set aside", "x", RED): np.array([time for time, _ in machine.outliers]),
    }
    top: dict[str, Any] = {
        "transform": axes.get_xaxis_transform(),
        "linestyle": "",
        "markersize": 5,
    }
    for (label, marker, colour), at in marks.items():
        if at.size:
            axes.plot(
                _x(log, at), np.full(len(at), 0.97), marker=marker, color=colour, label=label, **top
            )


def _prediction(axes: Axes, log: Log, residuals: Residuals, k: int) -> None:
    """Broken at each overhaul, which is a jump and no ramp."""
    own = np.flatnonzero(residuals.machine == k)
    own, machine = own[:: len(own) // _POINTS + 1], residuals.machines[k]
    cuts = np.flatnonzero(np.diff(np.cumsum(machine.overhauls)[machine.read[1:]][own - own[0]])) + 1
    times, mean, reach = (
        np.insert(values[own], cuts, np.nan)
        for values in (_x(log, residuals.times), residuals.predicted, 1.96 * residuals.deviations)
    )
    axes.plot(times, mean, color=BLUE, linewidth=0.8, label="Prediction from earlier readings")
    axes.fill_between(
        times, mean - reach, mean + reach, color=SKY, alpha=0.5, linewidth=0, label="Its 95% band"
    )
