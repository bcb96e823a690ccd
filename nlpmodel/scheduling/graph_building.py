"""Build a machine's graph: over all slots if each overhaul renews it, else around a known plan."""

import math
from typing import NamedTuple

import numpy as np

from nlpmodel.nlp import Problem, Solution
from nlpmodel.nlp.extensions.slack import Slack
from nlpmodel.planning.settings import Settings
from nlpmodel.scenario import Quadratic, falling
from nlpmodel.scheduling import arc_costs, neighbourhoods
from nlpmodel.scheduling.arc_costs import Priced, Reference
from nlpmodel.scheduling.graph import Arcs, Chain, Graph, Stage
from nlpmodel.scheduling.machine import MachineProblem
from nlpmodel.values import Array, Indices

_MOST_SLOTS = 2_000
_MOST_LENGTHS, _LAST_LENGTHS = 800, 100
"""These limit the lengths tabulated for an interval between two jobs, and for a last interval."""


def renews(machine: MachineProblem) -> bool:
    """Return whether every overhaul leaves the same state, and there are few enough slots to try
    them all. The output requirement is ignored.
    """
    scenario, end = machine.scenario, _last_start(machine)
    remembers = scenario.overhaul.gain or scenario.uses("overhaul.ageing")
    if end is None or remembers or scenario.requirements.never_below_probability:
        return False
    return (end - scenario.first_start) / machine.grid.step <= _MOST_SLOTS


def _last_start(machine: MachineProblem) -> float | None:
    """Return the latest start of a job. In a window, the terminal cost covers later jobs."""
    horizon = machine.scenario.horizon
    if machine.long_run:
        return horizon.min - machine.grid.step / 2
    return horizon.max and horizon.max - machine.scenario.overhaul.duration


def renewal_reference(machine: MachineProblem) -> Reference:
    scenario = machine.scenario
    usual = scenario.replace(
        {"overhaul.count": max(scenario.counts[0], scenario.origin.overhauls + 1)}
    )
    problem = Problem.of(usual, variant=machine.adapted(Settings()).variant)
    return Reference.renewed(problem, _latest(machine) - scenario.first_start)


def _latest(machine: MachineProblem) -> float:
    """Return the latest end of a plan that is tried."""
    horizon = machine.scenario.horizon
    return horizon.min + 4 * machine.long_run.period if machine.long_run else horizon.max or 0.0


def of_renewals(machine: MachineProblem, reference: Reference) -> Graph:
    """Build one graph for all numbers of overhauls, for a machine that ``renews``."""
    scenario, grid, horizon = falling(machine.scenario), machine.grid, machine.scenario.horizon
    done, builder = scenario.origin.overhauls, _Builder(machine, reference, _latest(machine))
    slots = np.union1d(grid.slots(0, _last_start(machine) or 0.0), grid.booked)
    counts = range(done, done + len(slots) + 1) if machine.long_run else scenario.counts
    (arcs,) = builder.arcs([(1, slots, slots)])
    exits = builder.exits(1, slots)
    stages = [
        Stage(slots, arcs if k else None, exits if done + k + 1 in counts else None)
        for k in range(min(counts[-1] - done, len(slots)))
    ]
    chains = [Chain(builder.first(slots), stages, repeats=True)] if stages else []

    # The effort found is surely the best only if more is always safer, and its cost is quadratic.
    requirements = scenario.requirements
    safer = not scenario.signal.limited or (
        requirements.min_condition > 0 and requirements.each_instant > 0.499
    )
    simple_costs = scenario.maintenance.levels == 1 and isinstance(
        scenario.costs.maintenance, Quadratic
    )
    complete = not grid.free and len(arcs.money) <= _MOST_LENGTHS + 2
    complete &= horizon.min == horizon.max or machine.long_run is not None
    # Quadrature is not exact, and a failure's price may give the effort two local optima.
    closed_form = reference.problem.population.median.closed_form and not scenario.wear
    price = scenario.costs.overhaul  # a shutdown's rebate is on the usual price
    simple_costs &= not ((price.linear or price.quadratic) and grid.of_shutdowns.size)
    exact = safer and simple_costs and complete and closed_form and not scenario.costs.failure
    return Graph(chains, builder.direct() if done in counts else math.inf, exact)


def around(machine: MachineProblem, solution: Solution, caution: float = 0.0) -> Graph:
    """Build a graph with the solution's number of overhauls, each near its time in the solution.

    The arcs' costs are right to first order only. A constant makes them agree with the NLP's cost
    at the solution. ``caution`` is that of ``Reference``.
    """
    slots, latest = neighbourhoods.within_reach(machine, solution)
    reference, n, lengths = Reference.at(solution), len(slots), solution.decisions.durations
    places, ends = np.arange(n + 1), neighbourhoods.ends_of(solution)
    money, carried = arc_costs.priced(reference, places, places == n, lengths)
    modelled = reference.discounts @ money + carried.sum()
    modelled -= machine.terminal_credit(ends[-1] - lengths[-1])
    if solution.problem.jobs:
        modelled += machine.extra_costs(solution.problem.jobs.earliest).sum()
    usable = math.isfinite(modelled) and not solution.problem.shape.having(Slack)
    constant = float(solution.cost - modelled) if usable else 0.0
    builder = _Builder(machine, reference.with_caution(caution), latest, constant, lengths[-1])
    if not n:
        return Graph([], builder.direct())
    arcs = [None, *builder.arcs([(k, slots[k - 1], slots[k]) for k in range(1, n)])]
    exits = [*[None] * (n - 1), builder.exits(n, slots[-1])]
    return Graph([Chain(builder.first(slots[0]), list(map(Stage, slots, arcs, exits)))])


class _Builder(NamedTuple):
    machine: MachineProblem
    reference: Reference
    latest: float
    """No plan that ends after this time is tried."""
    constant: float = 0.0
    """This is added to the cost of every path."""
    last_length: float | None = None
    """This is the best length of the last interval, if it is known."""

    def first(self, slots: Indices) -> Array:
        machine, grid = self.machine, self.machine.grid
        start, least = machine.scenario.first_start, self.reference.problem.timing.shortest[0]
        lengths = grid.starts(slots) - start
        money, carried = self._priced(0, False, lengths)
        costs = machine.discounts(np.array(start)) * money + carried + machine.surcharges(slots)
        long_enough = lengths >= least - 4e-15 * slots * grid.step
        allowed = long_enough & ~grid.skips(np.array(-1), slots)
        return np.where(allowed, costs + self.constant + machine.penalty_for_all_moves, np.inf)

    def arcs(self, wanted: list[tuple[int, Indices, Indices]]) -> list[Arcs]:
        """Price in one batch the arcs for each (interval number, slots before, slots after)."""
        grid, overhaul = self.machine.grid, self.machine.scenario.overhaul
        least = max(math.ceil((overhaul.min_gap + overhaul.duration) / grid.step * (1 - 4e-15)), 1)
        gaps = []
        for _, slots, heads in wanted:
            tails = slots + grid.overrun(slots)
            low = max(least, heads.min() - tails.max()) if tails.size and heads.size else least
            high = max(heads.max(initial=0) - tails.min(initial=heads.max(initial=0)), low)
            gaps.append(np.linspace(low, high, min(high - low + 1, _MOST_LENGTHS)))
        if not gaps:
            return []
        intervals = np.repeat([k for k, *_ in wanted], list(map(len, gaps)))
        lengths = np.concatenate(gaps) * grid.step - overhaul.duration
        priced = np.array(self._priced(intervals, False, lengths))
        tables = np.split(priced, np.cumsum(list(map(len, gaps)))[:-1], axis=1)
        stages = zip(wanted, gaps, tables, strict=True)
        return [self._arcs(slots, heads, at, table) for (_, slots, heads), at, table in stages]

    def _arcs(self, slots: Indices, heads: Indices, gaps: Array, table: Array) -> Arcs:
        """Build arcs from a ``table`` of costs at these ``gaps``, interpolating between them."""
        machine, grid = self.machine, self.machine.grid
        tails, low, high = slots + grid.overrun(slots), round(gaps[0]), round(gaps[-1])
        if high - low < max(len(tails) * len(heads), _MOST_LENGTHS):
            every = np.arange(low, high + 1)
        else:  # the step is so fine that most lengths never occur
            every = np.unique(np.append((heads - tails[:, None]).clip(low, high), high))
        if high - low >= len(gaps):
            table = np.array([np.interp(every, gaps, row.clip(max=1e200)) for row in table])
            table[table > 1e150] = np.inf
        money, carried = np.pad(table[0], 1), np.pad(table[1], 1, constant_values=np.inf)
        discounts = machine.discounts(tails * grid.step + machine.scenario.overhaul.duration)
        barred = grid.skips(slots[:, None], heads) if grid.booked.size else None
        surcharges = machine.surcharges(heads)
        return Arcs(tails, heads, discounts, every, money, carried, surcharges, barred)

    def exits(self, interval: int, slots: Indices) -> Array:
        grid, scenario = self.machine.grid, self.machine.scenario
        restarts = grid.starts(slots) + scenario.stops(grid.starts(slots))
        costs = self._to_the_end(interval, restarts, scenario.overhaul.min_gap)
        return np.where(grid.skips(slots, np.array(np.inf)), np.inf, costs)

    def direct(self) -> float:
        if self.machine.grid.booked.size:
            return math.inf
        start, least = self.machine.scenario.first_start, self.reference.problem.timing.shortest[0]
        cost = float(self._to_the_end(0, np.array([start]), least)[0])
        return cost + self.constant + self.machine.penalty_for_all_moves

    def _to_the_end(self, interval: int, starts: Array, least: float) -> Array:
        """Return the last interval's cost from each start, at the best end the horizon allows."""
        horizon, discounts = self.machine.scenario.horizon, self.machine.discounts(starts)
        low, high = np.maximum(horizon.min - starts, least), self.latest - starts
        money, carried = self._priced(interval, True, low)
        costs = discounts * money + carried
        if horizon.min < self.latest and len(starts):
            money, carried = self._priced(interval, True, high)
            costs = np.minimum(costs, discounts * money + carried)
            between = np.linspace(low.min(), max(high.max(), low.min()), _LAST_LENGTHS)
            between = np.append(between, self._best_length(interval, between))
            money, carried = self._priced(interval, True, between)
            allowed = (low[:, None] <= between) & (between <= high[:, None])
            inner = np.where(allowed, discounts[:, None] * money + carried, np.inf)
            costs = np.minimum(costs, inner.min(axis=1))
        costs -= self.machine.terminal_credit(starts)
        return np.where(low <= high + 4e-15 * self.latest, costs, np.inf)

    def _best_length(self, interval: int, lengths: Array) -> float:
        """Find the cheapest length of the last interval by repeated grid refinement."""
        if self.last_length is not None:
            return self.last_length
        for _ in range(4):
            k = int(np.add(*self._priced(interval, True, lengths)).argmin())
            best = float(lengths[k])
            lengths = np.linspace(
                lengths[max(k - 1, 0)], lengths[min(k + 1, len(lengths) - 1)], 201
            )
        return best

    def _priced(self, interval: int | Indices, last: bool, lengths: Array) -> Priced:
        intervals = np.broadcast_to(interval, lengths.shape)
        return arc_costs.priced(self.reference, intervals, np.full(len(lengths), last), lengths)
