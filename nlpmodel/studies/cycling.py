"""Find and verify the overhaul cycle with the least long-run average cost, in the steady state.

``cycle_search`` finds it on a grid, and ``checks.steady_state`` integrates it independently.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nlpmodel.checks import steady_state
from nlpmodel.checks.chances import ROUNDOFF
from nlpmodel.checks.steady_state import SteadyState
from nlpmodel.checks.verification import beyond_limits, distinct
from nlpmodel.errors import Diagnosis, InfeasibleError, ScenarioError, SolverError
from nlpmodel.model import Segment, WearLaw
from nlpmodel.nlp import effort_cost
from nlpmodel.planning import cautions
from nlpmodel.planning.confirmation import BY_QUADRATURE, COST_AGREEMENT
from nlpmodel.planning.practice import SteadyPractice
from nlpmodel.scenario import Scenario, falling
from nlpmodel.scheduling.calendar import step_of
from nlpmodel.studies import cycle_search
from nlpmodel.studies.cycle_search import Curve, Periods, SteadyCycles
from nlpmodel.system import progress
from nlpmodel.values import BesidePractice, Table, words

_LONGEST, _FOREVER = 1e3, 1e9
"""In decay times: the longest period searched, and one that stands for never overhauling."""
FLAT = 0.01
"""A period that costs at most this share more than the best counts as nearly as good."""


class CycleCurve(NamedTuple):
    checked: SteadyState
    curve: Table
    nearly_best: tuple[float, float] | None
    """The periods that meet the requirements and cost at most ``FLAT`` more than the best."""


@dataclass(frozen=True)
class Replanned:
    """The simulated routine in which each reading is followed by a new plan."""

    read_every: float
    cost: float
    """The cost per unit time, without the price of the readings."""
    cost_standard_error: float
    crossing_share: float
    """The share of the runs between overhauls in which the condition crosses its limit."""
    crossing_share_standard_error: float
    saving: float
    """The saving per unit time, against the best cycle on fixed dates."""
    probability_to_ask: float | None = None
    """The condition_probability to require so that ``crossing_share`` equals the risk that the
    scenario allows. None where the costs, and not that requirement, set the risk."""


@dataclass(frozen=True, eq=False, repr=False)
class CycleRecord:
    """The best steady cycle. Every figure but the curve comes from the verification."""

    scenario: Scenario
    period: float | None
    """The time from one overhaul's start to the next; None if it is best never to overhaul."""
    practice: BesidePractice | None
    """Today's practice beside this cycle, in costs per unit time."""
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    workings: CycleCurve
    replanned: Replanned | None = None
    """With ``read_every``: what it costs and risks to plan anew at each reading."""

    @property
    def maintenance_rate(self) -> float:
        return self.workings.checked.effort * self.scenario.machine.degradation_rate

    @property
    def cost_per_time(self) -> float:
        """The long-run average, undiscounted."""
        return self.workings.checked.cost

    @property
    def cost_parts(self) -> dict[str, float]:
        return dict(self.workings.checked.cost_parts)

    @property
    def saving_per_time(self) -> float | None:
        return self.practice.saving if self.practice else None

    @property
    def min_condition_probability(self) -> float:
        return self.workings.checked.probability


class Best(NamedTuple):
    period: float | None
    """None if it is best never to overhaul."""
    checked: SteadyState
    steady: SteadyCycles
    allowed: Periods


@progress.of("Searching for the best cycle")
def best(stated: Scenario, overhauls: int | None = None) -> Best:
    """Return the verified best cycle. With ageing, wear has its pace after ``overhauls``."""
    effort_cost.traced(stated)  # refuses a cost function that cannot be used
    scenario = falling(stated.replace({"costs.discount_rate": 0}))
    overhaul, step, steady = scenario.overhaul, step_of(stated), SteadyCycles(scenario, overhauls)
    if reason := _why_none_is_steady(scenario):
        advice = "Use `nlpmodel solve` with a horizon, or a gain below 1 and an offset."
        findings = (f"There is no steady state: {reason}", advice)
        raise InfeasibleError(Diagnosis("no_steady_state", True, ("condition",), findings))
    decay_time = WearLaw.of(scenario).decay_time(scenario.maintenance.max_effort)
    shortest = overhaul.duration + overhaul.min_gap
    longest = max(_LONGEST * decay_time, 10 * shortest, 10 * step)
    allowed = Periods(overhaul.duration, shortest, longest, step)
    period, effort, cost = cycle_search.best(steady, allowed)
    if math.isinf(cost):
        raise InfeasibleError(_no_cycle(stated, steady, allowed))
    if period > longest / 2:
        # Where the condition settles does not depend on how the wear clock gets there.
        plain = falling(stated.replace({"costs.discount_rate": 0, "machine.wear_exponent": None}))
        settled = SteadyCycles(plain, overhauls)
        forever = np.ravel(settled.curve(np.array([_FOREVER * decay_time]))).tolist()
        return Best(None, _verified(plain, settled, *forever), steady, allowed)
    if period < shortest + 2 * overhaul.min_gap and not (overhaul.states("min_gap") or step):
        raise ScenarioError(
            "The cost falls for as long as overhauls come closer together. Check costs.overhaul "
            "and costs.downtime, or give overhaul.min_gap."
        )
    return Best(period, _verified(scenario, steady, period, effort, cost), steady, allowed)


def _verified(
    scenario: Scenario, steady: SteadyCycles, period: float, effort: float, cost: float
) -> SteadyState:
    """Integrate the cycle independently, and raise unless it is feasible and has this cost."""
    checked = steady_state.of(scenario, period, effort, steady.overhauls)
    if checked and not _violations(scenario, checked):
        size = sum(map(abs, checked.cost_parts.values()))
        tolerance = COST_AGREEMENT if steady.law.closed_form else BY_QUADRATURE
        too_high = any(beyond_limits(scenario, np.array([checked.restored]), ROUNDOFF))
        if abs(checked.cost - cost) <= tolerance * size + 1e-12 and not too_high:
            return checked
    raise SolverError("The verification does not confirm the best cycle found, so none is given.")


def solve(cycle: Best, stated: Scenario) -> CycleRecord:
    """Return the cycle's record, with its cost curve, warnings and today's practice."""
    period, checked, steady, allowed = cycle
    scenario, practice = steady.scenario, _beside_practice(cycle)
    warnings = list(cautions.better_than_new(scenario, checked.restored if period else -math.inf))
    if scenario.practice and not practice:
        warnings.append(
            "Today's practice has no steady state, so there is no saving to give. Check "
            "practice.every and practice.effort."
        )
    if period:
        run = period - scenario.overhaul.duration
        warnings += cautions.beyond_the_log(scenario, run, checked.worn, checked.restored)
    centre = period or WearLaw.of(scenario).decay_time(scenario.maintenance.max_effort)
    span = [centre / 4, 3 * centre]
    span += [stated.practice.every * 1.1, stated.practice.every / 1.1] if stated.practice else []
    periods = allowed.nearest(np.linspace(min(span), max(span), 200))
    curve = steady.curve(np.union1d(periods, period) if period else periods)
    nearly_best = _nearly_best(curve, checked.cost) if period else None
    workings = CycleCurve(checked, _table(scenario, curve), nearly_best)
    return CycleRecord(stated, period, practice, (*warnings,), (*_left_out(stated),), workings)


def _why_none_is_steady(scenario: Scenario) -> str | None:
    gain, offset = scenario.overhaul.gain, scenario.overhaul.offset
    if scenario.signal.runs_away:
        restores = offset < 0 and gain < 1
        return None if restores else "an overhaul does not undo the runaway wear of a cycle."
    if offset <= 0:
        return (
            "an overhaul only multiplies the condition that is left, so over many cycles that "
            "either dies away or grows without end."
        )
    if gain > 1 and scenario.wear and scenario.wear.spread:
        return "with a gain above 1, the machines that wear most slowly improve without end."
    return None


def _violations(scenario: Scenario, state: SteadyState) -> list[str]:
    asked, signal = scenario.requirements, scenario.signal
    if state.level >= asked.min_condition - 1e-13 * abs(scenario.machine.initial_condition):
        return []
    reached, required = distinct(state.probability, asked.each_instant)
    return [
        f"The condition is {signal.at_least} {signal.value(asked.min_condition):g} with "
        f"probability {reached} at its worst, where {required} is asked."
    ]


def _beside_practice(cycle: Best) -> BesidePractice | None:
    """Compare the cycle with today's practice, if one is stated and has a steady state."""
    scenario, overhauls = cycle.steady.scenario, cycle.steady.overhauls
    if scenario.practice is None:
        return None
    today = steady_state.of(scenario, scenario.practice.every, scenario.practice.effort, overhauls)
    if today is None:
        return None
    violations = _violations(scenario, today)
    return BesidePractice.of(today.cost_parts, cycle.checked.cost_parts, violations)


def for_a_window(cycle: Best) -> SteadyPractice | None:
    """Return what a window needs for its comparison with today's practice, or None.

    That is both steady costs per unit time, and the relative value function of average-cost dynamic
    programming, by mean condition along the best cycle.
    """
    if (rates := _beside_practice(cycle)) is None:
        return None
    steady, effort, scenario = cycle.steady, cycle.checked.effort, cycle.steady.scenario
    period = cycle.period or 10 * WearLaw.of(scenario).decay_time(effort)
    after = steady.moments(np.array([period]), np.array([effort])).after
    ages = np.linspace(period - scenario.overhaul.duration, 0, 200)
    so_far = Segment(effort, ages, 0.0, steady.overhauls)
    conditions = steady.weights @ steady.law.flow(so_far).apply(after).condition_mean
    spent = steady.weights @ steady.law.running_cost(scenario.costs, after, so_far)
    return SteadyPractice(rates, conditions, cycle.checked.cost * ages - spent)


def _no_cycle(stated: Scenario, steady: SteadyCycles, allowed: Periods) -> Diagnosis:
    scenario, signal, periods = steady.scenario, stated.signal, allowed.first_grid()
    floors = steady.floor_kept(periods, np.full(len(periods), scenario.maintenance.max_effort))
    reached = float(floors[np.isfinite(floors)].max(initial=-np.inf))
    findings, reachable = ["No period and rate were found that meet the requirements."], {}
    if reached < scenario.requirements.min_condition:
        reachable[signal.key] = signal.value(reached)
        findings.append(
            f"{signal.key} is {stated.value(signal.key):g}; with full maintenance and the best "
            f"period, the {signal.limit} that holds is {signal.value(reached):.4g}."
        )
    else:
        findings += [
            f"The periods that are short enough break {limit.key}." for limit in steady.limits
        ]
    return Diagnosis("infeasible", False, ("condition",), tuple(findings), reachable)


def _left_out(stated: Scenario) -> Iterator[str]:
    """Yield a note for each part of the scenario that a steady cycle cannot take as stated."""
    keys = ["costs.discount_rate", "calendar.weekdays", "calendar.closed", "calendar.holidays"]
    keys += ["overhaul.booked", "calendar.shutdowns", "costs.budgets"]
    unused = [key for key in keys if stated.value(key)]
    unused += ["requirements.min_output"] * (stated.requirements.min_output > 0)
    unused += ["maintenance.levels"] * (stated.maintenance.levels > 1)
    if unused:
        yield f"A steady cycle leaves out {', '.join(unused)}; `nlpmodel solve` does not."
    if stated.uses("overhaul.ageing"):
        done = words.count(stated.origin.overhauls + bool(stated.today), "overhaul")
        yield (
            "With overhaul.ageing no two cycles are alike. This one has the next interval's speed "
            f"of wear, after {done}; `nlpmodel solve` plans for each interval's own."
        )
    if stated.requirements.never_below_probability:
        yield (
            f"In a life without end any noise crosses the {stated.signal.limit} at some time. So "
            "never_below_probability is held at each instant only."
        )


def _table(scenario: Scenario, curve: Curve) -> Table:
    rates = curve.efforts * scenario.machine.degradation_rate
    columns: Table = {"period": curve.periods.tolist()}
    for name, column in (("maintenance_rate", rates), ("cost_per_time", curve.costs)):
        pairs = zip(column.tolist(), np.isfinite(curve.costs), strict=True)
        columns[name] = [value if allowed else None for value, allowed in pairs]
    return columns


def _nearly_best(curve: Curve, least: float) -> tuple[float, float]:
    near = curve.periods[curve.costs <= least + FLAT * abs(least) + 1e-12]
    return float(near.min()), float(near.max())
