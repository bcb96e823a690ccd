"""Price the arcs of a machine's graph. An arc is the interval between two overhauls, and costs what
the cheapest maintenance effort costs that keeps the condition above its floor.

With an overhaul gain of 0, every later interval starts from the same state, so this is exact.
Otherwise the cost is linearised around a known plan, the *reference*: the interval starts in that
plan's state, and its end state is priced by that plan's costates, which are the NLP's multipliers.
Several maintenance levels in an interval keep that plan's differences, and move together.
"""

import itertools
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from nlpmodel.checks import Mixture, mixture
from nlpmodel.model import Moments, Segment, States, WearLaw, costs
from nlpmodel.model.population import given_z
from nlpmodel.nlp import Decisions, Problem, Solution, effort_cost, envelope, variables
from nlpmodel.nlp.extensions.base import OverhaulCost, OverhaulLimit
from nlpmodel.nlp.extensions.slack import Slack
from nlpmodel.nlp.extensions.whole_life import WholeLife
from nlpmodel.planning.correction import rounds
from nlpmodel.values import Array, Flags, Indices, normal, roots

_EFFORTS, _EXACT_EFFORTS = 5, 33
"""These count the efforts tried for an interval: in a linearised graph, and in an exact one."""
_SHORTFALL_PRICE = 3.0
"""Missing the floor by one scale of condition costs at least this many scales of cost. The previous
interval may make up the shortfall, so such an arc is penalised rather than barred."""
_FEASIBILITY_FIRST = 30.0
"""This multiplies a relaxed problem's multipliers, so that feasibility outweighs cost."""
_MARGIN_ALLOWANCE = 1e-5
"""This many standard deviations are added to a tabulated margin, to cover its error."""
_IS_CONDITION = np.array([name.startswith("condition") for name in Moments._fields])


class Priced(NamedTuple):
    money: Array
    carried: Array


class Tried(NamedTuple):
    """The results of trying several efforts, as arrays indexed by effort and interval."""

    money: Array
    carried: Array
    """This is the cost that the end state passes on to later intervals."""
    shift: Array
    """This is the mean condition after the overhaul, less the reference's."""


@dataclass(frozen=True, eq=False)
class Reference:
    """The plan around which arcs are priced. States are indexed by interval, machine and moment."""

    problem: Problem
    entries: Array
    """Each interval starts in this state."""
    best_entries: Array
    """No plan starts better than this: after the shortest intervals at full maintenance."""
    costates: Array
    """These are the marginal costs of the moments after each interval's overhaul."""
    discounts: Array
    tilts: Array
    """These are the efforts, by interval and level, less the least effort in the interval."""
    output_price: float = 0.0
    margin: float | Array = 0.0
    """This is added to the normal score that the condition must keep, as in ``Margins``. It is one
    number, or a table by interval and by each of ``margin_lengths``."""
    margin_lengths: Array | None = None
    strictness: float = 1.0
    """This multiplies the price of missing the floor."""
    efforts: int = _EFFORTS
    caution: float = 0.0
    """Every interval keeps this much further from its limits, in units of condition."""

    @property
    def penalty(self) -> float:
        """Return the price of missing a limit by one unit of condition."""
        scales = self.problem.scales
        # The less state an overhaul keeps, the less the previous interval can make up.
        hard = max(_SHORTFALL_PRICE, 1 / max(self.problem.scenario.overhaul.gain, 0.01))
        return float(hard * self.strictness * scales.cost / scales.moments.condition_mean)

    def margins(self, interval: Indices, lengths: Array) -> Array:
        if self.margin_lengths is None:
            return self.margin + np.zeros(len(lengths))
        rows = zip(self.margin_lengths, np.asarray(self.margin), strict=True)
        return np.choose(interval, [np.interp(lengths, *row) for row in rows])

    def with_caution(self, caution: float) -> "Reference":
        """Return a stricter copy, for use after paths that seemed feasible were not."""
        return replace(self, caution=caution, strictness=self.strictness * (10 if caution else 1))

    @classmethod
    def renewed(cls, problem: Problem, longest: float) -> "Reference":
        """Return the reference for a gain of 0, with two intervals: the first, and any other."""
        origins = problem.population.origins
        entries = np.array([origins, problem.population.overhaul(origins)], float)
        even = np.zeros((2, 1))
        exact = cls(
            problem, entries, entries, 0 * entries, np.ones(2), even, efforts=_EXACT_EFFORTS
        )
        spread = problem.scenario.wear and problem.scenario.signal.limited
        return _with_margins(exact, longest) if spread else exact

    @classmethod
    def at(cls, solution: Solution) -> "Reference":
        """Linearise around a solution. A relaxed one's costates lead toward a feasible plan."""
        problem, relaxed = solution.problem, bool(solution.problem.shape.having(Slack))
        n, shape, scales = problem.intervals, problem.shape, problem.scales
        worth = scales.cost * (_FEASIBILITY_FIRST if relaxed else 1)

        def entries(decisions: Decisions) -> Array:
            return problem.moments(decisions)[:, :, 0].transpose(1, 0, 2)

        least_wear = problem.guess(np.ones(n), 1)._replace(durations=problem.timing.shortest)
        links = solution.multipliers["link"].reshape(n, -1)[:, :-1].reshape(n, shape.machines, -1)
        margins = rounds.for_other_starts(solution)[0] if shape.corrected else None
        starts = variables.times_of_nodes(problem, solution.decisions)[:, 0]
        output_price = -float(solution.multipliers["output"][0]) * binds_output(solution)
        efforts = solution.decisions.efforts
        with np.errstate(all="ignore"):
            best = np.nan_to_num(entries(least_wear)).clip(-1e100, 1e100)
        return cls(
            problem,
            entries(solution.decisions),
            best,
            np.roll(-links * worth / np.array(scales.moments), -1, axis=0),
            costs.discount(problem.scenario.costs, starts),
            efforts - efforts.min(axis=1, keepdims=True),
            output_price * worth / scales.moments.output_mean,
            float(margins.condition[0, 0]) if margins else 0.0,
            strictness=_FEASIBILITY_FIRST * n if relaxed else _strictness(solution),
        )


def _with_margins(reference: Reference, longest: float) -> Reference:
    """Add the margins that make one normal agree with the mixture over all wear factors.

    They matter only where the floor binds. So they are tabled from the length at which it binds
    with no maintenance to that at which it binds with the most, at the least effort that keeps it.
    A second pass moves those lengths to where the first pass's margins put them.
    """
    scenario, kinds, ones = reference.problem.scenario, np.array([0, 0, 1, 1]), np.ones(4)
    z = mixture.grid(scenario.wear)[0][:, None]
    law = WearLaw.of(scenario, with_output=False).faster(mixture.factors(scenario.wear, z))
    first = given_z(scenario.origin, z)
    efforts = np.tile([0, scenario.maintenance.max_effort], 2)

    def room(lengths: Array) -> Array:
        return -Interval(reference, kinds, kinds < 0, lengths).lack(efforts)

    for points in (2, 5):
        with np.errstate(all="ignore"):
            binding = roots.crossing(room, 0 * ones, longest * ones, 1e-7 * longest).reshape(2, 2)
            lengths, kind = (
                np.linspace(binding[:, 0], binding[:, 1], points).T,
                np.repeat([0, 1], points),
            )
            intervals = Interval(reference, kind, kind < 0, lengths.ravel())
            segment = Segment(intervals.bounds()[0], lengths.ravel(), *intervals.place)
            starts = (
                np.where(kind, *pair) for pair in zip(law.overhaul.apply(first), first, strict=True)
            )
            end = law.flow(segment).apply(Moments(*starts))
            level = Mixture(end.condition_mean, end.condition_variance).kept_with(
                scenario.requirements.each_instant
            )
            seen = intervals.plain.advanced_as_one(intervals.starts, segment)
            scores = (seen.condition_mean - level) / np.sqrt(seen.condition_variance)
        margins = np.nan_to_num(scores - intervals.score, posinf=0, neginf=0) + _MARGIN_ALLOWANCE
        reference = replace(reference, margin=margins.reshape(2, -1), margin_lengths=lengths)
    return reference


def binds_output(solution: Solution) -> bool:
    return bool(solution.multipliers["output"][0] < -1e-7)


def _strictness(solution: Solution) -> float:
    """Return a factor that makes the penalty exceed what a lower floor would save."""
    problem = solution.problem
    if problem.shape.having(WholeLife):
        slope = envelope.in_parameters(solution)["requirements.min_condition"]
        return max(1.0, abs(slope) * float(problem.scales.moments.condition_mean))
    rows = ("condition", *(limit.key for limit in problem.shape.having(OverhaulLimit)))
    return max(1.0, *(np.abs(solution.multipliers[name]).max(initial=0) for name in rows))


def priced(reference: Reference, interval: Indices, last: Flags, lengths: Array) -> Priced:
    """Price intervals, given each one's number, whether it ends the plan, and its length."""
    problem, batches = reference.problem, []
    batch_size = (180_000 if problem.population.median.closed_form else 9_000) // reference.efforts
    for batch in np.array_split(np.arange(len(lengths)), len(lengths) // batch_size + 1):
        with np.errstate(all="ignore"):
            batches.append(_at_best_effort(reference, interval[batch], last[batch], lengths[batch]))
    money, carried = np.concatenate(batches, axis=1)
    bad = ~np.isfinite(money + carried) | (lengths < -1e-9 * problem.scales.time)
    return Priced(np.where(bad, 0.0, money), np.where(bad, np.inf, carried))


class Interval:
    """A batch of intervals that start in the reference's states, with the mean condition moved by
    ``shift``. An ``effort`` argument has one entry for each interval.
    """

    def __init__(
        self,
        reference: Reference,
        interval: Indices,
        last: Flags,
        lengths: Array,
        shift: Array | float = 0.0,
    ) -> None:
        self.reference, self.interval, self.last, self.lengths = reference, interval, last, lengths
        self.problem = problem = reference.problem
        self.scenario = scenario = effort_cost.for_arrays(problem.scenario, 201)
        self.plain = problem.population.without_output()
        self.population = problem.population if reference.output_price else self.plain
        self.starts = [
            at._replace(condition_mean=at.condition_mean + shift)
            for at in self._states(reference.entries)
        ]
        self.following = self._states(np.roll(reference.entries, -1, axis=0))
        self.costates = self._states(
            reference.costates * (1 if reference.output_price else _IS_CONDITION)
        )
        self.place = (interval == 0) * scenario.wear_age, scenario.origin.overhauls + interval
        self.score = normal.quantile(scenario.requirements.each_instant)
        self.margins = reference.margins(interval, lengths)
        self.waived = (interval == 0) & problem.variant.overdue
        self.none = np.zeros(len(lengths))
        self.full = self.none + scenario.maintenance.max_effort

    def _states(self, states: Array) -> States:
        return [Moments(*moments.T) for moments in states[self.interval].transpose(1, 0, 2)]

    def _stretches(self, effort: Array) -> list[Segment]:
        """Return a segment for each maintenance level. All rise with ``effort``, highest first."""
        tilts, (age, overhauls) = self.reference.tilts[self.interval].T, self.place
        if len(tilts) == 1:
            return [Segment(effort, self.lengths, age, overhauls)]
        length, widest = self.lengths / len(tilts), tilts.max(axis=0)
        least = effort + widest * (effort / np.maximum(self.full, 1e-300) - 1)
        return [
            Segment((least + tilt).clip(0, self.full), length, age + k * length, overhauls)
            for k, tilt in enumerate(tilts)
        ]

    def _room(self, starts: States, effort: Array, score: float | Array) -> Array:
        *first, last = self._stretches(effort)
        at = self.plain.advanced_as_one(reduce(self.plain.advance, first, starts), last)
        level = at.condition_mean - score * np.sqrt(np.abs(at.condition_variance))
        return np.asarray(level - self.scenario.requirements.min_condition)

    def lack(self, effort: Array) -> Array:
        """Return how far each interval ends below the floor; it is negative above the floor."""
        lack = self.reference.caution - self._room(self.starts, effort, self.score + self.margins)
        return np.where(self.waived, -1.0, lack)

    def hopeless(self) -> Flags:
        """Return whether each interval misses the floor even from the best possible start."""
        best = self._states(self.reference.best_entries)
        doubt = (
            bool(self.scenario.wear) / 4 if self.reference.margin_lengths is None else -self.margins
        )
        return self._room(best, self.full, self.score - doubt) < 0

    def room_at_the_overhaul(self, effort: Array) -> Array:
        """Return the slack in the tightest limit on the overhaul, such as the level restored."""
        if not (limits := self.problem.shape.having(OverhaulLimit)):
            return self.none + 1
        ends = reduce(self.plain.advance, self._stretches(effort), self.starts)
        rooms = [limit.room(self.scenario, self.plain, ends) for limit in limits]
        return np.where(
            self.last | self.waived, 1.0, np.min(rooms, axis=0) - self.reference.caution
        )

    def _cost(self, effort: Array) -> Array:
        """Return the fields of ``Tried`` at these efforts, stacked in one array."""
        scenario, population, before, money = self.scenario, self.population, self.starts, 0.0
        requirements, prices, reference = scenario.requirements, scenario.costs, self.reference
        for stretch in self._stretches(effort):
            discount = costs.discount(prices, stretch.age - self.place[0])
            money = money + discount * population.running_cost(prices, before, stretch)
            before = population.advance(before, stretch)
        overhaul, salvage = (
            population.expected(function, before) for function in (prices.overhaul, prices.salvage)
        )
        for added in self.problem.shape.having(OverhaulCost):
            price = added.price(scenario, population, before)
            overhaul, salvage = overhaul + price, salvage - price * added.at_replacement
        if (rate := self.problem.variant.long_run_cost) is not None:  # see TerminalCost
            salvage = rate * self.lengths - overhaul
        money = money + costs.discount(prices, self.lengths) * np.where(
            self.last, -salvage, overhaul
        )

        after, carried, k = population.overhaul(before), 0.0, population.middle
        if reference.costates.any():
            states = (after, self.following, self.costates)
            moved = zip(*map(itertools.chain.from_iterable, states), strict=True)
            carried = sum(price * (new - old) for new, old, price in moved)
        final = population.as_one_normal(before)
        deviation = np.sqrt(np.abs(final.output_variance))
        output = final.output_mean - normal.quantile(requirements.output_probability) * deviation
        lacking = reference.output_price * (requirements.min_output - output)
        shift = after[k].condition_mean - self.following[k].condition_mean
        return np.array([money, np.where(self.last, lacking, carried), shift])

    def bounds(self) -> tuple[Array, Array]:
        """Return the least effort that keeps the floor, and the most that the overhaul allows."""
        near = 1e-13 if self.reference.efforts == _EXACT_EFFORTS else 1e-5
        low = roots.crossing(self.lack, self.none, self.full, near)
        low = np.where(self.waived, self.full, low)
        if not self.problem.shape.having(OverhaulLimit):
            return low, self.full
        high = roots.crossing(self.room_at_the_overhaul, self.none, self.full, near)
        return low, np.maximum(high, low)

    def between(self, low: Array, high: Array) -> Tried:
        """Try evenly spaced efforts, then the vertex of a parabola around the best of them."""
        if not (high > low).any():
            return Tried(*self._cost(low[None]))
        count, columns = self.reference.efforts, np.arange(len(low))
        even = self._cost(np.linspace(low, high, count))
        worth = self.worth(Tried(*even))
        middle = worth.argmin(axis=0).clip(1, count - 2)
        left, centre, right = (worth[middle + side, columns] for side in (-1, 0, 1))
        vertex = middle + np.nan_to_num((left - right) / (2 * (left - 2 * centre + right)))
        best = low + (high - low) * (vertex / (count - 1)).clip(0, 1)
        return Tried(*np.concatenate([even, self._cost(best[None])], axis=1))

    def worth(self, tried: Tried) -> Array:
        """Return the discounted spending plus the cost passed on to later intervals."""
        total = self.reference.discounts[self.interval] * tried.money + tried.carried
        return np.where(np.isnan(total), np.inf, total)


def _at_best_effort(reference: Reference, interval: Indices, last: Flags, lengths: Array) -> Priced:
    intervals = Interval(reference, interval, last, lengths)
    low, high = intervals.bounds()
    tried = intervals.between(low, high)
    best = intervals.worth(tried).argmin(axis=0), np.arange(len(lengths))
    idle = intervals.lack(intervals.none) <= 0
    shortfall = np.where(idle, 0.0, np.maximum(intervals.lack(intervals.full), 0))
    shortfall += np.maximum(-intervals.room_at_the_overhaul(low), 0)
    carried = tried.carried[best] + reference.penalty * shortfall
    return Priced(tried.money[best], np.where(intervals.hopeless() & ~idle, np.inf, carried))
