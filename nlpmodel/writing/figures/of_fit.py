"""A fit beside its log, and its residuals."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from nlpmodel.fitting.result import Fit
from nlpmodel.values import normal
from nlpmodel.writing.figures import style
from nlpmodel.writing.figures.style import BLUE, GREY, ORANGE, RED, SKY

_MACHINES = 3


def draw(fit: Fit) -> Figure:
    log, residuals = fit.workings.log, fit.workings.residuals
    total = len(residuals.machines)
    shown = np.unique(np.linspace(0, total - 1, _MACHINES).round().astype(int))
    title = "the fit" + (f" for {len(shown)} of {total} machines" if total > len(shown) else "")
    figure = style.figure(log.name, title, 3.2 + 1.7 * len(shown), 9.0)
    grid = figure.add_gridspec(len(shown) + 1, 3, height_ratios=[1] * len(shown) + [1.3])
    time_label = style.with_unit(f"Time since {log.start}" if log.start else "Time", log.time_unit)
    dots: dict[str, Any] = {
        "marker": ".",
        "linestyle": "",
        "markersize": 3,
        "rasterized": len(residuals.times) > 2000,
    }

    for row, k in enumerate(shown):
        machine, own = residuals.machines[k], residuals.machine == k
        axes = figure.add_subplot(
            grid[row, :], title=style.literal(machine.name[:60]), ylabel="Condition"
        )
        times, mean, reach = (
            residuals.times[own],
            residuals.predicted[own],
            1.96 * residuals.deviations[own],
        )
        band: dict[str, Any] = {
            "color": SKY,
            "alpha": 0.5,
            "linewidth": 0,
            "rasterized": dots["rasterized"],
        }
        axes.fill_between(times, mean - reach, mean + reach, label="Its 95% band", **band)
        axes.plot(times, mean, color=BLUE, linewidth=0.8, label="Prediction from earlier readings")
        axes.plot(machine.times, machine.readings, color="black", label="Reading", **dots)
        at = machine.times[machine.overhauls]
        top: dict[str, Any] = {
            "transform": axes.get_xaxis_transform(),
            "linestyle": "",
            "markersize": 5,
        }
        axes.plot(at, np.full(len(at), 0.97), "v", color=ORANGE, label="Overhaul", **top)
        if row == 0:
            figure.legend(loc="outside lower center", ncols=4)
    axes.set_xlabel(time_label)

    label = "Residual (standard deviations)"
    axes = figure.add_subplot(grid[-1, :2], title="All residuals", xlabel=time_label, ylabel=label)
    axes.plot(residuals.times, residuals.standardised, color=BLUE, **dots)
    for level in (-1.96, 1.96):
        axes.axhline(level, color=GREY, linestyle="--", linewidth=0.8)
    count = len(residuals.times)
    expected = [normal.quantile((k + 0.5) / count) for k in range(count)]
    axes = figure.add_subplot(
        grid[-1, 2], title="Against a normal", xlabel="Normal quantile", ylabel="Residual"
    )
    axes.plot(expected, np.sort(residuals.standardised), color=BLUE, **dots)
    axes.axline((0, 0), slope=1, color=RED, linewidth=0.8)
    return figure
