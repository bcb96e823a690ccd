"""Bounds that no plan can beat. docs/no-plan.md derives them.

They start from what every feasible plan would have to do, and look for a contradiction. Where
there is none, nothing is known: a plan may exist or not.
"""

import math
from dataclasses import dataclass

from nlpmodel.checks.chances import ROUNDOFF
from nlpmodel.checks.verification import distinct
from nlpmodel.model import Moments, Segment, WearLaw
from nlpmodel.model.moments import Transition
from nlpmodel.nlp import Problem
from nlpmodel.values import normal

Means = list[tuple[float, float]]
_MARGIN = 1e-9
"""A contradiction smaller than this share could be round-off."""
_LEAST_SCORE = -6.0


@dataclass(frozen=True)
class Proof:
    requirement: str
    statement: str


def find(problem: Problem) -> Proof | None:
    if statement := _horizon(problem):
        return Proof("horizon", statement)
    if problem.variant.overdue:  # the bounds below take the floor to hold from the start
        return None
    if statement := broken_at_start(problem):
        limit = problem.scenario.signal.limit
        return Proof("condition", f"the {limit} is already broken at the start. {statement}")
    score = normal.quantile(problem.scenario.requirements.each_instant)
    # The output's bound is on a normal's mean, which is no bound on a mixture's quantile.
    means = [] if problem.scenario.wear else _means(problem, score)
    if _contradictory(problem, means) if means else _refuted(problem, score):
        return Proof("condition", _condition(problem))
    if statement := _output(problem, means):
        return Proof("output", statement)
    return None


def _horizon(problem: Problem) -> str | None:
    scenario = problem.scenario
    needed = problem.timing.spent + float(problem.timing.shortest.sum())
    if scenario.horizon.max is None or needed <= scenario.horizon.max * (1 + 1e-14):
        return None
    duration = scenario.overhaul.duration
    stops = f" with overhauls of {duration:g} between them," if duration else ""
    return (
        f"{problem.intervals} intervals of at least overhaul.min_gap, "
        f"{scenario.overhaul.min_gap:g},{stops} end at {needed:.9g} at the earliest; "
        f"horizon.max is {scenario.horizon.max:.9g}."
    )


def broken_at_start(problem: Problem) -> str | None:
    origin, asked = problem.scenario.origin, problem.scenario.requirements
    above, deviation = origin.condition - asked.min_condition, math.sqrt(origin.condition_variance)
    room = above - normal.quantile(asked.each_instant) * deviation
    if problem.variant.overdue or room >= -ROUNDOFF.level * abs(asked.min_condition):
        return None
    chance = normal.cdf(above / deviation) if deviation else 0.0
    reached, required = distinct(round(chance, 12), asked.each_instant)
    signal = problem.scenario.signal
    return (
        f"The condition, {signal.value(origin.condition):g} on average, is {signal.at_least} "
        f"{signal.value(asked.min_condition):g} with probability {reached}, "
        f"where {required} is asked."
    )


def _condition(problem: Problem) -> str:
    """The requirement is refuted. Find the least probability that still is."""
    asked = problem.scenario.requirements
    refuted = normal.quantile(asked.each_instant)
    signal = problem.scenario.signal
    limit = f"{signal.value(asked.min_condition):g} or {signal.within}"
    claim = f"no plan keeps the condition at {limit} for the whole life"
    unknown = _LEAST_SCORE
    if _refuted(problem, unknown):
        return f"{claim}: even with full maintenance and the best timing its mean {signal.falls}."
    while refuted - unknown > 1e-4:
        middle = (refuted + unknown) / 2
        refuted, unknown = (middle, unknown) if _refuted(problem, middle) else (refuted, middle)
    bound = min(math.ceil(1e3 * normal.cdf(refuted)) / 1e3, asked.each_instant)
    return f"{claim} with a probability of {bound:.12g} or more."


def _output(problem: Problem, means: Means) -> str | None:
    scenario = problem.scenario
    asked, overhaul = scenario.requirements, scenario.overhaul
    if not means or asked.output_probability < 0.5 or scenario.machine.worn_condition:
        return None
    # A stretch yields k3 / (k1 - u) for each unit of condition that it uses up.
    restored = sum(max((overhaul.gain - 1) * m + overhaul.offset for m in b) for b in means[:-1])
    used = (scenario.origin.condition + restored - means[-1][0]) * problem.timing.decay_time
    peaks = [overhaul.gain * high + overhaul.offset for _, high in means[:-1]]
    in_time = max([scenario.origin.condition, *peaks]) * problem.timing.max_life
    most = scenario.origin.output + scenario.machine.output_rate * scenario.machine.use * min(
        used, in_time
    )
    if most >= asked.min_output * (1 - _MARGIN):
        return None
    return (
        f"no plan that keeps the condition's requirement has a mean output above {most:.6g}; "
        f"requirements.min_output is {asked.min_output:.12g}."
    )


def _refuted(problem: Problem, score: float) -> bool:
    """Whether no plan keeps the mean ``score`` standard deviations above the floor."""
    if problem.scenario.wear is None:
        return _contradictory(problem, _means(problem, score))
    fast = _fast_wearer(problem, normal.cdf(score))
    return fast is not None and _contradictory(fast, _means(fast, 0.0))


def _fast_wearer(problem: Problem, probability: float) -> Problem | None:
    """One machine whose mean condition must keep the floor, if all are to keep it so surely.

    A share 2 (1 - p) of machines wears faster still. Were its mean below the floor, theirs would
    be too, and more than half of them would be below.
    """
    scenario, origin, wear = problem.scenario, problem.scenario.origin, problem.scenario.wear
    assert wear
    falls_with_wear = origin.condition_by_wear <= 0 <= scenario.overhaul.offset
    if (
        not 0.5 < probability < 1 - 1e-15
        or not falls_with_wear
        or scenario.requirements.min_condition <= 0
    ):
        return None
    z = normal.quantile(2 * probability - 1)
    today = origin.model_copy(
        update={"condition": origin.given_wear(z)[0], "wear_factor": None, "wear_spread": 0.0}
    )
    machine = WearLaw.of(scenario).faster(wear.factor * math.exp(wear.spread * z)).machine
    return Problem.of(scenario.model_copy(update={"machine": machine, "today": today}))


def _contradictory(problem: Problem, means: Means) -> bool:
    if not means:
        return False
    if any(low > high * (1 + _MARGIN) for low, high in means):
        return True
    if min(low for low, _ in means) <= 0:
        return False
    # The life is at most the decay time times the sum of log(mean after / mean before).
    overhaul = problem.scenario.overhaul
    lifts = (max(overhaul.gain + overhaul.offset / m for m in bounds) for bounds in means[:-1])
    decays = math.log(problem.scenario.origin.condition / means[-1][0]) + sum(map(math.log, lifts))
    return decays * problem.timing.decay_time < problem.timing.min_life * (1 - _MARGIN)


def _means(problem: Problem, score: float) -> Means:
    """The least and the greatest mean condition at each interval's end, of any feasible plan.

    Empty if the mean might turn negative, or overflow; and where wear changes, since the bounds
    take every unit of time to do the same.
    """
    scenario = problem.scenario
    law, overhaul, origin = WearLaw.of(scenario), scenario.overhaul, scenario.origin
    floor = scenario.requirements.min_condition
    if origin.condition <= 0 or not law.closed_form or scenario.uses("overhaul.ageing"):
        return []
    shortest = problem.timing.shortest if problem.intervals > 1 else [problem.timing.min_life]
    most = scenario.maintenance.max_effort
    kindest = {gap: Transition(*map(float, law.flow(Segment(most, gap)))) for gap in set(shortest)}
    settled = law.settled_variance(most)  # the most that a flow tends to

    high = Moments.of(origin)  # upper bounds on the mean and the variance
    spread = origin.condition_variance / origin.condition**2  # a lower one on variance / mean^2
    means: Means = []
    for gap in shortest:
        high = kindest[gap].apply(high)
        high = high._replace(condition_variance=max(high.condition_variance, settled))
        if not 1e-100 < high.condition_mean < 1e100:
            return (
                [(floor, high.condition_mean)] if score >= 0 and floor > high.condition_mean else []
            )
        spread += kindest[gap].condition_noise / high.condition_mean**2
        if score < 0:
            low = floor + score * math.sqrt(high.condition_variance)
        elif floor <= 0:
            low = 0.0
        else:
            kept = 1 - score * math.sqrt(spread)
            low = floor / kept if kept > 0 else math.inf
        low = max(low, 0.0)
        means.append((low, high.condition_mean))
        if low > high.condition_mean:
            return means
        if overhaul.offset < 0 and overhaul.gain * low + overhaul.offset <= 0:
            return []

        def inherited(mean: float) -> float:
            after = overhaul.gain * mean + overhaul.offset
            return overhaul.gain * mean / after if after else 1.0

        spread *= min(map(inherited, means[-1])) ** 2
        high = law.overhaul.apply(high)
        if high.condition_mean <= 0:
            return []
        spread += overhaul.variance / high.condition_mean**2
    return means
