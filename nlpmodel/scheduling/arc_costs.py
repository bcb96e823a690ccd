"""Price the arcs of a machine's graph. An arc is the interval between two overhauls. Its cost is
the least over all maintenance efforts that keep the condition above its floor.

With an overhaul gain of 0, every later interval starts from the same state, so this is exact.
Otherwise the cost is linearised around a known plan, the *reference*: the interval starts in that
plan's state, and its end state is priced by that plan's costates, which are the NLP's multipliers.
If an interval has several maintenance levels, one effort shifts all of that plan's levels together.
"""

import itertools
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from nlpmodel.checks import Mixture, mixture
from nlpmodel.model import Moments, Segment, States, WearLaw, costs
from nlpmodel.model.population import given_z
from nlpmodel.nlp import Decisions, Problem, Solution, effort_cost, envelope, solver
from nlpmodel.nlp.extensions import OverhaulCost, OverhaulLimit, Slack, WholeLife
from nlpmodel.planning.correction import rounds
from nlpmodel.values import Array, Flags, Indices, normal, roots

_EFFORTS, _EXACT_EFFORTS = 5, 33
"""These count the efforts tried for an interval: in a linearised graph, and in an exact one."""
_SHORTFALL_PRICE = 3.0
"""The least penalty per unit of shortfall below the floor, in the NLP's scaled units. More
maintenance in the previous interval may make it up, so such an arc is penalised, not barred."""
_FEASIBILITY_FIRST = 30.0
"""This multiplies a relaxed problem's multipliers, so that feasibility outweighs cost."""
_MARGIN_ALLOWANCE = 1e-5
"""This many standard deviations are added to a tabulated margin, to cover its error."""
_IS_CONDITION = np.array([name.startswith("condition") for name in Moments._fields])


class Trials(NamedTuple):
    """The results of trying several efforts, as arrays indexed by effort and interval."""

    spending: Array
    """This is spent in the interval, and discounted to its start."""
    cost_to_go: Array
    """This is what the end state adds to the cost of later intervals."""
    shift: Array
    """This is the mean condition after the overhaul, less the reference's."""


@dataclass(frozen=True, eq=False)
class Reference:
    """The plan around which arcs are priced.

    States are indexed by interval, by wear factor (a node of ``Population``) and by moment.
    """

    problem: Problem
    states: Array
    """Each interval starts in this state."""
    best_states: Array
    """No plan starts better than this: after the shortest intervals at full maintenance."""
    costates: Array
    """These are the marginal costs of the moments after each interval's overhaul."""
    discounts: Array
    level_offsets: Array
    """These are the efforts, by interval and level, less the least effort in the interval."""
    output_price: float = 0.0
    """This is the multiplier of the output requirement, per unit of output."""
    margin: float = 0.0
    """This is added to the normal score that the condition must keep, as in ``Margins``."""
    margin_tables: tuple[tuple[Array, Array], ...] = ()
    """If given, each interval has a table of (lengths, margins) in place of ``margin``."""
    penalty_factor: float = 1.0
    """This multiplies the price of missing the floor."""
    efforts: int = _EFFORTS
    backoff: float = 0.0
    """Every interval keeps this much further from its limits, in units of condition."""

    @property
    def penalty(self) -> float:
        """Return the price of missing a limit by one unit of condition."""
        scales = self.problem.scales
        # The less state an overhaul keeps, the less the previous interval can make up.
        hard = max(_SHORTFALL_PRICE, 1 / max(self.problem.scenario.overhaul.gain, 0.01))
        return float(hard * self.penalty_factor * scales.cost / scales.moments.condition_mean)

    def margins(self, interval: Indices, lengths: Array) -> Array:
        if not self.margin_tables:
            return np.full(len(lengths), self.margin)
        return np.choose(interval, [np.interp(lengths, *table) for table in self.margin_tables])

    def with_backoff(self, backoff: float) -> "Reference":
        """Return a stricter copy, for use after paths that seemed feasible were not."""
        factor = self.penalty_factor * (10 if backoff else 1)
        return replace(self, backoff=backoff, penalty_factor=factor)


def for_renewals(problem: Problem, longest: float) -> Reference:
    """Return the reference for a gain of 0, with two intervals: the first, and any other."""
    origins = problem.population.origins
    states = np.array([origins, problem.population.overhaul(origins)], float)
    reference = Reference(problem, states, states, 0 * states, np.ones(2), np.zeros((2, 1)))
    reference = replace(reference, efforts=_EXACT_EFFORTS)
    spread = problem.scenario.wear and problem.scenario.signal.limited
    return _with_margins(reference, longest) if spread else reference


def linearised(solution: Solution) -> Reference:
    """Return the reference at a solution. A relaxed one's costates lead toward a feasible plan."""
    problem, relaxed = solution.problem, bool(solution.problem.shape.having(Slack))
    n, shape, scales = problem.intervals, problem.shape, problem.scales
    cost_scale = scales.cost * (_FEASIBILITY_FIRST if relaxed else 1)

    def states(decisions: Decisions) -> Array:
        return problem.moments(decisions)[:, :, 0].transpose(1, 0, 2)

    least_wear = problem.guess(np.ones(n), 1)._replace(durations=problem.timing.shortest)
    links = solution.multipliers["link"].reshape(n, -1)[:, :-1].reshape(n, shape.machines, -1)
    margins = rounds.for_other_starts(solution)[0] if shape.corrected else None
    starts = solver.times_of_nodes(problem, solution.decisions)[:, 0]
    output_price = -float(solution.multipliers["output"][0]) * binds_output(solution)
    efforts = solution.decisions.efforts
    with np.errstate(all="ignore"):
        best_states = np.nan_to_num(states(least_wear)).clip(-1e100, 1e100)
    return Reference(
        problem,
        states(solution.decisions),
        best_states,
        costates=np.roll(-links * cost_scale / np.array(scales.moments), -1, axis=0),
        discounts=costs.discount(problem.scenario.costs, starts),
        level_offsets=efforts - efforts.min(axis=1, keepdims=True),
        output_price=output_price * cost_scale / scales.moments.output_mean,
        margin=float(margins.condition[0, 0]) if margins else 0.0,
        penalty_factor=_FEASIBILITY_FIRST * n if relaxed else _penalty_factor(solution),
    )


def _with_margins(reference: Reference, longest: float) -> Reference:
    """Tabulate, by length, the correction to the normal score for an uncertain wear factor.

    The true condition is then a mixture of normals, which the arcs approximate by one normal. The
    margin matters only where the floor binds. So the table runs from the length at which it binds
    with no maintenance to that at which it binds with the most, each at the least feasible effort.
    The margins move those two lengths, so a second pass tabulates again.
    """
    scenario = reference.problem.scenario
    z = mixture.grid(scenario.wear)[0][:, None]
    law = WearLaw.of(scenario, with_output=False).faster(mixture.factors(scenario.wear, z))
    today = given_z(scenario.origin, z)
    states = list(zip(law.overhaul.apply(today), today, strict=True))

    def slack(lengths: Array) -> Array:
        """Take the first interval and a later one, each with no effort and with the most."""
        efforts = np.tile([0, scenario.maintenance.max_effort], 2)
        return -Intervals(reference, np.repeat([0, 1], 2), False, lengths).shortfall(efforts)

    for points in (2, 5):
        with np.errstate(all="ignore"):
            binding = roots.crossing(slack, np.zeros(4), np.full(4, longest), 1e-7 * longest)
            lengths = np.linspace(binding[::2], binding[1::2], points).T
            later = np.repeat([0, 1], points)
            intervals = Intervals(reference, later, False, lengths.ravel())
            (segment,) = intervals.segments(intervals.effort_bounds()[0])
            end = law.flow(segment).apply(Moments(*(np.where(later, *pair) for pair in states)))
            exact = Mixture(end.condition_mean, end.condition_variance)
            level = exact.kept_with(scenario.requirements.each_instant)
            one = intervals.without_output.advanced_as_one(intervals.starts, segment)
            scores = (one.condition_mean - level) / np.sqrt(one.condition_variance)
        margins = np.nan_to_num(scores - intervals.score, posinf=0, neginf=0) + _MARGIN_ALLOWANCE
        tables = zip(lengths, margins.reshape(2, -1), strict=True)
        reference = replace(reference, margin_tables=tuple(tables))
    return reference


def binds_output(solution: Solution) -> bool:
    return bool(solution.multipliers["output"][0] < -1e-7)


def _penalty_factor(solution: Solution) -> float:
    """Return a factor that makes the penalty exceed what a lower floor would save."""
    problem = solution.problem
    if problem.shape.having(WholeLife):
        slope = envelope.in_parameters(solution)["requirements.min_condition"]
        return max(1.0, abs(slope) * float(problem.scales.moments.condition_mean))
    rows = ("condition", *(limit.key for limit in problem.shape.having(OverhaulLimit)))
    return max(1.0, *(np.abs(solution.multipliers[name]).max(initial=0) for name in rows))


def priced(
    reference: Reference, interval: Indices | int, last: Flags | bool, lengths: Array
) -> Array:
    """Return the intervals' spending and cost to go, in two rows, each at its best effort.

    The arguments give each interval's number, whether it ends the plan, and its length.
    """
    interval, last, _ = np.broadcast_arrays(interval, last, lengths)
    problem, batches = reference.problem, []
    batch_size = (180_000 if problem.population.median.closed_form else 9_000) // reference.efforts
    for k in np.array_split(np.arange(len(lengths)), len(lengths) // batch_size + 1):
        with np.errstate(all="ignore"):
            batches.append(Intervals(reference, interval[k], last[k], lengths[k]).at_best_effort())
    table = np.concatenate(batches, axis=1)
    barred = ~np.isfinite(table.sum(axis=0)) | (lengths < -1e-9 * problem.scales.time)
    return np.where(barred, [[0.0], [np.inf]], table)


class Intervals:
    """A batch of intervals that start in the reference's states, with the mean condition moved by
    ``shift``. An ``effort`` argument has one entry for each interval.
    """

    def __init__(
        self,
        reference: Reference,
        interval: Indices,
        last: Flags | bool,
        lengths: Array,
        shift: Array | float = 0.0,
    ) -> None:
        self.reference, self.interval, self.last, self.lengths = reference, interval, last, lengths
        self.problem = problem = reference.problem
        self.scenario = scenario = effort_cost.for_arrays(problem.scenario, 201)
        self.without_output = problem.population.without_output()
        self.population = problem.population if reference.output_price else self.without_output
        starts = self._states(reference.states)
        self.starts = [s._replace(condition_mean=s.condition_mean + shift) for s in starts]
        self.following = self._states(np.roll(reference.states, -1, axis=0))
        priced_moments = 1 if reference.output_price else _IS_CONDITION
        self.costates = self._states(reference.costates * priced_moments)
        self.age = (interval == 0) * scenario.wear_age
        self.score = normal.quantile(scenario.requirements.each_instant)
        self.margins = reference.margins(interval, lengths)
        self.waived = (interval == 0) & problem.variant.overdue
        self.no_effort = np.zeros(len(lengths))
        self.full_effort = self.no_effort + scenario.maintenance.max_effort

    def _states(self, states: Array) -> States:
        return [Moments(*moments.T) for moments in states[self.interval].transpose(1, 0, 2)]

    def segments(self, effort: Array) -> list[Segment]:
        """Return a segment for each maintenance level: the reference's levels, shifted together.

        All are 0 at an ``effort`` of 0, and all are at the maximum when it is.
        """
        offsets, full = self.reference.level_offsets[self.interval].T, self.full_effort
        overhauls = self.scenario.origin.overhauls + self.interval
        if len(offsets) == 1:
            return [Segment(effort, self.lengths, self.age, overhauls)]
        length = self.lengths / len(offsets)
        least = effort + offsets.max(axis=0) * (effort / np.maximum(full, 1e-300) - 1)
        return [
            Segment((least + offset).clip(0, full), length, self.age + k * length, overhauls)
            for k, offset in enumerate(offsets)
        ]

    def _above_floor(self, starts: States, effort: Array, score: float | Array) -> Array:
        population, (*first, last) = self.without_output, self.segments(effort)
        end = population.advanced_as_one(reduce(population.advance, first, starts), last)
        level = end.condition_mean - score * np.sqrt(np.abs(end.condition_variance))
        return np.asarray(level - self.scenario.requirements.min_condition)

    def shortfall(self, effort: Array) -> Array:
        """Return how far each interval ends below the floor; it is negative above the floor."""
        above = self._above_floor(self.starts, effort, self.score + self.margins)
        return np.where(self.waived, -1.0, self.reference.backoff - above)

    def _infeasible(self) -> Flags:
        """Return whether each interval misses the floor even from the best possible start."""
        best = self._states(self.reference.best_states)
        # Without a table, a wear spread's true margin is unknown, so give the benefit of the doubt.
        margins = self.margins if self.reference.margin_tables else -0.25 * bool(self.scenario.wear)
        return self._above_floor(best, self.full_effort, self.score + margins) < 0

    def overhaul_slack(self, effort: Array) -> Array:
        """Return the slack in the tightest limit on the overhaul, such as the level restored."""
        if not (limits := self.problem.shape.having(OverhaulLimit)):
            return np.ones(len(self.lengths))
        ends = reduce(self.without_output.advance, self.segments(effort), self.starts)
        slacks = [limit.room(self.scenario, self.without_output, ends) for limit in limits]
        return np.where(self.last | self.waived, 1.0, np.min(slacks, 0) - self.reference.backoff)

    def _trial(self, effort: Array) -> Array:
        """Return the fields of ``Trials`` at these efforts, stacked in one array."""
        scenario, population, prices = self.scenario, self.population, self.scenario.costs
        before, running = self.starts, 0.0
        for segment in self.segments(effort):
            discount = costs.discount(prices, segment.age - self.age)
            running = running + discount * population.running_cost(prices, before, segment)
            before = population.advance(before, segment)

        overhaul = population.expected(prices.overhaul, before)
        salvage = population.expected(prices.salvage, before)
        for added in self.problem.shape.having(OverhaulCost):
            price = added.price(scenario, population, before)
            overhaul, salvage = overhaul + price, salvage - price * added.at_replacement
        if (rate := self.problem.variant.long_run_cost) is not None:  # see TerminalCost
            salvage = rate * self.lengths - overhaul
        at_end = costs.discount(prices, self.lengths) * np.where(self.last, -salvage, overhaul)

        # The costates price the state after an overhaul; the last interval pays for missing output.
        after, state_cost, k = population.overhaul(before), 0.0, population.middle
        if self.reference.costates.any():
            states = (after, self.following, self.costates)
            moments = zip(*map(itertools.chain.from_iterable, states), strict=True)
            state_cost = sum(costate * (new - old) for new, old, costate in moments)
        final, required = population.as_one_normal(before), scenario.requirements
        deviation = np.sqrt(np.abs(final.output_variance))
        output = final.output_mean - normal.quantile(required.output_probability) * deviation
        output_cost = self.reference.output_price * (required.min_output - output)
        shift = after[k].condition_mean - self.following[k].condition_mean
        return np.array([running + at_end, np.where(self.last, output_cost, state_cost), shift])

    def effort_bounds(self) -> tuple[Array, Array]:
        """Return the least effort that keeps the floor, and the most that the overhaul allows."""
        tolerance = 1e-13 if self.reference.efforts == _EXACT_EFFORTS else 1e-5
        low = roots.crossing(self.shortfall, self.no_effort, self.full_effort, tolerance)
        low = np.where(self.waived, self.full_effort, low)
        if not self.problem.shape.having(OverhaulLimit):
            return low, self.full_effort
        high = roots.crossing(self.overhaul_slack, self.no_effort, self.full_effort, tolerance)
        return low, np.maximum(high, low)

    def try_efforts(self, low: Array, high: Array) -> Trials:
        """Try evenly spaced efforts, then the vertex of a parabola around the best of them."""
        if not (high > low).any():
            return Trials(*self._trial(low[None]))
        count, columns = self.reference.efforts, np.arange(len(low))
        even = self._trial(np.linspace(low, high, count))
        totals = self._totals(Trials(*even))
        middle = totals.argmin(axis=0).clip(1, count - 2)
        left, centre, right = (totals[middle + side, columns] for side in (-1, 0, 1))
        vertex = middle + np.nan_to_num((left - right) / (2 * (left - 2 * centre + right)))
        best = low + (high - low) * (vertex / (count - 1)).clip(0, 1)
        return Trials(*np.concatenate([even, self._trial(best[None])], axis=1))

    def _totals(self, trials: Trials) -> Array:
        totals = self.reference.discounts[self.interval] * trials.spending + trials.cost_to_go
        return np.where(np.isnan(totals), np.inf, totals)

    def at_best_effort(self) -> tuple[Array, Array]:
        """Return the spending and the cost to go, with a penalty for any limit that is missed."""
        low, high = self.effort_bounds()
        trials = self.try_efforts(low, high)
        best = self._totals(trials).argmin(axis=0), np.arange(len(low))
        safe = self.shortfall(self.no_effort) <= 0
        missed = np.where(safe, 0.0, np.maximum(self.shortfall(self.full_effort), 0))
        missed += np.maximum(-self.overhaul_slack(low), 0)
        cost_to_go = trials.cost_to_go[best] + self.reference.penalty * missed
        return trials.spending[best], np.where(self._infeasible() & ~safe, np.inf, cost_to_go)
