"""What an interval of each length costs, at the best constant effort that keeps the floor.

With a gain of 0 every interval starts from the same state, so this is exact. Otherwise it is
taken to start as in a plan that is known, and the state that it leaves is priced by that plan's
multipliers, which are its costates. That is right to first order, and the NLP has the last word.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nlpmodel.model import Moments, Segment, States, costs
from nlpmodel.nlp import Decisions, Problem, Solution, effort_cost, envelope, variables
from nlpmodel.nlp.extensions.base import OverhaulCost, OverhaulLimit
from nlpmodel.nlp.extensions.slack import Slack
from nlpmodel.nlp.extensions.whole_life import WholeLife
from nlpmodel.planning.correction import rounds
from nlpmodel.values import Array, Flags, Indices, normal, roots

_EFFORTS = np.linspace(0, 1, 9)[:, None]
_SHORTFALL = 3.0
"""The price of missing the floor, in an interval's costs for a whole condition. The interval
before may make that up, so such an arc is dear rather than barred."""
_FEASIBILITY_FIRST = 30.0


class Priced(NamedTuple):
    money: Array
    carried: Array


@dataclass(frozen=True, eq=False)
class Reference:
    """By interval, machine and moment."""

    problem: Problem
    entries: Array
    best_entries: Array
    """What no plan exceeds: the state after the shortest intervals at full maintenance."""
    costates: Array
    """The worth of each moment after the interval's overhaul."""
    discounts: Array
    output_price: float = 0.0
    margin: float = 0.0
    """Added to the score that the condition must keep."""
    strictness: float = 1.0
    """Multiplies the price of missing the floor."""

    @classmethod
    def renewed(cls, problem: Problem) -> "Reference":
        """For a gain of 0: the first interval, and any later one."""
        scenario = problem.scenario
        restored = problem.population.median.overhaul.apply(Moments(*[0.0] * 5))
        entries = np.array([[Moments.of(scenario.origin)], [restored]])
        return cls(problem, entries, entries, 0 * entries, np.ones(2))

    @classmethod
    def at(cls, solution: Solution) -> "Reference":
        """A solution of the relaxed problem serves too: its costates lead toward a plan."""
        problem, relaxed = solution.problem, bool(solution.problem.shape.having(Slack))
        n, shape, scales = problem.intervals, problem.shape, problem.scales
        worth = scales.cost * (_FEASIBILITY_FIRST if relaxed else 1)

        def entries(decisions: Decisions) -> Array:
            return problem.moments(decisions)[:, :, 0].transpose(1, 0, 2)

        kindest = problem.guess(np.ones(n), 1)._replace(durations=problem.timing.shortest)
        links = solution.multipliers["link"].reshape(n, -1)[:, :-1].reshape(n, shape.machines, -1)
        margins = rounds.for_other_starts(solution)[0] if shape.corrected else None
        starts = variables.times_of_nodes(problem, solution.decisions)[:, 0]
        with np.errstate(all="ignore"):
            best = np.nan_to_num(entries(kindest)).clip(-1e100, 1e100)
        return cls(
            problem,
            entries(solution.decisions),
            best,
            np.roll(-links * worth / np.array(scales.moments), -1, axis=0),
            costs.discount(problem.scenario.costs, starts),
            max(-float(solution.multipliers["output"][0]), 0) * worth / scales.moments.output_mean,
            float(margins.condition[0, 0]) if margins else 0.0,
            _FEASIBILITY_FIRST * n if relaxed else _strictness(solution),
        )


def _strictness(solution: Solution) -> float:
    """A penalty only keeps paths above the floor if it exceeds what a lower floor would save."""
    problem = solution.problem
    if problem.shape.having(WholeLife):
        slope = envelope.in_parameters(solution)["requirements.min_condition"]
        return max(1.0, abs(slope) * float(problem.scales.moments.condition_mean))
    rows = ("condition", *(limit.key for limit in problem.shape.having(OverhaulLimit)))
    return max(1.0, *(np.abs(solution.multipliers[name]).max(initial=0) for name in rows))


def priced(reference: Reference, interval: Indices, last: Flags, lengths: Array) -> Priced:
    """For each entry: which interval it is, whether the replacement ends it, and its length."""
    problem, found = reference.problem, []
    at_once = 20_000 if problem.population.median.closed_form else 1_000
    for some in np.array_split(np.arange(len(lengths)), len(lengths) // at_once + 1):
        with np.errstate(all="ignore"):
            found.append(_priced(reference, interval[some], last[some], lengths[some]))
    money, carried = np.concatenate(found, axis=1)
    bad = ~np.isfinite(money + carried) | (lengths < -1e-9 * problem.scales.time)
    return Priced(np.where(bad, 0.0, money), np.where(bad, np.inf, carried))


def _priced(reference: Reference, interval: Indices, last: Flags, lengths: Array) -> Priced:
    problem, population = reference.problem, reference.problem.population
    scenario = effort_cost.for_arrays(problem.scenario, 201)
    asked, most, prices = scenario.requirements, scenario.maintenance.max_effort, scenario.costs

    def each(states: Array) -> States:
        return [Moments(*moments.T) for moments in states[interval].transpose(1, 0, 2)]

    place = (interval == 0) * scenario.wear_age, scenario.origin.overhauls + interval

    def ends(starts: States, effort: Array) -> States:
        return population.advance(starts, Segment(effort, lengths, *place))

    def room(states: States, score: float) -> Array:
        at = population.as_one_normal(states)
        return np.asarray(
            at.condition_mean - score * np.sqrt(np.abs(at.condition_variance)) - asked.min_condition
        )

    starts, score = each(reference.entries), normal.quantile(asked.each_instant)
    none, full = np.zeros(len(lengths)), np.full(len(lengths), most)

    def lack(effort: Array) -> Array:
        return -room(ends(starts, effort), score + reference.margin)

    low, idle = roots.crossing(lack, none, full), lack(none) <= 0
    shortfall = np.where(idle, 0.0, np.maximum(lack(full), 0))
    hopeless = room(ends(each(reference.best_entries), full), score - bool(scenario.wear) / 4) < 0

    penalty = _SHORTFALL * reference.strictness * problem.scales.cost
    penalty /= problem.scales.moments.condition_mean
    following, costates = each(np.roll(reference.entries, -1, axis=0)), each(reference.costates)

    def cost(effort: Array) -> tuple[Array, Array]:
        before = ends(starts, effort)
        overhaul, salvage = (
            population.expected(of, before) for of in (prices.overhaul, prices.salvage)
        )
        for added in problem.shape.having(OverhaulCost):
            price = added.price(scenario, population, before)
            overhaul, salvage = overhaul + price, salvage - price * added.at_replacement
        money = population.running_cost(prices, starts, Segment(effort, lengths, *place))
        money = money + costs.discount(prices, lengths) * np.where(last, -salvage, overhaul)

        carried = 0.0
        if reference.costates.any():
            states = (population.overhaul(before), following, costates)
            moved = zip(*map(itertools.chain.from_iterable, states), strict=True)
            carried = sum(price * (new - old) for new, old, price in moved)
        for limit in problem.shape.having(OverhaulLimit):
            carried = carried + penalty * np.maximum(-limit.room(scenario, population, before), 0)
        final = population.as_one_normal(before)
        deviation = np.sqrt(np.abs(final.output_variance))
        output = final.output_mean - normal.quantile(asked.output_probability) * deviation
        lacking = reference.output_price * (asked.min_output - output)
        return np.asarray(money), np.where(last, lacking, carried)

    # The effort is found on a grid that closes in on its best point.
    least, high, columns = low, full, np.arange(len(lengths))
    shares = _EFFORTS if most else _EFFORTS[:1]
    for _ in range(1 if not most else 3 if reference.costates.any() else 6):
        efforts = low + (high - low) * shares
        money, carried = cost(efforts)
        worth = reference.discounts[interval] * money + carried
        best = np.nan_to_num(worth, nan=np.inf).argmin(axis=0)
        reach = (high - low) / (len(_EFFORTS) - 1)
        low = np.maximum(efforts[best, columns] - reach, least)
        high = np.minimum(efforts[best, columns] + reach, most)
    return Priced(
        money[best, columns],
        np.where(hopeless & ~idle, np.inf, carried[best, columns] + penalty * shortfall),
    )
