"""The answer for the person who acts on it: what to do next, its cost, the saving and the risk."""

import math
from collections.abc import Iterator

from nlpmodel.planning.plan import Plan
from nlpmodel.scenario.scenario import Scenario
from nlpmodel.scenario.times import date_text
from nlpmodel.studies.cycling import FLAT, Cycle
from nlpmodel.studies.simulation import Simulation
from nlpmodel.values import units, words
from nlpmodel.values.saving import BesidePractice
from nlpmodel.values.words import number
from nlpmodel.writing.blocks import Listing

LIKE_WITH_LIKE = "Today's practice is priced in whole cycles, so the life's end favours neither."


def for_a_plant(scenario: Scenario) -> bool:
    """A scenario with no units at all is a researcher's, who wants the model's own terms."""
    return bool(scenario.time_unit or scenario.currency or scenario.practice)


def money(scenario: Scenario, amount: float, digits: int = 4) -> str:
    return words.money(amount, scenario.currency, digits)


def span(scenario: Scenario, time: float, digits: int = 3) -> str:
    unit = units.calendar_unit(scenario.time_unit)
    plural = f"{unit}{'s' * (time != 1)}" if unit else scenario.time_unit or "units of time"
    return f"{number(time, digits)} {plural}"


def per_time(scenario: Scenario) -> str:
    unit = units.calendar_unit(scenario.time_unit)
    if unit:
        return "an hour" if unit == "hour" else f"a {unit}"
    return f"per {(scenario.time_unit or 'unit of time').removesuffix('s')}"


def rate_of(scenario: Scenario, amount: float, *, yearly: bool = False) -> str:
    """An amount for each unit of time; if ``yearly``, for a year too."""
    said = f"{money(scenario, amount)} {per_time(scenario)}"
    if not yearly or units.calendar_unit(scenario.time_unit) in (None, "year"):
        return said
    year = amount * units.SECONDS["year"] / units.seconds_in(scenario.time_unit)
    return f"{said} ({money(scenario, float(f'{year:.3g}'))} a year)"


def chance(probability: float) -> str:
    """Never rounded up to a certainty."""
    return (
        "over 99.9%"
        if probability > 0.9994
        else f"{probability:.{1 if probability > 0.99 else 0}%}"
    )


def evenly(plan: Plan, amount: float) -> float:
    """The steady payment over the plan's life that is worth ``amount``."""
    life, interest = plan.replacement - plan.scenario.origin.time, plan.scenario.costs.discount_rate
    return amount / ((-math.expm1(-interest * life) / interest if interest else life) or math.inf)


def lead(plan: Plan) -> str:
    scenario, signal, times = (
        plan.scenario,
        plan.scenario.signal,
        plan.workings.schedule.overhaul_times,
    )
    at = float(times[0]) if times.size else plan.replacement
    wait, date = at - scenario.origin.time, scenario.date(at)
    when = f"in {span(scenario, wait)}" if wait else "now"
    when = f"on {date_text(date, days=scenario.whole_days)}" if date else when
    action = f"Overhaul next {when}" if times.size else f"Run with no overhaul, and replace {when}"
    cost = evenly(plan, plan.cost)
    parts = [f"{'costs' if cost >= 0 else 'earns'} {rate_of(scenario, abs(cost), yearly=True)}"]
    if plan.practice:
        parts.append(_saves(scenario, evenly(plan, plan.practice.saving), plan.practice))
    if signal.limited:
        risk, limit = 1 - plan.never_below_probability, number(scenario.value(signal.key))
        size = "under 0.1%" if risk < 1e-3 else f"{risk:.1%}" if risk < 0.1 else chance(risk)
        parts.append(f"leaves a risk of {size} that the condition ever {signal.falls} {limit}")
    return f"{action}; the plan {_joined(parts)}."


def _saves(scenario: Scenario, amount: float, beside: BesidePractice) -> str:
    today = "today's practice" + " (which breaks a requirement)" * (not beside.feasible)
    if amount >= 0:
        return f"saves {rate_of(scenario, amount)} against {today}"
    return f"is {rate_of(scenario, -amount)} dearer than {today}"


def _joined(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def replacement(plan: Plan) -> str:
    """Empty unless its time is only a bound of the horizon."""
    horizon = plan.scenario.horizon
    if plan.method == "evaluate" or not math.isclose(plan.replacement, horizon.min, rel_tol=1e-9):
        return ""
    return (
        "The replacement time is merely horizon.min, the life that was asked for. It is no finding "
        "that the machine is worn out by then."
    )


def cheaper(plan: Plan, other: Plan) -> str:
    done = plan.scenario.origin.overhauls
    return (
        f"overhaul.count is fixed at {done + plan.overhauls}, which costs "
        f"{money(plan.scenario, plan.cost - other.cost)} more than {done + other.overhauls} would. "
        "Change it, or leave it out to get the best number."
    )


def budget(simulation: Simulation) -> str:
    scenario, (low, high) = simulation.plan.scenario, simulation.cost_range
    if high - low <= 1e-9 * abs(high):
        return ""
    return (
        f"For a budget: nine machines in ten cost between {money(scenario, low)} and "
        f"{money(scenario, high)} over the plan, by the randomness of wear alone."
    )


def assumed(scenario: Scenario) -> list[str]:
    """The defaults that shape the answer."""

    def none(*keys: str) -> bool:
        return not any(map(scenario.states, keys))

    noises = (
        "machine.volatility",
        "machine.initial_variance",
        "overhaul.variance",
        "machine.wear_spread",
    )
    found = {
        "a new machine's condition is 1": none("machine.initial_condition"),
        "an overhaul makes it as good as new": none("overhaul.gain", "overhaul.offset"),
        "wear has no randomness": none(*noises),
        f"the condition has no {scenario.signal.limit}": not scenario.signal.limited,
        "no routine maintenance slows the wear": none("maintenance.max_effort"),
        "routine maintenance is free": bool(scenario.max_rate) and none("costs.maintenance"),
        "running costs nothing": none("costs.operating"),
        "overhauls are free": none("costs.overhaul"),
    }
    return [default for default, holds in found.items() if holds]


def assumptions(scenario: Scenario) -> str:
    listed = assumed(scenario)
    return f"The scenario does not say otherwise, so {_joined(listed)}." if listed else ""


def practice(scenario: Scenario, beside: BesidePractice) -> Iterator[str]:
    """Whether today's practice meets the requirements."""
    assert scenario.practice
    today = f"Today's practice, an overhaul every {span(scenario, scenario.practice.every, 6)},"
    if not beside.feasible:
        yield f"{today} does not meet the requirements. {beside.violations[0]}"
    elif scenario.signal.limited or scenario.has_output_floor:
        yield f"{today} meets the requirements."


def costs(
    heading: str, parts: dict[str, float], beside: BesidePractice | None, *, cents: bool = True
) -> Listing:
    """By part, beside today's practice if there is one."""
    columns = {heading: parts}
    if beside:
        own = {
            name: beside.cost_parts[name] - beside.saving_parts[name] for name in beside.cost_parts
        }
        columns = {"Plan": own, "Today": beside.cost_parts, "Saving": beside.saving_parts}
    cells = {name: [column.get(name, 0.0) for column in columns.values()] for name in parts}
    cells = {name: row for name, row in cells.items() if cents or any(row)}
    cells["total"] = [sum(column.values()) for column in columns.values()]
    largest = max(abs(value) for row in cells.values() for value in row)
    shown = number(largest, 7 if cents else 4)
    decimals = len(shown.partition(".")[2])
    decimals = max(decimals, 2) if cents or largest < 1000 else 0

    def cell(value: float) -> str:
        plain = "e" not in shown and math.isfinite(largest)
        return f"{round(value, decimals) + 0.0:,.{decimals}f}" if plain else number(value)

    rows = [(name.capitalize(), *map(cell, row)) for name, row in cells.items()]
    return Listing(
        (f"Cost ({heading.replace('Expected', 'expected')})" if beside else "Cost", *columns), rows
    )


def cycle_lead(cycle: Cycle) -> str:
    scenario, signal = cycle.scenario, cycle.scenario.signal
    action = (
        f"Overhaul every {span(scenario, cycle.period, 5)}"
        if cycle.period
        else "Never overhauling is best"
    )
    cost = cycle.cost_per_time
    parts = [f"{'costs' if cost >= 0 else 'earns'} {rate_of(scenario, abs(cost), yearly=True)}"]
    if cycle.practice:
        parts.append(_saves(scenario, cycle.practice.saving, cycle.practice))
    if signal.limited:
        parts.append(
            f"keeps the condition {signal.within} {number(scenario.value(signal.key))} with a "
            f"chance of {chance(cycle.min_condition_probability)} at its worst"
        )
    return f"{action}; that {_joined(parts)}."


def cycle_details(cycle: Cycle) -> Iterator[str]:
    scenario, checked = cycle.scenario, cycle.workings.checked
    after, before = (number(scenario.signal.value(x), 3) for x in (checked.restored, checked.worn))
    if near := cycle.workings.nearly_best:
        yield f"In each cycle the mean condition goes from {after} to {before}."
        if near[1] > 1.01 * near[0]:
            periods = f"{number(near[0], 3)} to {span(scenario, near[1])}"
            yield f"Any period from {periods} costs at most {FLAT:.0%} more."
    else:
        yield "An overhaul costs more than it wins back, however long one waits."
    if checked.effort > 1e-9:
        price = rate_of(scenario, float(scenario.costs.maintenance(checked.effort)))
        yield f"Routine maintenance should offset {checked.effort:.1%} of the wear, for {price}."
