"""Phrases and tables that several answers share, in a planner's words."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict

import numpy as np

from nlpmodel.output import Document
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.planning.practice import WEAR_LEFT
from nlpmodel.scenario import Scenario
from nlpmodel.scenario.times import when
from nlpmodel.values import BesidePractice, Listing, Say, number, units, words
from nlpmodel.values.remarks import leads


def like_with_like(scenario: Scenario) -> str:
    """Say how today's practice is priced, so that the comparison with the plan is fair."""
    if scenario.horizon.window:
        return (
            "Today's practice is priced at its long-run average cost, adjusted so that it ends "
            "the window with as much wear as the plan does."
        )
    return (
        "Today's practice is priced in whole cycles, so the comparison does not depend on where "
        "in a cycle the life ends."
    )


def for_a_plant(scenario: Scenario) -> bool:
    """Return whether to use a planner's words. With no units or practice, use the model's terms."""
    return bool(scenario.time_unit or scenario.currency or scenario.practice)


def money(scenario: Scenario, amount: float, digits: int = 4) -> str:
    return words.money(amount, scenario.currency, digits)


def span(scenario: Scenario, time: float, digits: int = 3) -> str:
    return units.span(time, scenario.time_unit, digits)


def moment(scenario: Scenario, time: float, digits: int = 6) -> str:
    """Format a point in time: "day 277 (2026-10-09)", "400 cycles", or with no unit "time 400"."""
    unit = units.calendar_unit(scenario.time_unit)
    if scenario.time_unit and not unit:
        return span(scenario, time, digits)
    return f"{unit or 'time'} {when(scenario, time, digits)}"


def with_unit(heading: str, unit: str | None) -> str:
    return f"{heading} ({unit})" if unit else heading


def per_time(scenario: Scenario) -> str:
    """Return "a day", "an hour", or for another unit something like "per cycle"."""
    unit = units.calendar_unit(scenario.time_unit)
    if unit:
        return "an hour" if unit == "hour" else f"a {unit}"
    return f"per {(scenario.time_unit or 'unit of time').removesuffix('s')}"


def rate_of(scenario: Scenario, amount: float, *, yearly: bool = False) -> str:
    """Format an amount per unit of time; with ``yearly``, add the amount per year."""
    rate = f"{money(scenario, amount)} {per_time(scenario)}"
    if not yearly or units.calendar_unit(scenario.time_unit) in (None, "year"):
        return rate
    year = amount * units.SECONDS["year"] / units.seconds_in(scenario.time_unit)
    return f"{rate} ({money(scenario, float(f'{year:.3g}'))} a year)"


def chance(probability: float) -> str:
    """Format a probability as a percentage, without ever rounding it up to 100%."""
    digits = 1 if probability > 0.99 else 0
    return "over 99.9%" if probability > 0.9994 else f"{probability:.{digits}%}"


def failures(plans: Sequence[PlanRecord]) -> str:
    """Give the chance of any failure among independent machines, and the expected number."""
    risk = 1 - math.prod(1 - plan.workings.verification.failure_chance for plan in plans)
    expected = expected_failures(mean := sum(plan.expected_failures for plan in plans))
    if risk > 0.99:  # a bound this high says nothing
        return f"The plan has {expected}."
    size = f"at most {risk:.1%}" if risk >= 1e-3 else "under 0.1%"
    again = ", since a machine that fails once tends to fail again"
    why = again if mean >= 1e-3 and mean > -1.5 * math.log1p(-risk) else ""  # beyond Poisson's law
    return f"The chance of a failure during the plan is {size}, with {expected}{why}."


def expected_failures(mean: float) -> str:
    return f"{number(mean, 2) if mean >= 1e-3 else 'under 0.001'} failures on average"


def saves(scenario: Scenario, amount: float, beside: BesidePractice) -> str:
    """Word a saving of ``amount`` per unit of time against today's practice."""
    today = "today's practice" + ("" if beside.feasible else " (which breaks a requirement)")
    if amount >= 0:
        return f"saves {rate_of(scenario, amount)} against {today}"
    return f"is {rate_of(scenario, -amount)} dearer than {today}"


def assumed(scenario: Scenario) -> list[str]:
    """Return a phrase for each important default that the scenario relies on."""

    def none(*keys: str) -> bool:
        return not any(map(scenario.states, keys))

    noises = [f"machine.{name}" for name in ("volatility", "initial_variance", "wear_spread")]
    noises.append("overhaul.variance")
    defaults = {
        "a new machine's condition is 1": none("machine.initial_condition"),
        "an overhaul makes it as good as new": none("overhaul.gain", "overhaul.offset"),
        "wear has no randomness": none(*noises),
        f"the condition has no {scenario.signal.limit}": not scenario.signal.limited,
        "no routine maintenance slows the wear": none("maintenance.max_effort"),
        "routine maintenance is free": bool(scenario.max_rate) and none("costs.maintenance"),
        "running costs nothing": none("costs.operating"),
        "overhauls are free": none("costs.overhaul"),
    }
    return [default for default, holds in defaults.items() if holds]


def assumptions(scenario: Scenario) -> str:
    listed = assumed(scenario)
    return f"The scenario does not say otherwise, so {words.joined(listed)}." if listed else ""


def practice(scenario: Scenario, beside: BesidePractice) -> Iterator[str]:
    """Yield a sentence on whether today's practice meets the requirements."""
    assert scenario.practice
    today = f"Today's practice, an overhaul every {span(scenario, scenario.practice.every, 6)},"
    if not beside.feasible:
        yield f"{today} does not meet the requirements. {beside.violations[0]}"
    elif scenario.signal.limited or scenario.has_output_floor:
        yield f"{today} meets the requirements."


def rounded_to_sum(parts: Sequence[float], decimals: int) -> list[float]:
    """Round the parts by largest remainders, so that they add up to their rounded total."""
    exact = np.array(parts, dtype=float) * 10.0**decimals
    whole = np.floor(exact + 1e-6)
    missing = max(round(round(exact.sum()) - whole.sum()), 0)
    whole[np.argsort(whole - exact, kind="stable")[:missing]] += 1
    return (whole / 10.0**decimals + 0.0).tolist()  # type: ignore[no-any-return]


def wear_offset(share: float) -> str:
    """Format maintenance as a share of the wear, rounded up so the printed plan stays feasible."""
    return f"{math.ceil(1e3 * share - 1e-6) / 1e3 + 0.0:.1%}"


def label(part: str) -> str:
    """Return the row heading for a part of the cost."""
    return {"setup": "Set-ups", WEAR_LEFT: "Wear left"}.get(part, part[:1].upper() + part[1:])


def costs(
    heading: str, parts: dict[str, float], beside: BesidePractice | None, *, cents: bool = True
) -> Listing:
    """Tabulate the cost by part, beside today's practice if there is one.

    All cells have the same decimals. Without ``cents``, the table is for a budget: large amounts
    have no decimals, the rounded parts add up, and parts that cost nothing are left out.
    """
    columns = {heading: parts}
    if beside:
        planned = {
            name: beside.cost_parts.get(name, 0) - saving
            for name, saving in beside.saving_parts.items()
        }
        columns = {"Plan": planned, "Today's practice": beside.cost_parts}
        columns["Saving"] = beside.saving_parts
    names = [name for name in parts if cents or any(c.get(name) for c in columns.values())]
    amounts = [[column.get(name, 0.0) for name in names] for column in columns.values()]
    largest = max(abs(value) for column in amounts for value in (*column, sum(column)))
    shown = number(largest, 7 if cents else 4)
    decimals = len(shown.partition(".")[2])
    decimals = max(decimals, 2) if cents or largest < 1000 else 0
    fixed_point = "e" not in shown and math.isfinite(largest)
    if fixed_point and not cents:
        amounts = [rounded_to_sum(column, decimals) for column in amounts]
        if beside:  # so that each row adds up too
            amounts[2] = np.subtract(amounts[1], amounts[0]).tolist()

    def cells(column: list[float]) -> list[str]:
        if not fixed_point:
            return [number(value) for value in (*column, sum(column))]
        return [f"{round(value, decimals) + 0.0:,.{decimals}f}" for value in (*column, sum(column))]

    rows = list(zip(map(label, (*names, "total")), *map(cells, amounts), strict=True))
    corner = f"Cost ({heading.replace('Expected', 'expected')})" if beside else "Cost"
    return Listing((corner, *columns), rows)


def split(warnings: Sequence[str]) -> tuple[list[str], list[str]]:
    """Split warnings into those that affect the whole answer, and so come first, and the rest."""
    first = list(filter(leads, warnings))
    return first, [warning for warning in warnings if warning not in first]


def at_the_top(first: Sequence[str]) -> Iterator[Say]:
    return (Say(f"Warning: {warning}\n", "warning") for warning in first)


def practice_in_json(practice: BesidePractice | None) -> Document:
    return {"practice": asdict(practice) | {"feasible": practice.feasible}} if practice else {}
