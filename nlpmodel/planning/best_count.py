"""The best number of overhauls, where the scenario gives none.

The cost mostly has one minimum in the count, and where there is no plan the shortfall leads
toward the counts that have one. So a search can double its stride and then close in.
"""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from nlpmodel.errors import Diagnosis, InfeasibleError, ScenarioError, SolverError
from nlpmodel.nlp import Problem, Solution
from nlpmodel.nlp.problem import ROUGHLY
from nlpmodel.nlp.variant import PLAIN, Variant
from nlpmodel.planning import fixed_count, relaxation
from nlpmodel.planning.fixed_count import NoPlan
from nlpmodel.planning.no_plan import proofs
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.planning.search.multistart import Search
from nlpmodel.planning.search.warm_start import WarmStarts
from nlpmodel.scenario import Quadratic, Scenario
from nlpmodel.scenario.translation import at_any_time
from nlpmodel.system import progress
from nlpmodel.values import limits

Outcome = PlanRecord | NoPlan | SolverError
Rank = tuple[int, float]
"""Less is better: a plan by its cost, then no plan by its shortfall."""
_MANY, _STEPS = 30, 5


def outcomes(
    scenario: Scenario, variant: Variant, solve: Callable[[int], Outcome]
) -> dict[int, Outcome]:
    """Of the best count and its neighbours. ``solve`` is the full search for one count."""
    allowed = allowed_counts(scenario)
    found: dict[int, Outcome] = {}
    rough = RoughCounts(scenario, variant)
    best, failed = rough.best(allowed, _before_any_correction(rough, allowed)), rough.failed
    reach = 2 if best < 50 else 1
    while near := [
        n for n in range(best - reach, best + reach + 1) if n in allowed and n not in found
    ]:
        found |= {count: solve(count) for count in sorted(near, key=lambda n: abs(n - best))}
        costs = {n: plan.cost for n, plan in found.items() if isinstance(plan, PlanRecord)}
        if costs:
            best = min(costs, key=costs.__getitem__)
        elif any(map(_lacks_only_days, found.values())):
            best = _nearest_with_a_plan(best, allowed, found, solve)
    if failed and not any(isinstance(outcome, PlanRecord) for outcome in found.values()):
        found[failed[0]] = solve(failed[0])  # a failure of the solver is no finding of "no plan"
    return dict(sorted(found.items()))


def _lacks_only_days(outcome: Outcome) -> bool:
    return isinstance(outcome, NoPlan) and outcome.days_tried


def _nearest_with_a_plan(
    best: int, allowed: range, found: dict[int, Outcome], solve: Callable[[int], Outcome]
) -> int:
    """Where a calendar rules out the counts that are best at any time. It adds to ``found``."""

    def has_plan(count: int) -> bool:
        if count not in found:
            found[count] = solve(count)
        return isinstance(found[count], PlanRecord)

    for side in (-1, 1):
        without, stride = best + side, 2
        while (count := min(max(without + side * stride, allowed[0]), allowed[-1])) not in found:
            if has_plan(count):
                while abs(count - without) > 2:
                    middle = (count + without) // 2
                    count, without = (middle, without) if has_plan(middle) else (count, middle)
                return count
            if not _lacks_only_days(found[count]):
                break
            without, stride = count, 2 * stride
    return best


def _before_any_correction(rough: "RoughCounts", allowed: range) -> int | None:
    """A correction takes longer than its run, and seldom moves the best count far."""
    if rough.problem(allowed[0]).shape.corrected:
        with contextlib.suppress(InfeasibleError):  # the correction may yet bound the cost
            return RoughCounts(rough.scenario, rough.variant, enough=math.inf).best(allowed)
    return None


def allowed_counts(scenario: Scenario) -> range:
    costs, overhaul = scenario.costs, scenario.overhaul
    bounded = overhaul.duration or overhaul.states("min_gap") or overhaul.count is not None
    if costs.overhaul == Quadratic() and not bounded:
        raise ScenarioError(
            "overhaul.count is missing, and with overhauls that cost nothing there is no best one. "
            "Give costs.overhaul, overhaul.min_gap or overhaul.count."
        )
    segments = limits.SEGMENTS_WITH_SPREAD if scenario.wear else limits.SEGMENTS
    counts = scenario.counts[: segments // scenario.maintenance.levels - 1]
    least = scenario.origin.overhauls + len(scenario.booked_times)
    return counts[max(least - counts[0], 0) :] or counts[-1:]


@dataclass(eq=False)
class RoughCounts:
    """The best plan at any time for each count that is asked for: from few starts, unverified."""

    scenario: Scenario
    variant: Variant = PLAIN
    starts: int = 1
    enough: float = ROUGHLY
    earlier: WarmStarts = field(default_factory=WarmStarts)
    found: dict[int, Search | NoPlan] = field(default_factory=dict)
    _ranks: dict[int, Rank] = field(default_factory=dict)

    def problem(self, count: int, *, with_additions: bool = False) -> Problem:
        """No proof needs a researcher's additions, and they may not suit every count."""
        variant = self.variant if with_additions else replace(self.variant, extend=None)
        return Problem.of(at_any_time(self.scenario).replace({"overhaul.count": count}), 1, variant)

    def optimum(self, count: int) -> Solution | None:
        if count not in self.found:
            problem = self.problem(count, with_additions=True).roughly(self.enough)
            with progress.of(f"trying {count:,} overhauls"):
                found = fixed_count.optima(
                    problem, self.starts, self.earlier.nearest(problem.intervals)
                )
            self.found[count] = found
            self.earlier.add(found.warm_start if isinstance(found, Search) else None)
        found = self.found[count]
        return found.optima[0] if isinstance(found, Search) and found.optima else None

    def cost(self, count: int) -> float:
        return optimum.cost if (optimum := self.optimum(count)) else math.inf

    @property
    def failed(self) -> list[int]:
        """The counts for which the solver found neither a plan nor that there is none."""
        searches = ((n, found) for n, found in self.found.items() if isinstance(found, Search))
        return [count for count, found in searches if not found.optima]

    def rank(self, count: int) -> Rank:
        if count not in self._ranks:
            if optimum := self.optimum(count):
                self._refuse_if_endless(count, optimum)
                self._ranks[count] = 0, float(f"{optimum.cost:.8g}")
            else:
                found = self.found[count]
                self._ranks[count] = (1, shortfall(found)) if isinstance(found, NoPlan) else (2, 0)
        return self._ranks[count]

    def _refuse_if_endless(self, count: int, optimum: Solution) -> None:
        scenario = self.scenario
        asked = scenario.horizon.min - scenario.origin.time
        earns = optimum.cost < 0 and optimum.decisions.durations.sum() > 2 * asked
        bounded = scenario.horizon.max or scenario.costs.discount_rate
        if count > _MANY and earns and not (bounded or scenario.states("overhaul.count")):
            kind, at_half = self.rank(count // 2)
            if not kind and optimum.cost < at_half * (1.5 if count < 8 * _MANY else 1.01):
                raise _endless(count)

    def best(self, allowed: range, near: int | None = None) -> int:
        """If it is likely to be ``near`` some count, a few steps from there are tried first."""
        if near is not None:
            best = min(max(near, allowed[0]), allowed[-1])
            for _ in range(_STEPS):
                for count in (best + 1, best - 1):
                    if count in allowed and self.rank(best) > self.rank(count):
                        best = count
                        break
                else:
                    if self.optimum(best):
                        return best
        if proofs.broken_at_start(self.problem(allowed[0])):
            return allowed[0]
        strides = [*range(32), *(2**k for k in range(5, 14))]
        tried = (allowed[min(stride, len(allowed) - 1)] for stride in strides)
        first = next((count for count in tried if not proofs.find(self.problem(count))), None)
        if first is None:  # every count tried is refuted; find the one that comes nearest
            return _least(self.rank, allowed[:64], allowed[0])
        return _least(self.rank, allowed, first)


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
