"""The result of ``cycle``: the best period between overhauls for a plant with no end of life."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from nlpmodel.answers import answer, evidence, wording
from nlpmodel.answers.answer import Answer, FileNames
from nlpmodel.output import Document, Drawing, Figure, Files, charts, csv_text, pages
from nlpmodel.output.charts import BLUE, GREY, ORANGE, RED, SKY
from nlpmodel.studies.cycling import FLAT, CycleRecord
from nlpmodel.values import Block, Frame, Say, blocks, number, table, words
from nlpmodel.values.blocks import paragraph, remarks


class Cycle(CycleRecord, Answer):
    _NAMES = FileNames("cycle", "cycle.json", ("cycle_curve.csv",), ("cycle",), "cycle.html")
    _FIGURES = (
        *("period", "maintenance_rate", "cost_per_time"),
        *("saving_per_time", "min_condition_probability"),
    )

    @property
    def curve(self) -> Frame:
        """The least cost for each period; empty where no rate meets the requirements."""
        return table.frame(self.workings.curve)

    def __repr__(self) -> str:
        every = f"every {self.period:.6g}" if self.period else "never"
        return f"<Cycle for {self.scenario.name!r}: {every}, at {self.cost_per_time:.6g}>"

    def _blocks(self) -> Iterator[Block]:
        scenario, (first, others) = self.scenario, wording.split(self.warnings)
        yield from wording.at_the_top(first)
        yield Say(f"{scenario.name}: {_lead(self)}", "lead")
        yield from evidence.blocks(scenario, self.warnings)
        yield from map(Say, _details(self))
        heading = f"{scenario.currency or ''} {wording.per_time(scenario)}".strip()
        yield wording.costs(heading, self.cost_parts, self.practice, cents=False)
        yield from paragraph(_replanned(self))
        today = wording.practice(scenario, self.practice) if self.practice else ()
        method = "This is the best cycle found. "
        method += evidence.checked(scenario, "An independent integration confirms it.")
        yield from paragraph([*today, wording.assumptions(scenario), method])
        yield from remarks(others, self.notes)

    def _identity(self) -> Any:
        readings = [self.replanned.read_every] if self.replanned else []
        return self.scenario.to_dict(), f"{self.cost_per_time:.7g}", *readings

    def _document(self) -> Document:
        return {
            "status": "solved" if self.period else "never",
            **{n: getattr(self, n) for n in (*self._FIGURES, "cost_parts", "warnings", "notes")},
            **evidence.in_json(self.scenario, self.warnings),
            "periods_within_one_percent": self.workings.nearly_best,
            **({"replanned": asdict(self.replanned)} if self.replanned else {}),
            "assumed": wording.assumed(self.scenario),
            **wording.practice_in_json(self.practice),
            "scenario": self.scenario.to_dict(),
        }

    def _tables(self) -> Files:
        return {"cycle_curve.csv": csv_text(self.workings.curve)}

    def _drawings(self) -> dict[str, Drawing]:
        return {"cycle": partial(_draw, self)}

    def _page(self, drawn: Files, kinds: Sequence[str]) -> Files:
        drawn = drawn | charts.files({"cycle_narrow": partial(_draw, self, charts.NARROW)}, ["svg"])
        pictures = {"cycle": "The cost for each unit of time against the period between overhauls"}
        frame = "Maintenance plan", self.scenario, answer.mark_of(self), drawn
        page = pages.render(pages.PLAIN, *frame, blocks=blocks.of(self), pictures=pictures)
        return {"cycle.html": page}


def _lead(cycle: CycleRecord) -> str:
    scenario, signal = cycle.scenario, cycle.scenario.signal
    every = cycle.period and wording.span(scenario, cycle.period)
    action = f"Overhaul every {every}" if every else "Never overhauling is best"
    cost = cycle.cost_per_time
    amount = wording.rate_of(scenario, abs(cost), yearly=True)
    parts = [f"costs {amount}" if cost >= 0 else f"earns {amount}"]
    if cycle.practice:
        parts.append(wording.saves(scenario, cycle.practice.saving, cycle.practice))
    if signal.limited:
        parts.append(
            f"keeps the condition {signal.within} {number(scenario.value(signal.key))} with a "
            f"chance of {wording.chance(cycle.min_condition_probability)} at its worst"
        )
    return f"{action}; that {words.joined(parts)}."


def _details(cycle: CycleRecord) -> Iterator[str]:
    """Yield sentences on the cycle's levels, the nearly best periods and the maintenance."""
    scenario, checked = cycle.scenario, cycle.workings.checked
    after, before = (number(scenario.signal.value(x), 3) for x in (checked.restored, checked.worn))
    if near := cycle.workings.nearly_best:
        yield f"In each cycle the mean condition goes from {after} to {before}."
        if near[1] > 1.01 * near[0]:
            periods = f"{number(near[0], 3)} to {wording.span(scenario, near[1])}"
            yield f"Any period from {periods} costs at most {FLAT:.0%} more."
    else:
        yield "An overhaul costs more than it wins back, however long one waits."
    if scenario.wear and scenario.wear.spread and scenario.signal.limited and not scenario.today:
        yield (
            "One period has to suit fast and slow wearers alike. Given a log, the fleet command "
            "plans for each machine's own wear, and so can often wait longer."
        )
    if checked.effort > 1e-9:
        cost = scenario.machine.use * float(scenario.costs.maintenance(checked.effort))
        price = wording.rate_of(scenario, cost)
        share = wording.wear_offset(checked.effort)
        yield f"Routine maintenance should offset {share} of the wear, for {price}."


def _replanned(cycle: CycleRecord) -> Iterator[str]:
    """Yield the cost and the risk of planning anew at each reading, if that was simulated."""
    if not (routine := cycle.replanned):
        return
    scenario, signal, error = cycle.scenario, cycle.scenario.signal, routine.cost_standard_error
    gain = wording.rate_of(scenario, abs(routine.saving), yearly=True)
    yield (
        f"With a reading and a new plan every {wording.span(scenario, routine.read_every)}, the "
        f"simulated cost is {wording.rate_of(scenario, routine.cost, yearly=True)}, with a "
        f"standard error of {wording.money(scenario, float(f'{error:.1g}'))} "
        f"{wording.per_time(scenario)}."
    )
    if abs(routine.saving) <= 2 * error + 5e-4 * abs(cycle.cost_per_time):
        yield "That is about the cost of fixed dates, so the readings save no money."
    else:
        verb = "save" if routine.saving > 0 else "add"
        yield f"The readings {verb} {gain} against fixed dates, before their own price."
    if not signal.limited:
        return
    risk = 1 - scenario.requirements.each_instant
    yield (
        f"The condition crosses its {signal.limit} in {number(100 * routine.crossing_share, 2)}% "
        "of the runs between overhauls (standard error "
        f"{number(100 * routine.crossing_share_standard_error, 1)} points), where the scenario "
        f"allows a risk of {100 * risk:.3g}% at each instant."
    )
    if better := routine.probability_to_ask:
        yield (
            f"If you meant that {100 * risk:.3g}% of the runs may cross, set "
            f"requirements.condition_probability to {1 - float(f'{1 - better:.2g}'):.6g}."
        )
    elif routine.crossing_share > risk + 2 * routine.crossing_share_standard_error:
        yield "For fewer to cross, read more often, or raise requirements.condition_probability."


def _draw(cycle: CycleRecord, width: float = 8.0) -> Figure:
    scenario, curve, least = cycle.scenario, cycle.workings.curve, cycle.cost_per_time
    figure = charts.figure(scenario.name, "cost against the period between overhauls", 4.2, width)
    axes, costs = figure.subplots(), np.array(curve["cost_per_time"], dtype=float)
    axes.plot(curve["period"], costs, color=BLUE, label="Least cost")
    if cycle.period and (near := cycle.workings.nearly_best):
        axes.axvspan(*near, color=SKY, alpha=0.25, linewidth=0, label=f"Within {FLAT:.0%}")
        best = f"Best: {number(cycle.period, 3)}"
        axes.plot(cycle.period, least, "*", color=ORANGE, markersize=15, label=best)
    else:
        axes.axhline(least, color=ORANGE, linestyle="--", label="Never overhauling")
    if cycle.practice and scenario.practice:
        every, fine = scenario.practice.every, cycle.practice.feasible
        label = f"Today: {number(every, 3)}{'' if fine else ', breaks a requirement'}"
        axes.plot(every, cycle.practice.cost, "o", color=GREY if fine else RED, label=label)
    statuses = np.where(np.isnan(costs), "infeasible", "solved").tolist()
    charts.mark_gaps(axes, list(zip(curve["period"], statuses, strict=True)))
    cost = f"Cost {wording.per_time(scenario)}"
    axes.set(
        xlabel=charts.with_unit("Period", scenario.time_unit),
        ylabel=charts.with_unit(cost, scenario.currency),
    )
    charts.legend(figure, 5 if width > charts.NARROW else 2)
    return figure
