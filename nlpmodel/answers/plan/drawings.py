"""Figures of one plan: at a glance, the paper's moments, what drives its cost, and its count."""

from functools import partial

import numpy as np

from nlpmodel.answers import wording
from nlpmodel.output import Axes, Drawing, Figure, charts, plan_tables
from nlpmodel.output.charts import BLUE, GREEN, GREY, ORANGE, SKY
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.scenario import NUMBERS, Scenario
from nlpmodel.values import Array, table, words

MOMENTS = {
    "condition_mean": r"Mean condition $\mu_x$",
    "output_mean": r"Mean output $\mu_y$",
    "condition_variance": r"Variance of the condition $\sigma_{xx}$",
    "output_variance": r"Variance of the output $\sigma_{yy}$",
    "covariance": r"Covariance of the two $\sigma_{xy}$",
}
"""These are the axis labels of the paper's Figures 6.1 to 6.5, in that order."""
_MAX_BARS = 14


def of(plan: PlanRecord) -> dict[str, Drawing]:
    figures: dict[str, Drawing] = {"plan": partial(at_a_glance, plan)}
    figures |= {name: partial(moment, plan, name) for name in MOMENTS}
    if plan.workings.sensitivities:
        figures["sensitivity"] = partial(tornado, plan)
    if plan.workings.counts:
        figures["counts"] = partial(counts, plan)
    return figures


def at_a_glance(plan: PlanRecord, width: float = 8.0) -> Figure:
    """Draw the condition with its band and the overhauls, above any routine maintenance."""
    scenario, schedule, asked = plan.scenario, plan.workings.schedule, plan.scenario.requirements
    cost = words.money(plan.cost, scenario.currency, 6)
    title = f"{words.count(plan.overhauls, 'overhaul')}, expected cost {cost}"
    if not plan.feasible or plan.workings.overdue:
        title += "; overdue" if plan.workings.overdue else "; NOT feasible"
    maintained = bool(scenario.max_rate or schedule.rates.any())
    figure = charts.figure(scenario.name, title, 4.0 + maintained, width)
    panels = figure.subplots(
        1 + maintained, sharex=True, height_ratios=(3, 1)[: 1 + maintained], squeeze=False
    )
    top, x = panels[0, 0], charts.time_axis(panels[-1, 0], scenario, plan.replacement)

    course = plan_tables.trajectory(scenario, plan.workings.verification)
    time, thickness = x(course["time"]), 1.2 if plan.overhauls < 60 else 0.3
    top.plot(time, course["condition_mean"], color=BLUE, linewidth=thickness, label="Mean")
    # One edge of the band is what the requirement keeps within the limit.
    tail = min(asked.each_instant, 1 - asked.each_instant) or 0.05
    if any(course["condition_variance"]):
        condition = plan.workings.verification.course.condition
        with np.errstate(all="ignore"):
            low, high = (scenario.signal.value(condition.kept_with(p)) for p in (1 - tail, tail))
        band = f"{100 * tail:.6g}% to {100 - 100 * tail:.8g}% band"
        top.fill_between(time, low, high, color=SKY, alpha=0.5, linewidth=0, label=band)
    charts.limit(top, scenario)
    marks = {"transform": top.get_xaxis_transform(), "clip_on": False, "markersize": 5}
    overhauls = x(schedule.overhaul_times)
    if overhauls.size:
        top.plot(overhauls, np.ones(overhauls.size), "v", color=ORANGE, label="Overhaul", **marks)
    if not scenario.horizon.window:
        top.plot(x(plan.replacement), 1, "s", color=GREY, label="Replacement", **marks)
    if schedule.stops.any():
        widths = x(schedule.overhaul_times + schedule.downtime) - overhauls
        stops = list(zip(overhauls, widths, strict=True))
        charts.shade(top, stops, label="Downtime", color=ORANGE, alpha=0.25)
    top.set_ylabel("Condition")
    if maintained:
        edges = np.column_stack([schedule.starts, schedule.ends]).ravel()
        _maintenance(panels[-1, 0], plan, x(edges))
    charts.legend(figure, 7 if width > charts.NARROW else 3, columnspacing=0.9, handlelength=1.5)
    return figure


def _maintenance(axes: Axes, plan: PlanRecord, edges: Array) -> None:
    """Draw each stretch's rate between its ``edges``, and none during the downtime after it."""
    scenario, rates = plan.scenario, plan.workings.schedule.rates
    scale, label = 1.0, "Maintenance\nrate"
    if wording.for_a_plant(scenario):
        scale, label = 100 / scenario.machine.degradation_rate, "Wear\noffset (%)"
    heights = np.column_stack([scale * rates, np.zeros(len(rates))]).ravel()[:-1]
    axes.stairs(heights, edges, color=GREEN, fill=True, alpha=0.7)
    axes.axhline(scale * scenario.max_rate, color=GREY, linestyle=":", label="Most allowed")
    axes.set(ylabel=label, ylim=(0, 1.15 * scale * max(scenario.max_rate, rates.max())))


def numbered(scenario: Scenario, title: str, number: int) -> str:
    """Prefix a title with the paper's figure number, unless the scenario is a plant's."""
    return title if wording.for_a_plant(scenario) else f"Figure\xa06.{number}, {title}"


def moment(plan: PlanRecord, name: str) -> Figure:
    """Draw one of ``MOMENTS`` over time."""
    course = plan_tables.trajectory(plan.scenario, plan.workings.verification)
    title = numbered(plan.scenario, name.replace("_", " "), list(MOMENTS).index(name) + 1)
    figure = charts.figure(plan.scenario.name, title, 3.4, 5.6)
    axes = figure.subplots()
    x = charts.time_axis(axes, plan.scenario, plan.replacement)
    axes.plot(x(course["time"]), course[name], color=BLUE, linewidth=1.2)
    axes.set_ylabel(MOMENTS[name])
    return figure


def tornado(plan: PlanRecord) -> Figure:
    """Draw the change in the optimal cost when each number moves by 1%, largest first."""
    rows = table.rows(plan.workings.sensitivities or {})
    rows = [row for row in rows if row["derivative"] * row["value"]]
    rows = rows[:_MAX_BARS][::-1]
    change = np.array([row["derivative"] * row["value"] / 100 for row in rows])
    figure = charts.figure(plan.scenario.name, "what drives the cost", 1.6 + 0.26 * len(rows))
    axes, names = figure.subplots(), [NUMBERS[row["parameter"]].label for row in rows]
    axes.barh(names, change, color=ORANGE, label="If it were 1% larger")
    axes.barh(names, -change, color=BLUE, label="1% smaller")
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set_xlabel(charts.with_unit("Change in the optimal cost", plan.scenario.currency))
    axes.grid(axis="y", visible=False)
    figure.legend(loc="outside lower right", ncols=2)
    return figure


def counts(plan: PlanRecord) -> Figure:
    """Draw the least cost against the number of overhauls."""
    rows = table.rows(plan.workings.counts or {})
    figure = charts.figure(plan.scenario.name, "cost against the number of overhauls")
    axes, best = figure.subplots(), plan.scenario.origin.overhauls + plan.overhauls
    costs = [np.nan if row["cost"] is None else row["cost"] for row in rows]
    numbers = [row["count"] for row in rows]
    axes.plot(numbers, costs, "o-", color=BLUE, markersize=4, label="Best found")
    axes.plot(best, plan.cost, "*", color=ORANGE, markersize=16, label=f"Best count: {best}")
    charts.mark_gaps(axes, [(row["count"], row["status"]) for row in rows])
    axes.set(xlabel="Overhauls", ylabel=charts.cost_label(plan.scenario))
    axes.locator_params(axis="x", integer=True)
    charts.legend(figure, 4)
    return figure
