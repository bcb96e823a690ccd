"""The figures of a comparison: cost against violation, the tightest instant, and convergence."""

import textwrap
from typing import Any

import numpy as np

from nlpmodel.checks import Verification, integration
from nlpmodel.checks.chances import scores
from nlpmodel.checks.integration import MEAN_X, VAR_X
from nlpmodel.checks.spans import Spans
from nlpmodel.output import Axes, Figure, charts
from nlpmodel.output.charts import GREY, MARKERS, RED, SERIES
from nlpmodel.scenario import Scenario
from nlpmodel.studies import convergence
from nlpmodel.studies.comparison import ComparisonRecord
from nlpmodel.values import Array, Schedule, normal

Ladder = list[dict[str, Any]]


def trade_off(comparison: ComparisonRecord) -> Figure:
    ladders = {
        epsilon: solved
        for epsilon, rows in convergence.ladders(comparison).items()
        if (solved := [row for row in rows if row["candidate"]])
    }
    figure = charts.figure(
        comparison.plan.scenario.name, "the constraint forms compared", 5.4, 10.5
    )
    left, right = figure.subplots(1, 2)
    _trade_off(left, comparison, ladders)
    if comparison.plan.scenario.wear:  # the panel is of a normal condition
        right.set_visible(False)
    else:
        _near_the_worst(right, comparison, next(iter(ladders.values()), []))
    return figure


def against_epsilon(comparison: ComparisonRecord) -> Figure:
    figure = charts.figure(comparison.plan.scenario.name, "the transcription's error", 5.0, 10.5)
    labels = {
        convergence.COST: "Distance from the quantile form's cost (relative)",
        convergence.VIOLATION: "Required less true least probability",
    }
    found = list(convergence.series(comparison))
    for axes, (quantity, label) in zip(figure.subplots(1, 2), labels.items(), strict=True):
        axes.set(title=f"The {quantity}", xlabel="Epsilon", ylabel=label)
        own = [series for series in found if series.quantity == quantity]
        for series, colour, marker in zip(own, SERIES, MARKERS, strict=False):
            name = f"The {series.beta} beta: order {round(series.order, 2) + 0.0:.2f}"
            axes.loglog(series.epsilons, series.errors, color=colour, marker=marker, label=name)
        if own:
            _legend(axes)
        else:
            _only_a_note(axes, f"There is no {quantity} at two epsilons, so it has no order.")
    return figure


def _only_a_note(axes: Axes, note: str) -> None:
    axes.text(0.5, 0.5, textwrap.fill(note, 45), ha="center", va="center", transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])


def _legend(axes: Axes) -> None:
    """Under the axes, where it hides nothing."""
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=3, columnspacing=1)


def _trade_off(axes: Axes, comparison: ComparisonRecord, ladders: dict[float, Ladder]) -> None:
    required = comparison.plan.workings.verification.scenario.requirements.each_instant
    axes.set(
        title="The transcription; each point shows its beta",
        xlabel="Violation: required less true least probability",
        ylabel="Cost gap to the best feasible plan (relative)",
    )
    if not comparison.plan.workings.verification.condition.binding or not ladders:
        _only_a_note(axes, " ".join(comparison.notes) or "No transcription row converged.")
        return
    points = []
    for (epsilon, ladder), colour, marker in zip(ladders.items(), SERIES, MARKERS, strict=False):
        line = np.array(
            [(required - row["min_condition_probability"], row["gap"]) for row in ladder]
        )
        axes.plot(*line.T, marker=marker, color=colour, label=f"epsilon {epsilon:g}")
        points.append(line)
        for k, (row, point) in enumerate(zip(ladder, line, strict=True)):
            look: dict[str, Any] = {"textcoords": "offset points", "fontsize": 7, "color": colour}
            label = f"{row['beta']:.1e}".replace(".0e", "e").replace("e-0", "e-")
            axes.annotate(label, point, (-24, -8) if k % 2 else (5, 4), **look)
    axes.plot(0, 0, "*", color="black", markersize=12, label="Pointwise and quantile")
    typical = 10 ** np.floor(np.log10(np.abs(points[-1]).max(axis=0) + 1e-15))
    axes.set_xscale("symlog", linthresh=typical[0])
    axes.set_yscale("symlog", linthresh=typical[1])
    axes.margins(0.08)
    axes.tick_params(labelsize=8)
    limits = axes.get_xlim()
    axes.axvspan(0, limits[1], color=RED, alpha=0.08, label="Constraint broken")
    axes.set_xlim(limits)
    _legend(axes)


def _near_the_worst(axes: Axes, comparison: ComparisonRecord, ladder: Ladder) -> None:
    plan = comparison.plan
    scenario = (checked := plan.workings.verification).scenario
    required, times = checked.condition.required, checked.course.times
    # Of the two ends of each stretch, the one at the tightest instant and least safe there.
    ends = checked.course.states[:, [0, -1]]
    score = scores(ends[..., MEAN_X], ends[..., VAR_X], checked.condition.floor)
    away = np.abs(times[:, [0, -1]] - checked.condition.time)
    stretch, side = divmod(int(np.lexsort((score.ravel(), away.ravel()))[0]), 2)

    # Back to where the optimum has all but left the constraint behind.
    shares = np.geomspace(1e-5, 1, 200)
    _, far = _curve(scenario, plan.workings.schedule, checked, stretch, side, shares)
    clear = far > far[0] + 0.7 * (1 - far[0])
    shares = np.linspace(0, shares[clear.argmax()] if clear.any() else 1, 80)
    for row, colour in zip(ladder, SERIES, strict=False):
        candidate = row["candidate"]
        curve = _curve(scenario, candidate.schedule, candidate.verification, stretch, side, shares)
        axes.plot(*curve, color=colour, linewidth=1.2, label=f"beta {row['beta']:.3g}")
    curve = _curve(scenario, plan.workings.schedule, checked, stretch, side, shares)
    axes.plot(*curve, color="black", linestyle="-.", label="Pointwise and quantile")
    axes.axhline(required, color=GREY, linestyle="--", label="Required")
    rung = f", epsilon {ladder[0]['epsilon']:g}" if ladder else ""
    when = f"Time from that instant, near {checked.condition.time:.4g}"
    axes.set_title(f"Near the tightest instant{rung}")
    axes.set_xlabel(charts.with_unit(when, scenario.time_unit))
    axes.set_ylabel(f"Probability of being {scenario.signal.within} the {scenario.signal.limit}")
    _legend(axes)


def _curve(
    scenario: Scenario,
    schedule: Schedule,
    checked: Verification,
    stretch: int,
    side: int,
    shares: Array,
) -> tuple[Array, Array]:
    """The probability at these shares of a stretch away from its start (side 0) or its end."""
    duration = schedule.durations[stretch]
    elapsed = duration * (1 - shares if side else shares)
    spans = Spans.of(scenario, schedule).take(slice(stretch, stretch + 1))
    steps = integration.propagators(scenario, spans.parts(0.0, 1 - shares if side else shares))
    states = steps @ checked.course.states[stretch, 0]
    score = scores(states[:, MEAN_X], states[:, VAR_X], checked.condition.floor)
    return elapsed - duration * side, np.array([normal.cdf(value) for value in score])
