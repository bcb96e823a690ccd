"""Figures of one plan: at a glance, the paper's seven, what drives its cost, and its count."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nlpmodel.planning import plan_tables
from nlpmodel.planning.plan import Plan
from nlpmodel.studies.simulation import Simulation
from nlpmodel.values import normal, table, words
from nlpmodel.values.schedule import Array
from nlpmodel.values.signal import Signal
from nlpmodel.writing.figures import style
from nlpmodel.writing.figures.style import BLUE, GREEN, GREY, ORANGE, RED, SKY

MOMENTS = {
    "condition_mean": r"Mean condition $\mu_x$",
    "output_mean": r"Mean output $\mu_y$",
    "condition_variance": r"Variance of the condition $\sigma_{xx}$",
    "output_variance": r"Variance of the output $\sigma_{yy}$",
    "covariance": r"Covariance of the two $\sigma_{xy}$",
}
"""The paper's Figures 6.1 to 6.5."""
_BARS = 14


def at_a_glance(plan: Plan) -> Figure:
    scenario, schedule, asked = plan.scenario, plan.workings.schedule, plan.scenario.requirements
    course = plan_tables.trajectory(scenario, plan.workings.verification)
    time, mean = np.array(course["time"]), np.array(course["condition_mean"])
    # One edge of the band is what the requirement keeps within the limit.
    tail = min(asked.each_instant, 1 - asked.each_instant) or 0.05
    low, high = (scenario.signal.value(_level(plan, chance)) for chance in (1 - tail, tail))

    title = f"{words.count(plan.overhauls, 'overhaul')}, expected cost "
    title += words.money(plan.cost, scenario.currency, 6) + (
        "" if plan.feasible else "; NOT feasible"
    )
    figure = style.figure(scenario.name, title, 5.0)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    top.plot(time, mean, color=BLUE, linewidth=1.2 if plan.overhauls < 60 else 0.3, label="Mean")
    band = f"{100 * tail:.6g}% to {100 - 100 * tail:.8g}% band"
    top.fill_between(time, low, high, color=SKY, alpha=0.5, linewidth=0, label=band)
    style.limit(top, scenario)
    marks = {"transform": top.get_xaxis_transform(), "clip_on": False, "linestyle": ""}
    if plan.overhauls:
        at = schedule.overhaul_times
        top.plot(at, np.ones(len(at)), "v", color=ORANGE, markersize=5, label="Overhaul", **marks)
    top.plot(schedule.replacement, 1, "s", color=GREY, markersize=5, label="Replacement", **marks)
    if schedule.downtime and plan.overhauls:
        stops = [(at, schedule.downtime) for at in schedule.overhaul_times]
        look = {"color": ORANGE, "alpha": 0.25, "linewidth": 0, "transform": marks["transform"]}
        limits = top.get_ylim()
        top.broken_barh(stops, (0, 1), label="Downtime", **look)
        top.set_ylim(limits)
    top.set_ylabel("Condition")

    edges = np.column_stack([schedule.starts, schedule.ends]).ravel()
    rates = np.column_stack([schedule.rates, np.zeros(len(schedule.rates))]).ravel()[:-1]
    bottom.stairs(rates, edges, color=GREEN, fill=True, alpha=0.7)
    bottom.axhline(scenario.max_rate, color=GREY, linestyle=":", label="Greatest rate")
    bottom.set(xlabel=style.time_label(scenario), ylabel="Maintenance\nrate")
    bottom.set_ylim(0, 1.15 * max(scenario.max_rate, schedule.rates.max()) or 1)
    figure.legend(loc="outside lower center", ncols=7, columnspacing=0.9, handlelength=1.5)
    return figure


def _level(plan: Plan, probability: float) -> Array:
    """At each instant, the condition that is kept with this probability."""
    condition = plan.workings.verification.course.condition
    with np.errstate(all="ignore"):
        if plan.scenario.wear and np.isfinite(condition.mean).all():
            return condition.level(probability)
        return np.asarray(
            condition.mean[0] - normal.quantile(probability) * np.sqrt(condition.variance[0])
        )


def moment(plan: Plan, name: str) -> Figure:
    course = plan_tables.trajectory(plan.scenario, plan.workings.verification)
    figure = style.figure(plan.scenario.name, name.replace("_", " "), 3.4, 5.6)
    axes = figure.subplots()
    axes.plot(course["time"], course[name], color=BLUE, linewidth=1.2)
    axes.set(xlabel=style.time_label(plan.scenario), ylabel=MOMENTS[name])
    return figure


def paths(simulation: Simulation, of: str) -> Figure:
    """The paper's Figures 6.6 and 6.7."""
    scenario, sample, k = simulation.plan.scenario, simulation.workings, int(of == "output")
    shown = (Signal() if k else scenario.signal).value
    drawn = shown(sample.kept[:, k].T)
    figure = style.figure(scenario.name, f"{len(drawn)} sample paths of the {of}", 3.4, 5.6)
    axes = figure.subplots()
    lines = [np.column_stack([sample.times, path]) for path in drawn]
    axes.add_collection(
        LineCollection(lines, colors=SKY, linewidths=0.4, alpha=0.3, rasterized=True)
    )
    axes.plot(
        sample.times,
        shown(sample.predicted[:, k]),
        color=BLUE,
        linewidth=0.8,
        label="Predicted mean",
    )
    if not k:
        style.limit(axes, scenario)
    elif scenario.has_output_floor:
        floor = scenario.requirements.min_output
        axes.axhline(floor, color=RED, linestyle="--", label="Floor at the end")
    axes.set(xlabel=style.time_label(scenario), ylabel=of.capitalize())
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def tornado(plan: Plan) -> Figure:
    rows = [
        row
        for row in table.rows(plan.workings.sensitivities or {})
        if row["derivative"] * row["value"]
    ]
    rows = rows[:_BARS][::-1]
    change = np.array([row["derivative"] * row["value"] / 100 for row in rows])
    figure = style.figure(plan.scenario.name, "what drives the cost", 1.6 + 0.26 * len(rows))
    axes, names = figure.subplots(), [row["parameter"] for row in rows]
    axes.barh(names, change, color=ORANGE, label="The number 1% larger")
    axes.barh(names, -change, color=BLUE, label="1% smaller")
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set_xlabel(style.with_unit("Change in the optimal cost", plan.scenario.currency))
    axes.grid(axis="y", visible=False)
    figure.legend(loc="outside lower right", ncols=2)
    return figure


def counts(plan: Plan) -> Figure:
    rows = table.rows(plan.workings.counts or {})
    figure = style.figure(plan.scenario.name, "cost against the number of overhauls")
    axes, best = figure.subplots(), plan.scenario.origin.overhauls + plan.overhauls
    costs = [np.nan if row["cost"] is None else row["cost"] for row in rows]
    axes.plot(
        [row["count"] for row in rows], costs, "o-", color=BLUE, markersize=4, label="Best found"
    )
    axes.plot(best, plan.cost, "*", color=ORANGE, markersize=16, label=f"Best count: {best}")
    style.mark_gaps(axes, [(row["count"], row["status"]) for row in rows])
    axes.set(xlabel="Overhauls", ylabel=style.cost_label(plan.scenario))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(loc="outside lower center", ncols=4)
    return figure
