"""Prove a problem infeasible without solving it, by bounds on the mean condition.

Two proofs are immediate: the least gaps end after horizon.max, or the floor is broken at the start.
The others assume a feasible plan and look for a contradiction. Where there is none, nothing is
known: a plan may exist or not. An overdue machine gets only the proof from the horizon.

Let x0 be the mean condition at the start, m_i the mean at the end of interval i, f the floor, z the
normal quantile of the required probability, g the overhaul's gain and c its offset. At the greatest
effort a, the decay time is T = 1 / (k1 (1 - a) use). Times leave out the overhauls' durations.

- ``_mean_bounds`` finds L_i <= m_i <= H_i. If some L_i > H_i, there is no plan.
- ``_contradictory`` bounds the length of the life by those, and ``_output`` the mean output.
- With a wear spread, ``_fast_wearer`` applies all but the output's bound to one machine.

A whole-life probability implies the same one at each instant, so the bounds hold for it too, though
they prove less often.
"""

import math
from dataclasses import dataclass

from nlpmodel.checks.chances import ROUNDOFF
from nlpmodel.checks.verification import distinct
from nlpmodel.model import Moments, Segment, WearLaw
from nlpmodel.model.moments import Transition
from nlpmodel.nlp import Problem
from nlpmodel.values import normal
from nlpmodel.values.units import span

MeanBounds = list[tuple[float, float]]
_MARGIN = 1e-9
"""A contradiction smaller than this share could be round-off."""
_LEAST_SCORE = -6.0


@dataclass(frozen=True)
class Proof:
    requirement: str
    statement: str


def find(problem: Problem) -> Proof | None:
    """Return a proof that the horizon, condition or output rules out every plan, or None."""
    if statement := _horizon(problem):
        return Proof("horizon", statement)
    if problem.variant.overdue:  # the bounds below take the floor to hold from the start
        return None
    if statement := broken_at_start(problem):
        limit = problem.scenario.signal.limit
        return Proof("condition", f"the {limit} is already broken at the start. {statement}")
    score = normal.quantile(problem.scenario.requirements.each_instant)
    # The output's bound is on a normal's mean, which is no bound on a mixture's quantile.
    means = [] if problem.scenario.wear else _mean_bounds(problem, score)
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
    duration, unit = scenario.overhaul.duration, scenario.time_unit
    stops = f" with overhauls of {span(duration, unit, 6)} between them," if duration else ""
    return (
        f"{problem.intervals} intervals of at least overhaul.min_gap, "
        f"{span(scenario.overhaul.min_gap, unit, 6)},{stops} end at {span(needed, unit, 9)} at the "
        f"earliest; horizon.max is {span(scenario.horizon.max, unit, 9)}."
    )


def broken_at_start(problem: Problem) -> str | None:
    """Return a sentence saying that the floor is already broken at the start, or None."""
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
    """Word the proof for a refuted floor, bisecting for the least probability that is refuted."""
    asked = problem.scenario.requirements
    refuted = normal.quantile(asked.each_instant)
    signal = problem.scenario.signal
    limit = f"{signal.value(asked.min_condition):g} or {signal.within}"
    claim = f"no plan keeps the condition at {limit} at every instant"
    unknown = _LEAST_SCORE
    if _refuted(problem, unknown):
        return f"{claim}: even with full maintenance and the best timing its mean {signal.falls}."
    while refuted - unknown > 1e-4:
        middle = (refuted + unknown) / 2
        refuted, unknown = (middle, unknown) if _refuted(problem, middle) else (refuted, middle)
    bound = min(math.ceil(1e3 * normal.cdf(refuted)) / 1e3, asked.each_instant)
    return f"{claim} with a probability of {bound:.12g} or more."


def _output(problem: Problem, means: MeanBounds) -> str | None:
    """Return a proof that no plan's mean output reaches its floor, or None.

    Each unit of condition used up yields at most k3 use T, and each overhaul restores some.
    So, with each m_i set to L_i or H_i, whichever gives more, the mean output to come is at most

        k3 use T (x0 - L_last + sum over overhauls of ((g - 1) m_i + c))

    It is also at most k3 use times the highest mean times the longest life that horizon.max allows.
    A mean below the floor rules out any probability of 0.5 or more. Both bounds need a machine that
    yields nothing when fully worn.
    """
    scenario = problem.scenario
    asked, overhaul = scenario.requirements, scenario.overhaul
    if not means or asked.output_probability < 0.5 or scenario.machine.worn_condition:
        return None
    # A stretch yields k3 / (k1 - u) for each unit of condition that it uses up.
    restored = sum(max((overhaul.gain - 1) * m + overhaul.offset for m in b) for b in means[:-1])
    used = (scenario.origin.condition + restored - means[-1][0]) * problem.timing.decay_time
    peaks = [overhaul.gain * high + overhaul.offset for _, high in means[:-1]]
    in_time = max([scenario.origin.condition, *peaks]) * problem.timing.max_life
    rate = scenario.machine.output_rate * scenario.machine.use
    most = scenario.origin.output + rate * min(used, in_time)
    if most >= asked.min_output * (1 - _MARGIN):
        return None
    return (
        f"no plan that keeps the condition's requirement has a mean output above {most:.6g}; "
        f"requirements.min_output is {asked.min_output:.12g}."
    )


def _refuted(problem: Problem, score: float) -> bool:
    """Return True if no plan can keep the mean ``score`` standard deviations above the floor."""
    if problem.scenario.wear is None:
        return _contradictory(problem, _mean_bounds(problem, score))
    fast = _fast_wearer(problem, normal.cdf(score))
    return fast is not None and _contradictory(fast, _mean_bounds(fast, 0.0))


def _fast_wearer(problem: Problem, probability: float) -> Problem | None:
    """Return the problem of one fast-wearing machine whose mean must keep the floor, or None.

    For a required probability p, a share 2 (1 - p) of all machines wear faster than the one at
    Z = quantile(2 p - 1). Were its mean below the floor, theirs would be too, so over half of them,
    or more than 1 - p of all machines, would be below it. That needs p > 0.5, a floor above 0, no
    negative offset, and that faster wearers are in no better condition today.
    """
    scenario, origin, wear = problem.scenario, problem.scenario.origin, problem.scenario.wear
    assert wear
    falls_with_wear = origin.condition_by_wear <= 0 <= scenario.overhaul.offset
    positive_floor = scenario.requirements.min_condition > 0
    if not (0.5 < probability < 1 - 1e-15 and falls_with_wear and positive_floor):
        return None
    z = normal.quantile(2 * probability - 1)
    today = origin.model_copy(
        update={"condition": origin.given_wear(z)[0], "wear_factor": None, "wear_spread": 0.0}
    )
    machine = WearLaw.of(scenario).faster(wear.factor * math.exp(wear.spread * z)).machine
    return Problem.of(scenario.model_copy(update={"machine": machine, "today": today}))


def _contradictory(problem: Problem, means: MeanBounds) -> bool:
    """Return whether the bounds on the mean cross, or allow only a life short of horizon.min.

    An interval lasts at most T log(mean at its start / m_i). So, with each m_i set to L_i or H_i,
    whichever gives more, the life is at most

        T (log(x0 / L_last) + sum over overhauls of log(g + c / m_i))
    """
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


def _mean_bounds(problem: Problem, score: float) -> MeanBounds:
    """Return (L_i, H_i), which bound any feasible plan's mean at the end of each interval.

    H_i is the mean after the shortest intervals at full maintenance.

    L_i comes from R = variance / mean^2. Decay leaves R unchanged, and noise raises it by
    k2^2 / mean^2 in a unit of running time. An overhaul at the mean m turns it into

        R (g m / (g m + c))^2 + k6 / (g m + c)^2

    Taking the highest mean throughout (in the first term L_i, if that gives less) yields a lower
    bound R_i. With z = ``score``, the requirement m - z m sqrt(R) >= f then gives
    L_i = f / (1 - z sqrt(R_i)). For z < 0, a bound V_i >= variance gives L_i = f + z sqrt(V_i).

    The list is empty if the mean might overflow or turn negative, as a negative offset can make it.
    It is also empty for a runaway, or if the wear rate changes with time or with overhauls.
    """
    scenario = problem.scenario
    law, overhaul, origin = WearLaw.of(scenario), scenario.overhaul, scenario.origin
    floor = scenario.requirements.min_condition
    if origin.condition <= 0 or not law.closed_form or scenario.uses("overhaul.ageing"):
        return []
    shortest = problem.timing.shortest if problem.intervals > 1 else [problem.timing.min_life]
    most = scenario.maintenance.max_effort
    least_wear = {
        gap: Transition(*map(float, law.flow(Segment(most, gap)))) for gap in set(shortest)
    }
    settled = law.settled_variance(most)  # the most that a flow tends to

    high = Moments.of(origin)  # upper bounds on the mean and the variance
    ratio = origin.condition_variance / origin.condition**2  # a lower one on R = variance / mean^2
    means: MeanBounds = []
    for gap in shortest:
        high = least_wear[gap].apply(high)
        high = high._replace(condition_variance=max(high.condition_variance, settled))
        if not 1e-100 < high.condition_mean < 1e100:
            below_floor = score >= 0 and floor > high.condition_mean
            return [(floor, high.condition_mean)] if below_floor else []
        ratio += least_wear[gap].condition_noise / high.condition_mean**2
        if score < 0:
            low = floor + score * math.sqrt(high.condition_variance)
        elif floor <= 0:
            low = 0.0
        else:
            share = 1 - score * math.sqrt(ratio)  # of the mean, at the quantile that is asked
            low = floor / share if share > 0 else math.inf
        low = max(low, 0.0)
        means.append((low, high.condition_mean))
        if low > high.condition_mean:
            return means
        if overhaul.offset < 0 and overhaul.gain * low + overhaul.offset <= 0:
            return []

        def inherited(mean: float) -> float:
            after = overhaul.gain * mean + overhaul.offset
            return overhaul.gain * mean / after if after else 1.0

        ratio *= min(map(inherited, means[-1])) ** 2
        high = law.overhaul.apply(high)
        if high.condition_mean <= 0:
            return []
        ratio += overhaul.variance / high.condition_mean**2
    return means
