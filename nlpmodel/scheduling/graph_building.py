"""Build a machine's graph: over all slots if each overhaul renews it, else around a known plan."""

import math
from typing import NamedTuple

import numpy as np

from nlpmodel.nlp import Problem, Solution
from nlpmodel.nlp.extensions import Slack
from nlpmodel.planning.settings import Settings
from nlpmodel.scenario import Quadratic, falling
from nlpmodel.scheduling import arc_costs, neighbourhoods
from nlpmodel.scheduling.arc_costs import Reference
from nlpmodel.scheduling.calendar import ROUND_OFF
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
    count = max(scenario.counts[0], scenario.origin.overhauls + 1)
    usual = scenario.replace({"overhaul.count": count})
    problem = Problem.of(usual, variant=machine.adapted(Settings()).variant)
    return arc_costs.for_renewals(problem, _latest(machine) - scenario.first_start)


def _latest(machine: MachineProblem) -> float:
    """Return the latest end of a plan that is tried."""
    horizon = machine.scenario.horizon
    return horizon.min + 4 * machine.long_run.period if machine.long_run else horizon.max or 0.0


def of_renewals(machine: MachineProblem, reference: Reference | None = None) -> Graph:
    """Build one graph for all numbers of overhauls, for a machine that ``renews``."""
    scenario, grid = machine.scenario, machine.grid
    reference = reference or renewal_reference(machine)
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
    exact = _is_exact(machine, reference) and len(arcs.spending) <= _MOST_LENGTHS + 2
    return Graph(chains, builder.direct() if done in counts else math.inf, exact)


def _is_exact(machine: MachineProblem, reference: Reference) -> bool:
    """Return whether every plan is a path, and the effort found for each arc is surely the best."""
    scenario, grid = falling(machine.scenario), machine.grid
    required, costs = scenario.requirements, scenario.costs
    effort_is_safer = required.min_condition > 0 and required.each_instant > 0.499
    return bool(
        not grid.free
        and (machine.long_run or scenario.horizon.min == scenario.horizon.max)
        and (effort_is_safer or not scenario.signal.limited)
        and scenario.maintenance.levels == 1
        and isinstance(costs.maintenance, Quadratic)
        and not costs.failure  # its price may give the effort two local optima
        and reference.problem.population.median.closed_form  # quadrature is not exact
        and not scenario.wear
        and not (machine.price_varies and grid.in_each_shutdown.size)  # rebates take one price
    )


def around(machine: MachineProblem, solution: Solution, backoff: float = 0.0) -> Graph:
    """Build a graph with the solution's number of overhauls, each near its time in the solution.

    The arcs' costs are right to first order only. A constant makes them agree with the NLP's cost
    at the solution. ``backoff`` is that of ``Reference``.
    """
    slots, latest = neighbourhoods.within_reach(machine, solution)
    reference, n, lengths = arc_costs.linearised(solution), len(slots), solution.decisions.durations
    intervals, ends = np.arange(n + 1), neighbourhoods.ends_of(solution)
    spending, cost_to_go = arc_costs.priced(reference, intervals, intervals == n, lengths)
    modelled = reference.discounts @ spending + cost_to_go.sum()
    modelled -= machine.terminal_credit(ends[-1] - lengths[-1])
    if solution.problem.jobs:
        modelled += machine.extra_costs(solution.problem.jobs.earliest).sum()
    usable = math.isfinite(modelled) and not solution.problem.shape.having(Slack)
    constant = float(solution.cost - modelled) if usable else 0.0
    builder = _Builder(machine, reference.with_backoff(backoff), latest, constant, lengths[-1])
    if not n:
        return Graph([], builder.direct())
    arcs = [None, *builder.arcs([(k, slots[k - 1], slots[k]) for k in range(1, n)])]
    exits = [*[None] * (n - 1), builder.exits(n, slots[-1])]
    return Graph([Chain(builder.first(slots[0]), list(map(Stage, slots, arcs, exits)))])


class _Builder(NamedTuple):
    """Makes the parts of a graph, as ``Chain``, ``Stage`` and ``Graph`` describe them."""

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
        spending, cost_to_go = arc_costs.priced(self.reference, 0, False, lengths)
        costs = (
            machine.discounts(np.array(start)) * spending + cost_to_go + machine.surcharges(slots)
        )
        long_enough = lengths >= least - ROUND_OFF * slots * grid.step
        allowed = long_enough & ~grid.skips(np.array(-1), slots)
        return np.where(allowed, costs + self.constant + machine.penalty_for_all_moves, np.inf)

    def arcs(self, wanted: list[tuple[int, Indices, Indices]]) -> list[Arcs]:
        """Price in one batch the arcs for each (interval number, slots before, slots after)."""
        grid, overhaul = self.machine.grid, self.machine.scenario.overhaul
        least = max(
            math.ceil((overhaul.min_gap + overhaul.duration) / grid.step * (1 - ROUND_OFF)), 1
        )
        gaps = []  # the steps from one job's start to the next's, at which each table is priced
        for _, slots, heads in wanted:
            tails, low, high = slots + grid.overrun(slots), least, least
            if tails.size and heads.size:
                low = max(heads.min() - tails.max(), least)
                high = max(heads.max() - tails.min(), low)
            gaps.append(np.linspace(low, high, min(high - low + 1, _MOST_LENGTHS)))
        if not gaps:
            return []
        sizes, lengths = list(map(len, gaps)), np.concatenate(gaps) * grid.step - overhaul.duration
        intervals = np.repeat([k for k, _, _ in wanted], sizes)
        priced = arc_costs.priced(self.reference, intervals, False, lengths)
        tables = np.split(priced, np.cumsum(sizes)[:-1], axis=1)
        return [self._arcs(*wanted[k][1:], gaps[k], tables[k]) for k in range(len(wanted))]

    def _arcs(self, slots: Indices, heads: Indices, gaps: Array, table: Array) -> Arcs:
        """Build arcs from a ``table`` of costs at these ``gaps``, interpolating between them."""
        machine, grid = self.machine, self.machine.grid
        tails, low, high = slots + grid.overrun(slots), round(gaps[0]), round(gaps[-1])
        if high - low < max(len(tails) * len(heads), _MOST_LENGTHS):
            every = np.arange(low, high + 1)
        else:  # the step is so fine that most lengths never occur
            every = np.unique(np.append((heads - tails[:, None]).clip(low, high), high))
        if high - low >= len(gaps):  # infinity cannot be interpolated
            table = np.array([np.interp(every, gaps, row.clip(max=1e200)) for row in table])
            table[table > 1e150] = np.inf
        spending, cost_to_go = np.pad(table[0], 1), np.pad(table[1], 1, constant_values=np.inf)
        discounts = machine.discounts(tails * grid.step + machine.scenario.overhaul.duration)
        barred = grid.skips(slots[:, None], heads) if grid.booked.size else None
        surcharges = machine.surcharges(heads)
        return Arcs(tails, heads, discounts, every, spending, cost_to_go, surcharges, barred)

    def exits(self, interval: int, slots: Indices) -> Array:
        grid, gap = self.machine.grid, self.machine.scenario.overhaul.min_gap
        costs = self._to_the_end(interval, grid.ends(slots), gap)
        return np.where(grid.skips(slots, np.array(np.inf)), np.inf, costs)

    def direct(self) -> float:
        """Return the cost of the plan with no overhaul."""
        if self.machine.grid.booked.size:
            return math.inf
        start, least = self.machine.scenario.first_start, self.reference.problem.timing.shortest[0]
        cost = float(self._to_the_end(0, np.array([start]), least)[0])
        return cost + self.constant + self.machine.penalty_for_all_moves

    def _to_the_end(self, interval: int, starts: Array, least: float) -> Array:
        """Return the last interval's cost from each start, at the best end the horizon allows."""
        horizon, discounts = self.machine.scenario.horizon, self.machine.discounts(starts)
        low, high = np.maximum(horizon.min - starts, least), self.latest - starts
        spending, cost_to_go = arc_costs.priced(self.reference, interval, True, low)
        costs = discounts * spending + cost_to_go
        if horizon.min < self.latest and len(starts):
            spending, cost_to_go = arc_costs.priced(self.reference, interval, True, high)
            costs = np.minimum(costs, discounts * spending + cost_to_go)
            between = np.linspace(low.min(), max(high.max(), low.min()), _LAST_LENGTHS)
            between = np.append(between, self._best_length(interval, between))
            spending, cost_to_go = arc_costs.priced(self.reference, interval, True, between)
            allowed = (low[:, None] <= between) & (between <= high[:, None])
            inner = np.where(allowed, discounts[:, None] * spending + cost_to_go, np.inf)
            costs = np.minimum(costs, inner.min(axis=1))
        costs -= self.machine.terminal_credit(starts)
        return np.where(low <= high + ROUND_OFF * self.latest, costs, np.inf)

    def _best_length(self, interval: int, lengths: Array) -> float:
        """Find the cheapest length of the last interval by repeated grid refinement."""
        if self.last_length is not None:
            return self.last_length
        for _ in range(4):
            k = int(arc_costs.priced(self.reference, interval, True, lengths).sum(axis=0).argmin())
            low, best, high = lengths.take([k - 1, k, k + 1], mode="clip")
            lengths = np.linspace(low, high, 201)
        return float(best)
