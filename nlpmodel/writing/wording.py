"""Results in words and small tables, shared by the terminal and the report."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from nlpmodel.checks.chances import Chance
from nlpmodel.checks.integration import MEAN_X
from nlpmodel.planning import plan_tables, sensitivity
from nlpmodel.planning.plan import Plan
from nlpmodel.scenario.scenario import Scenario
from nlpmodel.scenario.times import date_text, when
from nlpmodel.studies.replanning import Replan
from nlpmodel.studies.simulation import Simulation
from nlpmodel.values import table, units, words
from nlpmodel.values.words import number, percent
from nlpmodel.writing import plain_words
from nlpmodel.writing.blocks import Listing


def answer(plan: Plan) -> str:
    scenario = plan.scenario
    overhauls = words.count(plan.overhauls, "more overhaul" if scenario.today else "overhaul")
    return (
        f"{overhauls}, replacement at {units.calendar_unit(scenario.time_unit) or 'time'} "
        f"{when(scenario, plan.replacement)}, expected cost "
        f"{words.money(plan.cost, scenario.currency)}{' from today' if scenario.today else ''}."
    )


def provenance(plan: Plan) -> str:
    if plan.method == "evaluate":
        return "This schedule was given, not optimised, and was checked by independent integration."
    search = plan.search
    setting = (
        f" (epsilon {search['epsilon']:.3g}, beta {search['beta']:.3g})" if search["beta"] else ""
    )
    optima = words.count(search["distinct_optima"], "distinct optimum", "distinct optima")
    return (
        f"Best found by the {plan.method} form{setting} from "
        f"{words.count(search['starts'], 'run')}, which met {optima}. "
        "Confirmed by independent integration."
    )


def schedule(plan: Plan, *, merged: bool, rates: bool = True) -> Listing:
    """If ``merged``, a run of like intervals is one row, but a plant's first stands alone.

    Without ``rates`` it is for the report: maintenance is only a share, and a time only a date.
    """
    scenario, plant = plan.scenario, plain_words.for_a_plant(plan.scenario)
    rows = table.rows(plan_tables.schedule(scenario, plan.workings.schedule))
    merged = merged and not (scenario.horizon.start and len(rows) <= 100)  # a crew needs each date
    upkeep: dict[str, Callable[[float], str]] = {
        "Maintenance rate": partial(_rate, scenario),
        "Of max": lambda rate: f"{rate / scenario.max_rate:.0%}" if scenario.max_rate else "-",
    }
    if plant or not rates:
        k1, price = scenario.machine.degradation_rate, scenario.costs.maintenance
        upkeep = {
            "Wear offset": lambda rate: f"{math.ceil(1e3 * rate / k1 - 1e-6) / 1e3 + 0.0:.1%}",
            f"Its cost {plain_words.per_time(scenario)}": lambda rate: number(
                float(price(rate / k1)), 3
            ),
            **({"As a rate": partial(_rate, scenario)} if rates else {}),
        }
        upkeep = upkeep if plan.workings.schedule.rates.any() else {}

    def cells(row: dict[str, float]) -> tuple[str, ...]:
        then = "overhaul" if row["overhaul"] else "replace" if row is rows[-1] else ""
        return (
            number(row["duration"], 4),
            *(of(row["maintenance_rate"]) for of in upkeep.values()),
            then,
        )

    def kind(row: dict[str, float]) -> tuple[tuple[str, ...], int]:
        alone = not merged or (plant and row["interval"] == rows[0]["interval"])
        return cells(row), id(row) * alone

    listed = []
    for same, group in itertools.groupby(rows, kind):
        first, last = (run := list(group))[0], run[-1]
        span = "-".join(map(str, dict.fromkeys((first["interval"], last["interval"]))))
        length, *rest = same[0]
        length = f"{len(run)} x {length}" if len(run) > 1 else length
        date = None if rates else scenario.date(last["end"])
        until = date_text(date, days=scenario.whole_days) if date else when(scenario, last["end"])
        listed.append((span, until, length, *rest))
    most = max(40 if scenario.horizon.start else 14, (scenario.maintenance.levels + 4) * plant)
    return Listing(("Interval", "Until", "Length", *upkeep, "Then"), listed, most)


def _rate(scenario: Scenario, rate: float) -> str:
    """In a dated plan it is rounded up, so that the plan as printed keeps its floors."""
    if not scenario.horizon.start or not 0 < rate < math.inf:
        return number(rate, 4)
    unit = 10.0 ** (math.floor(math.log10(rate)) - 3)
    up = math.ceil(rate / unit - 1e-9) * unit
    return number(up, 4) if up <= scenario.max_rate * (1 + 1e-12) else number(rate, 7)


def costs(plan: Plan) -> Listing:
    scenario = plan.scenario
    heading, exact = scenario.currency or "Expected", not plain_words.for_a_plant(scenario)
    return plain_words.costs(heading, plan.cost_parts, plan.practice, cents=exact)


def whole_life(plan: Plan) -> str:
    signal = plan.scenario.signal
    if not signal.limited:
        worst = signal.value(plan.workings.verification.course.states[..., MEAN_X].min())
        return f"No {signal.limit} is set. The mean condition goes as far as {number(worst, 3)}."
    limit = number(plan.scenario.value(signal.key))
    life = "for the rest of its life" if plan.scenario.today else "in its whole life"
    return (
        f"The chance that the machine never {signal.falls} {limit} "
        f"{life} is {percent(plan.never_below_probability)}. At any one instant, its chance of "
        f"being {signal.within} is at least {percent(plan.min_condition_probability)}."
    )


def requirements(plan: Plan) -> Listing:
    checked, signal = plan.workings.verification, plan.scenario.signal
    floor, bound = number(signal.value(checked.condition.floor)), "<=" if signal.rises else ">="

    def row(label: str, reached: float, at: str, chance: Chance | None) -> tuple[str, ...]:
        if chance is None:
            return label, "-", percent(reached), "-", at, "not asked"
        state = "BROKEN" if not chance.met else "binds" if chance.binding else "met"
        points = 100 * chance.margin
        margin = f"{round(points, 2) + 0.0:+.2f} points" if chance.met else f"{points:+.3g} points"
        return label, percent(chance.required), percent(reached), margin, at, state

    instant, output = checked.condition, checked.output
    asked = instant if plan.scenario.requirements.condition_probability else None
    rows = []
    if signal.limited:
        rows += [
            row(f"Condition {bound} {floor}", instant.probability, number(instant.time, 5), asked),
            row(f"Never {signal.beyond} {floor}", checked.never_below, "all", checked.whole_life),
        ]
    if plan.scenario.has_output_floor:
        label = f"Output >= {number(output.floor)}"
        rows.append(row(label, output.probability, number(output.time, 5), output))
    return Listing(("Requirement", "Asked", "Reached", "Margin", "At time", ""), rows)


def prices(plan: Plan) -> list[str]:
    return (
        sensitivity.prices(plan.scenario, plan.workings.sensitivities)
        if plan.workings.sensitivities
        else []
    )


def counts(plan: Plan) -> Listing:
    digits = 4 if plan.scenario.currency else 7
    rows, best = [], plan.scenario.origin.overhauls + plan.overhauls
    for status, group in itertools.groupby(
        table.rows(plan.workings.counts or {}), lambda r: (r["status"], r["proven"])
    ):
        run = list(group)
        if status[0] == "solved":
            rows += [
                (str(r["count"]), number(r["cost"], digits), "best" * (r["count"] == best))
                for r in run
            ]
        else:
            span = "-".join(map(str, dict.fromkeys((run[0]["count"], run[-1]["count"]))))
            verdict = {True: "no plan exists", False: "no plan found", None: "solver failed"}
            rows.append((span, "-", verdict[status[1]]))
    return Listing(("Overhauls", "Cost", ""), list(rows), 40)


def changes(replan: Replan) -> Listing:
    k1 = replan.plan.scenario.machine.degradation_rate
    plant = plain_words.for_a_plant(replan.plan.scenario)

    def cells(row: dict[str, Any]) -> Iterator[str]:
        yield row["event"]
        for at in (row["first_time"], row["time"]):
            yield "-" if at is None else when(replan.plan.scenario, at)
        if (shift := row["shift"]) is None:
            yield "-"
        elif abs(shift) <= 1e-6 * row["time"]:
            yield "same"
        else:
            yield f"{number(abs(shift), 3)} {'later' if shift > 0 else 'earlier'}"
        for rate in (row["first_maintenance_rate"], row["maintenance_rate"]):
            yield "-" if rate is None else f"{rate / k1:.1%}" if plant else number(rate, 3)

    upkeep = ("Wear offset", "Now") if plant else ("First rate", "Rate now")
    header = ("What changed", "First plan", "Now", "Shift", *upkeep)
    return Listing(header, [tuple(cells(row)) for row in table.rows(replan.workings.changes)], 10)


def beside_simulation(simulation: Simulation) -> Listing:
    plan = simulation.plan
    cost, *shares = simulation.estimates.values()
    signal, at = plan.scenario.signal, number(simulation.condition_time, 5)
    labels = (
        f"{signal.within.capitalize()} the {signal.limit} at time {at}" * signal.limited,
        "Enough output" * plan.scenario.has_output_floor,
        f"Never {signal.beyond} the {signal.limit}" * signal.limited,
    )
    predicted = map(
        percent,
        (plan.min_condition_probability, plan.output_probability, plan.never_below_probability),
    )
    rows = [
        (
            "Mean cost",
            number(plan.cost),
            number(cost.value),
            f"{number(cost.low)} to {number(cost.high)}",
        ),
        ("Its standard deviation", "-", number(simulation.cost_standard_deviation, 4), "-"),
    ]
    for label, expected, share in zip(labels, predicted, shares, strict=True):
        rows.append(
            (
                label,
                expected,
                percent(share.value),
                f"{percent(share.low)} to {percent(share.high)}",
            )
        )
    return Listing(
        ("", "Predicted", "Simulated", "Within sampling error"), [r for r in rows if r[0]]
    )
