"""The figures of a comparison: cost against violation, the tightest instant, and convergence."""

import re
import textwrap
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from nlpmodel.checks import Verification, integration
from nlpmodel.checks.chances import scores
from nlpmodel.checks.integration import MEAN_X, VAR_X
from nlpmodel.checks.spans import Spans
from nlpmodel.output import Axes, Figure, charts
from nlpmodel.output.charts import GREY, MARKERS, RED, SERIES
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.scenario import Scenario
from nlpmodel.studies import convergence
from nlpmodel.studies.comparison import ComparisonRecord
from nlpmodel.values import Array, Schedule, normal

Ladder = list[dict[str, Any]]
"""A ladder holds the transcription's rows for one epsilon, with one row for each beta."""
_VIOLATION = r"Violation $p_1 - \min_t P(t)$"


def trade_off(comparison: ComparisonRecord) -> Figure:
    title = "the constraint forms compared"
    return _figure(comparison, title, 5.4, ("trade_off", "tightest_instant"))


def against_epsilon(comparison: ComparisonRecord) -> Figure:
    return _figure(comparison, "the transcription's error", 5.0, ("cost_error", "violation"))


def alone(comparison: ComparisonRecord, panel: str) -> Figure:
    return _figure(comparison, "", 4.4, (panel,))


def _figure(
    comparison: ComparisonRecord, title: str, height: float, panels: Sequence[str]
) -> Figure:
    figure = charts.figure(comparison.workings.scenario.name, title, height, 5.25 * len(panels))
    for axes, panel in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        if comparison.plan is None:
            _only_a_note(axes, " ".join(comparison.notes))
        else:
            PANELS[panel](axes, comparison, comparison.plan)
    return figure


def _solved_ladders(comparison: ComparisonRecord) -> dict[float, Ladder]:
    return {
        epsilon: solved
        for epsilon, rows in convergence.ladders(comparison).items()
        if (solved := [row for row in rows if row["candidate"]])
    }


def _errors(
    quantity: str, label: str, axes: Axes, comparison: ComparisonRecord, _: PlanRecord
) -> None:
    axes.set(title=f"The {quantity}", xlabel=r"Smoothing width $\varepsilon$", ylabel=label)
    matching = [series for series in convergence.series(comparison) if series.quantity == quantity]
    for series, colour, marker in zip(matching, SERIES, MARKERS, strict=False):
        name = series.relation.replace("beta", r"$\beta$")
        name = re.sub(r"epsilon(\^\d)", r"$\\varepsilon\1$", name)
        name += f": order {series.order:.2f}" if series.order else ": no order"
        axes.loglog(series.epsilons, np.abs(series.errors), color=colour, marker=marker, label=name)
    if matching:
        _legend(axes)
    else:
        _only_a_note(axes, f"An order needs a {quantity} at two epsilons or more.")


def _only_a_note(axes: Axes, note: str) -> None:
    axes.text(0.5, 0.5, textwrap.fill(note, 45), ha="center", va="center", transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])


def _legend(axes: Axes) -> None:
    """Put the legend under the axes, where it hides nothing."""
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2, columnspacing=1)


def _trade_off(axes: Axes, comparison: ComparisonRecord, plan: PlanRecord) -> None:
    ladders = _solved_ladders(comparison)
    required = plan.workings.verification.scenario.requirements.each_instant
    axes.set(
        title="The transcription; each point shows its beta",
        xlabel=_VIOLATION,
        ylabel=r"Cost gap $(g_0 - g_0^*) / g_0^*$",
    )
    if not plan.workings.verification.condition.binding or not ladders:
        _only_a_note(axes, " ".join(comparison.notes) or "No transcription row converged.")
        return
    points = []
    for (epsilon, ladder), colour, marker in zip(ladders.items(), SERIES, MARKERS, strict=False):
        line = np.array(
            [(required - row["min_condition_probability"], row["gap"]) for row in ladder]
        )
        axes.plot(
            *line.T,
            marker=marker,
            color=colour,
            label=rf"$\varepsilon$ = {epsilon:g}, points show $\beta$",
        )
        points.append(line)
        for k, (row, point) in enumerate(zip(ladder, line, strict=True)):
            look: dict[str, Any] = {"textcoords": "offset points", "fontsize": 7, "color": colour}
            label = re.sub(r"\.?0*e(-?)\+?0?", r"e\1", f"{row['beta']:.4e}")
            axes.annotate(label, point, (-24, -8) if k % 2 else (5, 4), **look)
    axes.plot(0, 0, "*", color="black", markersize=12, label="Pointwise and quantile")
    typical = 10 ** np.floor(np.log10(np.abs(points[-1]).max(axis=0) + 1e-15))
    axes.set_xscale("symlog", linthresh=typical[0])
    axes.set_yscale("symlog", linthresh=typical[1])
    axes.margins(0.08)
    axes.xaxis.get_major_locator().set_params(numticks=6)  # type: ignore[call-arg]
    axes.tick_params(labelsize=8)
    limits = axes.get_xlim()
    axes.axvspan(0, limits[1], color=RED, alpha=0.08, label="Constraint broken")
    axes.set_xlim(limits)
    _legend(axes)


def _tightest_instant(axes: Axes, comparison: ComparisonRecord, plan: PlanRecord) -> None:
    if plan.scenario.wear:
        _only_a_note(axes, "With a wear spread the condition is not normal, so this is left out.")
        return
    ladder = next(iter(_solved_ladders(comparison).values()), [])
    scenario = (checked := plan.workings.verification).scenario
    required, times = checked.condition.required, checked.course.times
    # Find the end of a stretch nearest to the tightest instant; on a tie, take the less safe.
    ends = checked.course.states[:, [0, -1]]
    score = scores(ends[..., MEAN_X], ends[..., VAR_X], checked.condition.floor)
    away = np.abs(times[:, [0, -1]] - checked.condition.time)
    stretch, side = divmod(int(np.lexsort((score.ravel(), away.ravel()))[0]), 2)

    # Zoom in: plot only until the optimum's probability has risen 70% of the way to 1.
    shares = np.geomspace(1e-5, 1, 200)
    _, far = _curve(scenario, plan.workings.schedule, checked, stretch, side, shares)
    clear = far > far[0] + 0.7 * (1 - far[0])
    shares = np.linspace(0, shares[clear.argmax()] if clear.any() else 1, 80)
    for row, colour in zip(ladder, SERIES, strict=False):
        candidate = row["candidate"]
        curve = _curve(scenario, candidate.schedule, candidate.verification, stretch, side, shares)
        axes.plot(
            *curve,
            color=colour,
            linewidth=1.2,
            label=rf"$\beta$ = {row['beta']:.5g}, $\varepsilon$ = {row['epsilon']:g}",
        )
    curve = _curve(scenario, plan.workings.schedule, checked, stretch, side, shares)
    axes.plot(*curve, color="black", linestyle="-.", label="Pointwise and quantile")
    axes.axhline(required, color=GREY, linestyle="--", label="Required")
    when = f"Time $t - t^*$ from the tightest instant, $t^*$ = {checked.condition.time:.4g}"
    axes.set_title("Near the tightest instant")
    axes.set_xlabel(when + charts.with_unit("", scenario.time_unit))
    axes.set_ylabel(
        f"Probability $P(t)$\nof being {scenario.signal.within} the {scenario.signal.limit}"
    )
    _legend(axes)


def _curve(
    scenario: Scenario,
    schedule: Schedule,
    checked: Verification,
    stretch: int,
    side: int,
    shares: Array,
) -> tuple[Array, Array]:
    """Return time offsets and P(t) at ``shares`` of a stretch from its start (side 0) or end."""
    duration = schedule.durations[stretch]
    elapsed = duration * (1 - shares if side else shares)
    spans = Spans.of(scenario, schedule).take(slice(stretch, stretch + 1))
    steps = integration.propagators(scenario, spans.parts(0.0, 1 - shares if side else shares))
    states = steps @ checked.course.states[stretch, 0]
    score = scores(states[:, MEAN_X], states[:, VAR_X], checked.condition.floor)
    return elapsed - duration * side, np.array([normal.cdf(value) for value in score])


PANELS: dict[str, Callable[[Axes, ComparisonRecord, PlanRecord], None]] = {
    "trade_off": _trade_off,
    "tightest_instant": _tightest_instant,
    "cost_error": partial(_errors, convergence.COST, r"Cost error $|g_0 - g_0^*| / g_0^*$"),
    "violation": partial(_errors, convergence.VIOLATION, _VIOLATION),
}
"""g0* is the cost of the best feasible plan, and P(t) the true probability at time t."""
