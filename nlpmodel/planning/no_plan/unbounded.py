"""Detect a cost that falls without bound as the replacement is put off."""

import math
from dataclasses import replace

import numpy as np

from nlpmodel.checks import verify
from nlpmodel.errors import Diagnosis
from nlpmodel.model import WearLaw, costs
from nlpmodel.model.clock import Clock
from nlpmodel.nlp import Decisions, Problem, Solution
from nlpmodel.nlp.problem import LONGEST
from nlpmodel.planning.confirmation import rounded_schedule, verified
from nlpmodel.values import normal, words
from nlpmodel.values.units import singular, span

_ADVICE = "Set horizon.max, the latest replacement, or check the signs in costs.operating."


def diagnose(problem: Problem, best: Solution) -> Diagnosis | None:
    """Return a diagnosis if it always pays to prolong the feasible plan ``best``, or else None."""
    scenario = problem.scenario
    if scenario.horizon.max is not None or problem.variant.long_run_cost is not None:
        return None
    machine, asked = scenario.machine, scenario.requirements
    score = normal.quantile(asked.each_instant)
    efforts = np.linspace(0, scenario.maintenance.max_effort, 11).tolist()
    for effort in [] if scenario.costs.discount_rate or scenario.signal.runs_away else efforts:
        variance = WearLaw.of(scenario).settled_variance(effort)
        if wear := scenario.wear:  # its mean over machines goes with that of 1 / w
            variance *= math.exp(wear.spread**2 / 2) / wear.factor
        rate = costs.expected(scenario.costs.operating, 0.0, variance)
        rate = machine.use * (rate + float(scenario.costs.maintenance(effort)))
        if rate < 0 and _can_run_on(problem, best, effort):
            # Given time enough, the output's spread outgrows its mean.
            keeps_output = variance == 0 or asked.output_probability <= 0.5
            keeps_floor = asked.min_condition + score * variance**0.5 <= 0
            # The limit is that of one normal at one instant, with nothing added.
            plain = not (machine.worn_condition or problem.shape.corrected or problem.added)
            proven = keeps_output and keeps_floor and plain
            unit = singular(scenario.time_unit)
            income = words.money(float(-rate), scenario.currency, 6)
            earns = f"A machine that is fully worn still earns {income} per {unit}"
            return _unbounded(problem, f"{earns}, and the requirements let it run on.", proven)
    if best.decisions.durations.max() > 0.999 * problem.timing.longest:
        reason = "The best plan found runs to the end of the search's range."
        return _unbounded(problem, reason, proven=False)
    return None


def _can_run_on(problem: Problem, best: Solution, effort: float) -> bool:
    """Return whether the plan stays feasible when its last interval runs on at ``effort``."""
    if problem.added:  # they are written for this count of stretches, and may price the time
        durations, efforts = (part.copy() for part in best.decisions[:2])
        durations[-1], efforts[-1] = problem.timing.longest, effort
        checked = verified(problem, rounded_schedule(problem, Decisions(durations, efforts)))
        return not checked.violations and checked.cost < best.cost
    schedule = rounded_schedule(problem, best.decisions)
    clock = Clock.of(problem.scenario)
    # Convert from the wear's clock to real time, which is far shorter if wear accelerates.
    far = clock.time_for(LONGEST / WearLaw.of(problem.scenario).decay_rate(effort), 0.0, 0)

    def holds(more: float) -> bool:
        longer = replace(
            schedule,
            ends=np.append(schedule.ends, schedule.replacement + more),
            rates=np.append(schedule.rates, effort * clock.rate),
            overhauls=np.append(schedule.overhauls, False),
        )
        return not verify(problem.scenario, longer).violations

    soon = float(problem.scales.time)  # most floors are broken by then, which is quick to see
    return holds(soon) and holds(min(problem.timing.longest, float(far)))


def _unbounded(problem: Problem, reason: str, proven: bool) -> Diagnosis:
    longest = span(problem.timing.longest, problem.scenario.time_unit)
    extent = "" if proven else f", as far as the search looked (an interval of {longest})"
    headline = f"No best plan: the cost falls without bound as the horizon grows{extent}."
    about_added = " Check your added costs too." * bool(problem.added and problem.added.costs)
    return Diagnosis("unbounded", proven, ("horizon",), (headline, reason, _ADVICE + about_added))
