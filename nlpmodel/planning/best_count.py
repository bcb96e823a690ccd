"""Choose the number of overhauls where the scenario gives none, by a line search over the integers.

The cost mostly has one minimum in the count. Where there is no plan, the shortfall (how far the
requirements would have to be relaxed) falls toward the counts that have one. So the search brackets
the minimum by doubling its step, then narrows the bracket by golden sections. It does this with
quick, unverified solves, and solves in full only the best count and its neighbours.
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
"""Less is better: (0, cost) for a plan, (1, shortfall) for none, (2, 0) if the solver failed."""
_MANY_OVERHAULS = 30
"""Above this count, a profit that keeps growing with the count is suspected of having no bound."""
_DESCENT_STEPS = 5


def outcomes(
    scenario: Scenario, variant: Variant, solve: Callable[[int], Outcome]
) -> dict[int, Outcome]:
    """Return the outcomes of the best count and its neighbours. ``solve`` solves one in full."""
    allowed = allowed_counts(scenario)
    by_count: dict[int, Outcome] = {}
    rough = RoughCounts(scenario, variant)
    best, failed = rough.best(allowed, _best_uncorrected(rough, allowed)), rough.failed
    reach = 2 if best < 50 else 1
    while near := [
        n for n in range(best - reach, best + reach + 1) if n in allowed and n not in by_count
    ]:
        by_count |= {count: solve(count) for count in sorted(near, key=lambda n: abs(n - best))}
        costs = {n: plan.cost for n, plan in by_count.items() if isinstance(plan, PlanRecord)}
        if costs:
            best = min(costs, key=costs.__getitem__)
        elif any(map(_blocked_by_calendar, by_count.values())):
            best = _nearest_with_a_plan(best, allowed, by_count, solve)
    if failed and not any(isinstance(outcome, PlanRecord) for outcome in by_count.values()):
        by_count[failed[0]] = solve(failed[0])  # the solver failed, so a plan may exist
    return dict(sorted(by_count.items()))


def _blocked_by_calendar(outcome: Outcome) -> bool:
    return isinstance(outcome, NoPlan) and outcome.days_tried


def _nearest_with_a_plan(
    best: int, allowed: range, by_count: dict[int, Outcome], solve: Callable[[int], Outcome]
) -> int:
    """Return a count near ``best`` that the calendar allows, or ``best`` if none is found.

    It searches below and then above, by doubling and bisection, and adds what it solves to
    ``by_count``.
    """

    def has_plan(count: int) -> bool:
        if count not in by_count:
            by_count[count] = solve(count)
        return isinstance(by_count[count], PlanRecord)

    for side in (-1, 1):
        without, stride = best + side, 2
        while (count := min(max(without + side * stride, allowed[0]), allowed[-1])) not in by_count:
            if has_plan(count):
                while abs(count - without) > 2:
                    middle = (count + without) // 2
                    count, without = (middle, without) if has_plan(middle) else (count, middle)
                return count
            if not _blocked_by_calendar(by_count[count]):
                break
            without, stride = count, 2 * stride
    return best


def _best_uncorrected(rough: "RoughCounts", allowed: range) -> int | None:
    """Estimate the best count without ``correction/``, which is slow and seldom moves it far."""
    if rough.problem(allowed[0]).shape.corrected:
        with contextlib.suppress(InfeasibleError):  # the correction may yet bound the cost
            return RoughCounts(rough.scenario, rough.variant, enough=math.inf).best(allowed)
    return None


def allowed_counts(scenario: Scenario) -> range:
    """Return the counts to search: enough for the jobs done and booked, within the size limits."""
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
    """A cache of quick optima by count: from few starts, unverified, and with no calendar."""

    scenario: Scenario
    variant: Variant = PLAIN
    starts: int = 1
    enough: float = ROUGHLY
    """The ``Problem.tolerance`` of each solve."""
    earlier: WarmStarts = field(default_factory=WarmStarts)
    searches: dict[int, Search | NoPlan] = field(default_factory=dict)
    _ranks: dict[int, Rank] = field(default_factory=dict)

    def problem(self, count: int, *, with_additions: bool = False) -> Problem:
        """Return the NLP for a count. By default it omits ``extend``, which no proof needs."""
        variant = self.variant if with_additions else replace(self.variant, extend=None)
        return Problem.of(at_any_time(self.scenario).replace({"overhaul.count": count}), 1, variant)

    def optimum(self, count: int) -> Solution | None:
        """Return the best optimum found for the count, or None if there is none."""
        if count not in self.searches:
            problem = self.problem(count, with_additions=True).roughly(self.enough)
            start = self.earlier.nearest(problem.intervals)
            with progress.of(f"trying {count:,} overhauls"):
                search = fixed_count.optima(problem, self.starts, start)
            self.searches[count] = search
            self.earlier.add(search.warm_start if isinstance(search, Search) else None)
        search = self.searches[count]
        return search.optima[0] if isinstance(search, Search) and search.optima else None

    @property
    def failed(self) -> list[int]:
        """The counts for which the solver found neither a plan nor that there is none."""
        searches = self.searches.items()
        return [n for n, search in searches if isinstance(search, Search) and not search.optima]

    def rank(self, count: int) -> Rank:
        if count not in self._ranks:
            if optimum := self.optimum(count):
                self._refuse_if_unbounded(count, optimum)
                self._ranks[count] = 0, float(f"{optimum.cost:.8g}")
            elif isinstance(search := self.searches[count], NoPlan):
                self._ranks[count] = 1, shortfall(search)
            else:
                self._ranks[count] = 2, 0
        return self._ranks[count]

    def _refuse_if_unbounded(self, count: int, optimum: Solution) -> None:
        """Raise InfeasibleError if the profit is still growing with the count and the life."""
        scenario = self.scenario
        asked = scenario.horizon.min - scenario.origin.time
        earns = optimum.cost < 0 and optimum.decisions.durations.sum() > 2 * asked
        bounded = scenario.horizon.max or scenario.costs.discount_rate
        if count > _MANY_OVERHAULS and earns and not (bounded or scenario.states("overhaul.count")):
            kind, at_half = self.rank(count // 2)
            if not kind and optimum.cost < at_half * (1.5 if count < 8 * _MANY_OVERHAULS else 1.01):
                raise _unbounded_error(count)

    def best(self, allowed: range, near: int | None = None) -> int:
        """Return the count of least rank. Given a guess ``near``, first try a descent from it."""
        if near is not None:
            best = min(max(near, allowed[0]), allowed[-1])
            for _ in range(_DESCENT_STEPS):
                neighbours = (count for count in (best + 1, best - 1) if count in allowed)
                better = next((n for n in neighbours if self.rank(best) > self.rank(n)), None)
                if better is not None:
                    best = better
                elif self.optimum(best):
                    return best
        if proofs.broken_at_start(self.problem(allowed[0])):
            return allowed[0]
        for stride in (*range(32), *(2**k for k in range(5, 14))):
            count = allowed[min(stride, len(allowed) - 1)]
            if not proofs.find(self.problem(count)):
                return _minimise(self.rank, allowed, count)
        # Every count tried is proven infeasible, so find the one that is nearest to feasible.
        return _minimise(self.rank, allowed[:64], allowed[0])


def _minimise(rank: Callable[[int], Rank], allowed: range, best: int) -> int:
    """Return the count of least rank: bracket it upward from ``best``, then use golden sections."""
    probes = [best]
    while (count := 2 * probes[-1] - probes[0] + 1) in allowed:
        # Far from any plan the shortfall can be level, or fall ever more slowly.
        no_plan, value = rank(best)
        stalls = no_plan and count - probes[0] > 128 and value > 0.99 * rank(probes[-2])[1]
        if stalls or (best != probes[-1] and len(probes) > 3):
            break
        probes.append(count)
        best = min(best, count, key=rank)
    edges = [allowed[0] - 1, *probes, min(count, allowed[-1] + 1)]
    low, high = edges[probes.index(best)], edges[probes.index(best) + 2]
    while high - low > 2:
        side = 1 if high - best >= best - low else -1
        trial = best + side * max(round(0.38 * (high - best if side > 0 else best - low)), 1)
        if rank(trial) < rank(best):
            low, high, best = (best, high, trial) if side > 0 else (low, best, trial)
        else:
            low, high = (low, trial) if side > 0 else (trial, high)
    return best


def shortfall(failure: NoPlan) -> float:
    """Return the least slack by which the requirements must be relaxed, or inf if none helps."""
    problem = failure.problem
    if failure.shortfall is not None:
        return failure.shortfall
    if problem.timing.shortest.sum() > problem.timing.max_life:
        return math.inf
    nearest = relaxation.ease(problem)
    return relaxation.slack(nearest) if nearest else math.inf


def _unbounded_error(count: int) -> InfeasibleError:
    findings = (
        "No best plan: the machine earns money, and further overhauls let it earn for longer, as "
        f"far as the search looked ({count} of them).",
        "Set horizon.max or overhaul.count; or, for a plant that runs on, use `nlpmodel cycle`.",
    )
    return InfeasibleError(Diagnosis("unbounded", False, ("horizon",), findings))
