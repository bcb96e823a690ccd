"""The best number of overhauls, where the scenario gives none.

The cost mostly has one minimum in the count, and where there is no plan the shortfall leads
toward the counts that have one. So a search can double its stride and then close in.
"""

import math
from collections.abc import Callable
from functools import cache

from nlpmodel.errors import Diagnosis, InfeasibleError, ScenarioError, SolverError
from nlpmodel.nlp import Problem
from nlpmodel.nlp.variant import PLAIN, Variant
from nlpmodel.planning import fixed_count, relaxation
from nlpmodel.planning.fixed_count import NoPlan
from nlpmodel.planning.no_plan import proofs
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.planning.search.warm_start import WarmStarts
from nlpmodel.scenario import Quadratic, Scenario
from nlpmodel.scenario.stand_in import terms_of
from nlpmodel.system import progress
from nlpmodel.values import limits

Outcome = PlanRecord | NoPlan | SolverError
Rank = tuple[int, float]
"""Less is better: a plan by its cost, then no plan by its shortfall."""
_MANY = 30


def outcomes(
    scenario: Scenario, variant: Variant, solve: Callable[[int], Outcome]
) -> dict[int, Outcome]:
    """Of the best count and its neighbours. ``solve`` is the full search for one count."""
    allowed = allowed_counts(scenario)
    found: dict[int, Outcome] = {}
    failed: list[int] = []
    best = rough(scenario, allowed, variant, failed.append)
    reach = 2 if best < 50 else 1
    while near := [
        n for n in range(best - reach, best + reach + 1) if n in allowed and n not in found
    ]:
        found |= {count: solve(count) for count in sorted(near, key=lambda n: abs(n - best))}
        costs = {n: plan.cost for n, plan in found.items() if isinstance(plan, PlanRecord)}
        best = min(costs, key=costs.__getitem__, default=best)
    if failed and not any(isinstance(outcome, PlanRecord) for outcome in found.values()):
        found[failed[0]] = solve(failed[0])  # a failure of the solver is no finding of "no plan"
    return dict(sorted(found.items()))


def allowed_counts(scenario: Scenario) -> range:
    costs, overhaul = scenario.costs, scenario.overhaul
    if costs.overhaul == Quadratic() and not overhaul.duration and not overhaul.states("min_gap"):
        raise ScenarioError(
            "overhaul.count is missing, and with overhauls that cost nothing there is no best one. "
            "Give costs.overhaul, overhaul.min_gap or overhaul.count."
        )
    segments = limits.SEGMENTS_WITH_SPREAD if scenario.wear else limits.SEGMENTS
    counts = scenario.counts[: segments // scenario.maintenance.levels - 1]
    return counts[len(terms_of(scenario).booked) :] or counts[-1:]


def rough(
    scenario: Scenario,
    allowed: range,
    variant: Variant = PLAIN,
    on_failure: Callable[[int], None] = lambda _: None,
) -> int:
    """From one start for each count that is tried, with overhauls at any time."""
    any_time, earlier = scenario.replace({"calendar": None}), WarmStarts()

    @cache
    def problem(count: int) -> Problem:
        """Without any additions: no proof needs them, and they may not suit so few overhauls."""
        return Problem.of(any_time.replace({"overhaul.count": count}))

    @cache
    def rank(count: int) -> Rank:
        with progress.of(f"trying {count:,} overhauls"):
            own = (
                Problem.of(problem(count).stated, 1, variant)
                if variant != PLAIN
                else problem(count)
            )
            found = fixed_count.optima(own.roughly(), 1, earlier.nearest(own.intervals))
        if isinstance(found, NoPlan):
            return 1, shortfall(found)
        if not found.optima:
            on_failure(count)
            return 2, 0.0
        earlier.add(found.warm_start)
        optimum, asked = found.optima[0], scenario.horizon.min - scenario.origin.time
        earns = optimum.cost < 0 and optimum.decisions.durations.sum() > 2 * asked
        if count > _MANY and earns and not (scenario.horizon.max or scenario.costs.discount_rate):
            kind, at_half = rank(count // 2)
            if not kind and optimum.cost < at_half * (1.5 if count < 8 * _MANY else 1.01):
                raise _endless(count)
        return 0, float(f"{optimum.cost:.8g}")

    if proofs.broken_at_start(problem(allowed[0])):
        return allowed[0]
    strides = [*range(32), *(2**k for k in range(5, 14))]
    tried = (allowed[min(stride, len(allowed) - 1)] for stride in strides)
    first = next((count for count in tried if not proofs.find(problem(count))), None)
    if first is None:  # every count tried is refuted; find the one that comes nearest
        return _least(rank, allowed[:64], allowed[0])
    return _least(rank, allowed, first)


def _least(rank: Callable[[int], Rank], allowed: range, best: int) -> int:
    """Double the stride while that pays, then narrow the bracket around the best."""
    tried = [best]
    while (count := 2 * tried[-1] - tried[0] + 1) in allowed:
        # Far from any plan the shortfall can be level, or fall ever more slowly.
        stalls = (
            rank(best)[0] and count - tried[0] > 128 and rank(best)[1] > 0.99 * rank(tried[-2])[1]
        )
        if stalls or (best != tried[-1] and len(tried) > 3):
            break
        tried.append(count)
        best = min(best, count, key=rank)
    edges = [allowed[0] - 1, *tried, min(count, allowed[-1] + 1)]
    low, high = edges[tried.index(best)], edges[tried.index(best) + 2]
    while high - low > 2:
        side = 1 if high - best >= best - low else -1
        trial = best + side * max(round(0.38 * (high - best if side > 0 else best - low)), 1)
        if rank(trial) < rank(best):
            low, high, best = (best, high, trial) if side > 0 else (low, best, trial)
        else:
            low, high = (low, trial) if side > 0 else (trial, high)
    return best


def shortfall(failure: NoPlan) -> float:
    problem = failure.problem
    if failure.shortfall is not None:
        return failure.shortfall
    if problem.timing.shortest.sum() > problem.timing.max_life:
        return math.inf
    nearest = relaxation.ease(problem)
    return relaxation.slack(nearest) if nearest else math.inf


def _endless(count: int) -> InfeasibleError:
    findings = (
        "No best plan: the machine earns money, and further overhauls let it earn for longer, as "
        f"far as the search looked ({count} of them).",
        "Set horizon.max or overhaul.count; or, for a plant that runs on, use `nlpmodel cycle`.",
    )
    return InfeasibleError(Diagnosis("unbounded", False, ("horizon",), findings))
