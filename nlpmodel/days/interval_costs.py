"""What an interval of each length costs, at the best constant effort that keeps the floor.

With a gain of 0 every interval starts from the same state, so this is exact. Otherwise it is
taken to start as in a plan that is known, and the state that it leaves is priced by that plan's
multipliers, which are its costates. That is right to first order, and the NLP has the last word.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from nlpmodel.checks import integration
from nlpmodel.model import costs, wear
from nlpmodel.model.moments import Moments, flow, jump, worn
from nlpmodel.nlp.problem import Problem
from nlpmodel.nlp.solution import Solution
from nlpmodel.planning import correction
from nlpmodel.scenario.sections import Quadratic
from nlpmodel.values import normal, roots
from nlpmodel.values.schedule import Array, Flags, Indices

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
        entries = np.array(
            [[Moments.of(scenario.origin)], [jump(scenario.overhaul).apply(Moments(*[0.0] * 5))]]
        )
        return cls(problem, entries, entries, 0 * entries, np.ones(2))

    @classmethod
    def at(cls, problem: Problem, solution: Solution) -> "Reference":
        """A solution of the relaxed problem serves too: its costates lead toward a plan."""
        n, shape, scales = problem.intervals, solution.shape, problem.scales
        worth = scales.cost * (_FEASIBILITY_FIRST if shape.relaxed else 1)

        def entries(states: Array) -> Array:
            return states[:: shape.points - 1, :-1].reshape(n, shape.machines, -1)

        states = problem.states(solution.decisions)
        kindest = problem.spread(np.ones(n), 1)._replace(durations=problem.shortest)
        links = solution.multipliers["link"].reshape(n, -1)[:, :-1].reshape(n, shape.machines, -1)
        margins = correction.for_other_starts(problem, solution)[0] if shape.corrected else None
        with np.errstate(all="ignore"):
            best = np.nan_to_num(entries(problem.states(kindest))).clip(-1e100, 1e100)
        return cls(
            problem,
            entries(states),
            best,
            np.roll(-links * worth / np.array(scales.moments), -1, axis=0),
            np.exp(-problem.scenario.costs.discount_rate * states[:: shape.points - 1, -1]),
            max(-float(solution.multipliers["output"][0]), 0) * worth / scales.moments.output_mean,
            float(margins.condition[0, 0]) if margins else 0.0,
            _FEASIBILITY_FIRST * n if shape.relaxed else _strictness(problem, solution),
        )


def _strictness(problem: Problem, solution: Solution) -> float:
    """A penalty only keeps paths above the floor if it exceeds what a lower floor would save."""
    prices = (solution.multipliers.get(name, ()) for name in ("condition", "restored"))
    saving = float(np.abs(np.concatenate(list(prices))).max())
    if solution.shape.whole_life:
        slope = problem.lagrangian_gradients(solution)[0]["requirements.min_condition"]
        saving = abs(slope) * problem.scales.moments.condition_mean
    return max(1.0, saving)


def priced(reference: Reference, interval: Indices, last: Flags, lengths: Array) -> Priced:
    """For each entry: which interval it is, whether the replacement ends it, and its length."""
    problem, found = reference.problem, []
    for some in np.array_split(np.arange(len(lengths)), len(lengths) // 20_000 + 1):
        with np.errstate(all="ignore"):
            found.append(_priced(reference, interval[some], last[some], lengths[some]))
    money, carried = np.concatenate(found, axis=1)
    bad = ~np.isfinite(money + carried) | (lengths < -1e-9 * problem.scales.time)
    return Priced(np.where(bad, 0.0, money), np.where(bad, np.inf, carried))


def _priced(reference: Reference, interval: Indices, last: Flags, lengths: Array) -> Priced:
    problem, scenario = reference.problem, reference.problem.scenario
    asked, most, prices = scenario.requirements, scenario.maintenance.max_effort, scenario.costs
    draws, weights = wear.rule(problem.shape.machines)
    machines = [scenario.machine]
    if scenario.wear:
        factors = scenario.wear.factor * np.exp(
            scenario.wear.spread * np.array([*draws, problem.fast])
        )
        machines = [worn(scenario.machine, factor) for factor in factors]
    if not isinstance(prices.maintenance, Quadratic):  # a user's function need not take arrays
        efforts = np.linspace(0, most, 201)
        table = integration.effort_prices(scenario, efforts * scenario.machine.degradation_rate)
        prices = prices.model_copy(update={"maintenance": partial(np.interp, xp=efforts, fp=table)})

    def each(states: Array) -> list[Moments]:
        return [Moments(*moments.T) for moments in states[interval].transpose(1, 0, 2)]

    def ends(starts: list[Moments], effort: Array) -> list[Moments]:
        pairs = zip(machines, starts, strict=True)
        return [flow(m, effort * m.degradation_rate, lengths).apply(start) for m, start in pairs]

    def room(states: list[Moments], score: float) -> Array:
        at = wear.as_one_normal(states, problem.fast)
        return np.asarray(
            at.condition_mean - score * np.sqrt(np.abs(at.condition_variance)) - asked.min_condition
        )

    starts, score = each(reference.entries), normal.quantile(asked.each_instant)
    none, full = np.zeros(len(lengths)), np.full(len(lengths), most)

    def lack(effort: Array) -> Array:
        return -room(ends(starts, effort), score + reference.margin)

    short, idle = lack(full), lack(none) <= 0
    low, high = np.where((short > 0) & ~idle, full, none), np.where(idle, none, full)
    low = roots.of_falling(lack, low, high, (low, high), 1e-12).clip(0, most)
    shortfall = np.where(idle, 0.0, np.maximum(short, 0))
    hopeless = room(ends(each(reference.best_entries), full), score - bool(scenario.wear) / 4) < 0

    penalty = _SHORTFALL * reference.strictness * problem.scales.cost
    penalty /= problem.scales.moments.condition_mean
    following = np.roll(reference.entries, -1, axis=0)

    def cost(effort: Array) -> tuple[Array, Array]:
        after, weight = ends(starts, effort), costs.discount(prices, lengths)
        money = carried = 0.0
        for k, (machine, start, end) in enumerate(zip(machines, starts, after, strict=True)):
            if weights[k]:
                closing = np.where(
                    last,
                    -costs.expected(prices.salvage, end),
                    costs.overhaul(prices, scenario.overhaul, end),
                )
                money = money + weights[k] * (
                    costs.running(machine, prices, start, effort, lengths) + weight * closing
                )
            if reference.costates.any():
                moved = zip(
                    jump(scenario.overhaul).apply(end),
                    following[interval, k].T,
                    reference.costates[interval, k].T,
                    strict=True,
                )
                carried = carried + sum(price * (new - old) for new, old, price in moved)
        final = wear.as_one_normal(after, problem.fast)
        if problem.shape.capped:
            over = (
                jump(scenario.overhaul).apply(final).condition_mean - scenario.overhaul.max_restored
            )
            carried = carried + penalty * np.maximum(over, 0)
        output = final.output_mean - normal.quantile(asked.output_probability) * np.sqrt(
            np.abs(final.output_variance)
        )
        return np.asarray(money), np.where(
            last, reference.output_price * (asked.min_output - output), carried
        )

    # The effort is found on a grid that closes in on its best point.
    high, columns = full, np.arange(len(lengths))
    least = low
    for _ in range(3 if reference.costates.any() else 6):
        efforts = low + (high - low) * _EFFORTS
        money, carried = cost(efforts)
        best = np.nan_to_num(reference.discounts[interval] * money + carried, nan=np.inf).argmin(
            axis=0
        )
        reach = (high - low) / (len(_EFFORTS) - 1)
        low, high = (
            np.maximum(efforts[best, columns] - reach, least),
            np.minimum(efforts[best, columns] + reach, most),
        )
    return Priced(
        money[best, columns],
        np.where(hopeless & ~idle, np.inf, carried[best, columns] + penalty * shortfall),
    )
