"""What ``simulate`` returns: a plan tried on sampled machines. Its page is the plan's report."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from nlpmodel.answers import answer, wording
from nlpmodel.answers import plan as of_plan
from nlpmodel.answers.answer import Answer, FileNames
from nlpmodel.answers.plan import Plan, drawings, text
from nlpmodel.model import Moments
from nlpmodel.output import Document, Drawing, Figure, Files, charts, csv_text, pages, plan_tables
from nlpmodel.output.charts import BLUE, RED, SKY
from nlpmodel.scenario import Signal
from nlpmodel.studies import solving
from nlpmodel.studies.simulation import SimulationRecord, failures
from nlpmodel.values import Block, Frame, Listing, Say, Table, number, percent, table, words
from nlpmodel.values.blocks import paragraph, remarks

_PATHS = ("condition_paths", "output_paths")


class Simulation(SimulationRecord, Answer):
    plan: Plan
    _NAMES = FileNames("plan", "simulation.json", ("simulation.csv",), _PATHS, "report.html", True)

    @property
    def moments(self) -> Frame:
        """The sample's five moments over time, each beside its prediction."""
        return table.frame(_moments(self))

    def __repr__(self) -> str:
        return f"<Simulation of {self.paths:,} paths: mean cost {self.cost_mean:.9g}>"

    def _blocks(self) -> Iterator[Block]:
        yield from text.headline(self.plan, plain=False)
        yield Say(f"{words.count(self.paths, 'simulated machine')}, seed {self.seed}.")
        yield _beside_prediction(self)
        yield from paragraph([_budget(self)])
        yield from remarks(wording.split(self.plan.warnings)[1])

    def _identity(self) -> Any:
        return of_plan.identity(self.plan)

    def _document(self) -> Document:
        plan = self.plan
        content: Document = {"paths": self.paths, "seed": self.seed, "feasible": plan.feasible}
        for name, estimate in (self.estimates | {"expected_failures": failures(self)}).items():
            content |= {name: estimate.value, f"{name}_interval": [estimate.low, estimate.high]}
        more = ("cost_standard_error", "cost_standard_deviation", "cost_range", "condition_time")
        predicted = ("cost", *of_plan.CHANCES, "expected_failures")
        return content | {
            **{name: getattr(self, name) for name in more},
            "predicted": {name: getattr(plan, name) for name in predicted},
            "warnings": [*plan.violations, *plan.warnings],
            "scenario": plan.scenario.to_dict(),
        }

    def _tables(self) -> Files:
        return {"simulation.csv": csv_text(_moments(self))}

    def _drawings(self) -> dict[str, Drawing]:
        return {f"{name}_paths": partial(_paths, self, name) for name in ("condition", "output")}

    def _page(self, drawn: Files, kinds: Sequence[str]) -> Files:
        plan, of_the_plan = self.plan, answer.drawn(self.plan, kinds)
        narrow = {"plan_narrow": partial(drawings.at_a_glance, plan, charts.NARROW)}
        page = pages.render(
            Path(of_plan.__file__).with_name("report.html"),
            "Maintenance plan",
            plan.scenario,
            answer.mark_of(self),
            of_the_plan | drawn | charts.files(narrow, ["svg"]),
            **{"plan": plan, "simulation": self, "text": text, "wording": wording},
            cheaper=solving.cheaper_count(plan),
            warnings=wording.split(plan.warnings),
            budget=_budget(self),
            beside_simulation=_beside_prediction(self),
        )
        return {"report.html": page, **of_the_plan}

    def _sources(self) -> Iterable[Path]:
        return self.plan.workings.sources


def _moments(simulation: Simulation) -> Table:
    sample = simulation.workings
    columns = {"time": sample.times.tolist()}
    in_signal = partial(plan_tables.in_signal, simulation.plan.scenario.signal)
    drawn, predicted = in_signal(sample.moments), in_signal(sample.predicted)
    for k, name in enumerate(Moments._fields):
        columns[name], columns[f"predicted_{name}"] = drawn[k].tolist(), predicted[k].tolist()
    return columns | {"condition_probability": sample.above_floor.tolist()}


def _budget(simulation: SimulationRecord) -> str:
    """Give the range of one machine's cost, or "" if nothing is random."""
    scenario, (low, high) = simulation.plan.scenario, simulation.cost_range
    if high - low <= 1e-9 * abs(high):
        return ""
    return (
        f"For a budget: nine machines in ten cost between {wording.money(scenario, low)} and "
        f"{wording.money(scenario, high)} over the plan, by the randomness of wear alone."
    )


def _beside_prediction(simulation: SimulationRecord) -> Listing:
    """Tabulate each prediction beside the sample's estimate and its 95% interval."""
    plan, scenario, signal = (
        simulation.plan,
        simulation.plan.scenario,
        simulation.plan.scenario.signal,
    )
    cost, at_tightest, enough_output, never_below = simulation.estimates.values()

    def row(
        label: str,
        predicted: float,
        estimate: Iterable[float],
        style: Callable[[float], str] = percent,
    ) -> tuple[str, ...]:
        sampled, low, high = map(style, estimate)
        return label, style(predicted), sampled, f"{low} to {high}"

    rows = [
        row(wording.with_unit("Mean cost", scenario.currency), plan.cost, cost, number),
        ("Its standard deviation", "-", number(simulation.cost_standard_deviation, 4), "-"),
    ]
    if signal.limited:
        tightest = wording.moment(scenario, simulation.condition_time, 5)
        label = f"{signal.within.capitalize()} the {signal.limit} at {tightest}"
        rows.append(row(label, plan.min_condition_probability, at_tightest))
    if scenario.has_output_floor:
        rows.append(row("Enough output", plan.output_probability, enough_output))
    if signal.limited:
        label = f"Never {signal.beyond} the {signal.limit}"
        rows.append(row(label, plan.never_below_probability, never_below))
    if scenario.costs.failure:
        style = partial(number, digits=3)
        rows.append(row("Failures", plan.expected_failures, failures(simulation), style))
    return Listing(("", "Predicted", "Simulated", "Within sampling error"), rows)


def _paths(simulation: SimulationRecord, name: str) -> Figure:
    """Draw sample paths of the condition or the output, as in the paper's Figures 6.6 and 6.7."""
    scenario, sample = simulation.plan.scenario, simulation.workings
    k = ("condition", "output").index(name)
    shown = (scenario.signal if name == "condition" else Signal()).value
    drawn = shown(sample.kept[:, k].T)
    title = drawings.numbered(scenario, f"{len(drawn)} sample paths of the {name}", 6 + k)
    figure = charts.figure(scenario.name, title, 3.4, 5.6)
    axes = figure.subplots()
    times = charts.time_axis(axes, scenario, simulation.plan.replacement)(sample.times)
    lines = [np.column_stack([times, path]) for path in drawn]
    look = {"colors": SKY, "linewidths": 0.4, "alpha": 0.3, "rasterized": True}
    axes.add_collection(charts.collections.LineCollection(lines, **look))
    mean = shown(sample.predicted[:, k])
    axes.plot(times, mean, color=BLUE, linewidth=0.8, label="Predicted mean")
    if name == "condition":
        charts.limit(axes, scenario)
    elif scenario.has_output_floor:
        floor = scenario.requirements.min_output
        axes.axhline(floor, color=RED, linestyle="--", label="Floor at the end")
    axes.set_ylabel(name.capitalize())
    charts.legend(figure, 2)
    return figure
