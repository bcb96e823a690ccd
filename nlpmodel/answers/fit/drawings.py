"""A fit's figures: its residuals, and its forecasts against what happened."""

import numpy as np

from nlpmodel.answers import reading
from nlpmodel.fitting.record import RISK, FitRecord, Residuals
from nlpmodel.output import Axes, Figure, charts
from nlpmodel.output.charts import BLUE, GREY, RED, SKY
from nlpmodel.values import Log, normal


def backtest(fit: FitRecord) -> Figure:
    tested, title = fit.workings.backtest, "forecasts of readings that the fit had not seen"
    figure = charts.figure(fit.workings.log.name, title, 4.4, 9.0)
    wear, shares = figure.subplots(1, 2)
    forecast, observed = (
        fit.workings.signal.sign * (tested.start - level)
        for level in (tested.median, tested.observed)
    )
    late = tested.chances < RISK
    wear.plot(forecast[~late], observed[~late], ".", color=BLUE, alpha=0.6, label="In time")
    wear.plot(forecast[late], observed[late], "x", color=RED, label="Too late")
    wear.axline((0, 0), slope=1, color=GREY, linewidth=0.8, label="As forecast")
    wear.set(xlabel="Wear forecast (median)", ylabel="Wear that followed", title="Each forecast")
    if (reach := 2 * observed.max()) > 0:  # a runaway's forecast can be vast
        wear.set_xlim(*np.clip(wear.get_xlim(), -reach / 4, reach))

    ordered = 100 * np.sort(tested.chances)
    shares.step(
        [0, *ordered, 100], [*np.linspace(0, 100, len(ordered) + 1), 100], color=BLUE, where="post"
    )
    shares.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    shares.axvline(100 * RISK, color=RED, linestyle=":", label="The risk that is tested")
    shares.set(xlabel="Risk stated (%)", ylabel="Forecasts too late at that risk (%)")
    shares.set_title("Below the line is cautious")
    charts.legend(figure)
    return figure


def residuals(fit: FitRecord) -> Figure:
    log, residuals = fit.workings.log, fit.workings.residuals
    shown, title = reading.some(len(residuals.machines), 3, "the fit")
    figure = charts.figure(log.name, title, 3.2 + 1.7 * len(shown), 9.0)
    grid = figure.add_gridspec(len(shown) + 1, 3, height_ratios=[1] * len(shown) + [1.3])
    for row, k in enumerate(shown):
        axes = figure.add_subplot(grid[row, :])
        _prediction(axes, log, residuals, k)
        reading.readings(axes, log, residuals.machines[k])
        reading.time_axis(axes, log, label=k == shown[-1])
    charts.legend(figure)

    axes = figure.add_subplot(
        grid[-1, :2], title="All residuals", ylabel="Residual (standard deviations)"
    )
    reading.time_axis(axes, log)
    thinned = slice(None, None, len(residuals.times) // reading.POINTS + 1)
    times = reading.on_axis(log, residuals.times[thinned])
    axes.plot(times, residuals.standardised[thinned], color=BLUE, **reading.DOTS)
    for level in (-1.96, 1.96):
        axes.axhline(level, color=GREY, linestyle="--", linewidth=0.8)
    ordered = np.sort(residuals.standardised[~np.isnan(residuals.standardised)])
    ranks = np.unique(np.linspace(0, len(ordered) - 1, reading.POINTS).round().astype(int))
    expected = [normal.quantile((k + 0.5) / len(ordered)) for k in ranks.tolist()]
    axes = figure.add_subplot(
        grid[-1, 2], title="Against a normal", xlabel="Normal quantile", ylabel="Residual"
    )
    axes.plot(expected, ordered[ranks], color=BLUE, **reading.DOTS)
    axes.axline((0, 0), slope=1, color=RED, linewidth=0.8)
    return figure


def _prediction(axes: Axes, log: Log, residuals: Residuals, k: int) -> None:
    """Draw machine k's prediction and band, with a gap at each overhaul to show the jump."""
    rows = np.flatnonzero(residuals.machine == k)
    rows, machine = rows[:: len(rows) // reading.POINTS + 1], residuals.machines[k]
    cuts = (
        np.flatnonzero(np.diff(np.cumsum(machine.overhauls)[machine.read[1:]][rows - rows[0]])) + 1
    )
    lines = reading.on_axis(log, residuals.times), residuals.predicted, 1.96 * residuals.deviations
    times, mean, reach = (np.insert(values[rows], cuts, np.nan) for values in lines)
    axes.plot(times, mean, color=BLUE, linewidth=0.8, label="Prediction from earlier readings")
    axes.fill_between(
        times, mean - reach, mean + reach, color=SKY, alpha=0.5, linewidth=0, label="Its 95% band"
    )
