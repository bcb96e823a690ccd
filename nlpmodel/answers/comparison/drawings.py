"""The figures of a comparison: cost against violation, the tightest instant, and convergence."""

import re
import textwrap
from collections.abc import Callable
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
from nlpmodel.studies import convergence
from nlpmodel.studies.comparison import ComparisonRecord
from nlpmodel.values import Array, Schedule, normal

Ladder = list[dict[str, Any]]
"""A ladder holds the transcription's rows for one epsilon, with one row for each beta."""
_VIOLATION = r"Violation $p_1 - \min_t P(t)$"


def panels(comparison: ComparisonRecord, title: str, height: float, *names: str) -> Figure:
    """Draw these ``PANELS`` side by side."""
    figure = charts.figure(comparison.workings.scenario.name, title, height, 5.25 * len(names))
    for axes, panel in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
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
    """Draw one error against epsilon on log axes, where its slope is its order."""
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
    """Draw what each transcription row saves against how far it breaks the constraint."""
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
        label = rf"$\varepsilon$ = {epsilon:g}, points show $\beta$"
        axes.plot(*line.T, marker=marker, color=colour, label=label)
        points.append(line)
        for k, (row, point) in enumerate(zip(ladder, line, strict=True)):
            label = re.sub(r"\.?0*e(-?)\+?0?", r"e\1", f"{row['beta']:.4e}")
            shift = (-24, -8) if k % 2 else (5, 4)  # alternate sides, so that labels do not overlap
            axes.annotate(label, point, shift, textcoords="offset points", fontsize=7, color=colour)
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
    """Draw the true probability near its minimum, for the optimum and for each beta."""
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
    stretch, at_end = divmod(int(np.lexsort((score.ravel(), away.ravel()))[0]), 2)

    def curve(schedule: Schedule, verified: Verification, shares: Array) -> tuple[Array, Array]:
        """Return time offsets and P(t), at these ``shares`` of the stretch away from that end."""
        elapsed, duration = 1 - shares if at_end else shares, schedule.durations[stretch]
        spans = Spans.of(scenario, schedule).take(slice(stretch, stretch + 1))
        steps = integration.propagators(scenario, spans.parts(0.0, elapsed))
        states = steps @ verified.course.states[stretch, 0]
        score = scores(states[:, MEAN_X], states[:, VAR_X], verified.condition.floor)
        return duration * elapsed - duration * at_end, np.array([normal.cdf(z) for z in score])

    # Zoom in: plot only until the optimum's probability has risen 70% of the way to 1.
    shares = np.geomspace(1e-5, 1, 200)
    _, far = curve(plan.workings.schedule, checked, shares)
    clear = far > far[0] + 0.7 * (1 - far[0])
    shares = np.linspace(0, shares[clear.argmax()] if clear.any() else 1, 80)
    for row, colour in zip(ladder, SERIES, strict=False):
        line = curve(row["candidate"].schedule, row["candidate"].verification, shares)
        label = rf"$\beta$ = {row['beta']:.5g}, $\varepsilon$ = {row['epsilon']:g}"
        axes.plot(*line, color=colour, linewidth=1.2, label=label)
    line = curve(plan.workings.schedule, checked, shares)
    axes.plot(*line, color="black", linestyle="-.", label="Pointwise and quantile")
    axes.axhline(required, color=GREY, linestyle="--", label="Required")
    when = f"Time $t - t^*$ from the tightest instant, $t^*$ = {checked.condition.time:.4g}"
    axes.set_title("Near the tightest instant")
    axes.set_xlabel(when + charts.with_unit("", scenario.time_unit))
    axes.set_ylabel(
        f"Probability $P(t)$\nof being {scenario.signal.within} the {scenario.signal.limit}"
    )
    _legend(axes)


PANELS: dict[str, Callable[[Axes, ComparisonRecord, PlanRecord], None]] = {
    "trade_off": _trade_off,
    "tightest_instant": _tightest_instant,
    "cost_error": partial(_errors, convergence.COST, r"Cost error $|g_0 - g_0^*| / g_0^*$"),
    "violation": partial(_errors, convergence.VIOLATION, _VIOLATION),
}
"""g0* is the cost of the best feasible plan, and P(t) the true probability at time t."""
