"""What ``compare`` returns: the forms side by side, and the transcription's cost and violation."""

import textwrap
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from nlpmodel.answers import plan as of_plan
from nlpmodel.answers.answer import Answer, FileNames
from nlpmodel.answers.plan import Plan
from nlpmodel.checks import Verification, integration
from nlpmodel.checks.chances import scores
from nlpmodel.checks.integration import MEAN_X, VAR_X
from nlpmodel.output import Axes, Document, Drawing, Figure, Files, charts, csv_text
from nlpmodel.output.charts import GREY, MARKERS, RED, SERIES
from nlpmodel.planning.confirmation import Candidate
from nlpmodel.scenario import Scenario
from nlpmodel.studies.comparison import DRIVEN, EVEN, OPTIMUM, ComparisonRecord
from nlpmodel.values import Array, Block, Frame, Listing, Say, Schedule, Table, normal, table
from nlpmodel.values.blocks import paragraph

_STARTS = {EVEN: "even", OPTIMUM: "warm", DRIVEN: "driven"}
_LEGEND = (
    "Starts: even is the evenly spaced plan; warm is the quantile optimum, whose own cost in "
    "iterations and time is not counted; driven is warm, with epsilon and beta lowered until "
    "the constraint holds. Gap is relative to the best feasible cost. Size is variables x "
    "constraints."
)
Ladders = dict[float, list[tuple[dict[str, Any], Candidate]]]


class Comparison(ComparisonRecord, Answer):
    plan: Plan
    _NAMES = FileNames("comparison", "comparison.json", ("comparison.csv",), ("comparison",))

    @property
    def table(self) -> Frame:
        """A row for each method and setting. ``gap`` is relative to the best feasible cost."""
        return table.frame(self.workings.table)

    def _blocks(self) -> Iterator[Block]:
        yield Say(f"{self.plan.scenario.name}: the constraint forms compared.", "lead")
        formats = {"epsilon": ".0e", "beta": ".0e", "nodes": "d", "cost": ".8g", "gap": "+.0e"}
        formats |= {"min_condition_probability": ".6f", "iterations": "d", "seconds": ".2f"}
        rows = []
        for row in table.rows(self.workings.table):
            cells = ("-" if row[n] is None else format(row[n], spec) for n, spec in formats.items())
            size = f"{row['variables']}x{row['constraints']}"
            rows.append((row["method"], _STARTS[row["start"]], *cells, size, row["status"]))
        header = "Method,Start,Eps,Beta,Nodes,Cost,Gap,Least P,Iter,Secs".split(",")
        yield Listing((*header, "Size", "Status"), rows, len(rows))
        yield from paragraph([_LEGEND, *self.notes])

    def _identity(self) -> Any:
        settings = [self.workings.table[name] for name in ("epsilon", "beta", "nodes")]
        return of_plan.identity(self.plan), settings

    def _document(self) -> Document:
        rows = table.rows(self._untimed())
        return {"rows": rows, "notes": self.notes, "scenario": self.plan.scenario.to_dict()}

    def _tables(self) -> Files:
        return {"comparison.csv": csv_text(self._untimed())}

    def _untimed(self) -> Table:
        """So that a rerun changes no file."""
        return {name: column for name, column in self.workings.table.items() if name != "seconds"}

    def _drawings(self) -> dict[str, Drawing]:
        return {"comparison": partial(_draw, self)}


def of(record: ComparisonRecord) -> Comparison:
    return Comparison(of_plan.of(record.plan), record.notes, record.workings)


def _draw(comparison: ComparisonRecord) -> Figure:
    ladders: Ladders = {}
    for row, candidate in zip(
        table.rows(comparison.workings.table), comparison.workings.candidates, strict=True
    ):
        if candidate and row["beta"] and row["start"] == OPTIMUM:
            ladders.setdefault(row["epsilon"], []).append((row, candidate))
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


def _legend(axes: Axes) -> None:
    """Under the axes, where it hides nothing."""
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=3, columnspacing=1)


def _trade_off(axes: Axes, comparison: ComparisonRecord, ladders: Ladders) -> None:
    required = comparison.plan.workings.verification.scenario.requirements.each_instant
    axes.set(
        title="The transcription; each point shows its beta",
        xlabel="Violation: required less true least probability",
        ylabel="Cost gap to the best feasible plan (relative)",
    )
    if not comparison.plan.workings.verification.condition.binding or not ladders:
        note = textwrap.fill(" ".join(comparison.notes) or "No transcription row converged.", 45)
        axes.text(0.5, 0.5, note, ha="center", va="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    points = []
    for (epsilon, ladder), colour, marker in zip(ladders.items(), SERIES, MARKERS, strict=False):
        line = np.array(
            [(required - row["min_condition_probability"], row["gap"]) for row, _ in ladder]
        )
        axes.plot(*line.T, marker=marker, color=colour, label=f"epsilon {epsilon:g}")
        points.append(line)
        for k, ((row, _), point) in enumerate(zip(ladder, line, strict=True)):
            look: dict[str, Any] = {"textcoords": "offset points", "fontsize": 7, "color": colour}
            label = f"{row['beta']:.0e}".replace("e-0", "e-")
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


def _near_the_worst(
    axes: Axes, comparison: ComparisonRecord, ladder: list[tuple[dict[str, Any], Candidate]]
) -> None:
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
    for (row, candidate), colour in zip(ladder, SERIES, strict=False):
        curve = _curve(scenario, candidate.schedule, candidate.verification, stretch, side, shares)
        axes.plot(*curve, color=colour, linewidth=1.2, label=f"beta {row['beta']:g}")
    curve = _curve(scenario, plan.workings.schedule, checked, stretch, side, shares)
    axes.plot(*curve, color="black", linestyle="-.", label="Pointwise and quantile")
    axes.axhline(required, color=GREY, linestyle="--", label="Required")
    rung = f", epsilon {ladder[0][0]['epsilon']:g}" if ladder else ""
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
    steps = integration.propagators(
        scenario, np.full(len(shares), schedule.rates[stretch]), elapsed
    )
    states = steps @ checked.course.states[stretch, 0]
    score = scores(states[:, MEAN_X], states[:, VAR_X], checked.condition.floor)
    return elapsed - duration * side, np.array([normal.cdf(value) for value in score])
