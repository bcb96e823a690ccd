"""From a scenario, or from a plan that is known, to the routes through its slots."""

import math
from typing import NamedTuple

import numpy as np

from nlpmodel.days import interval_costs
from nlpmodel.days.interval_costs import Priced, Reference
from nlpmodel.days.routes import Arcs, Chain, Routes, SlotPath, Stage
from nlpmodel.days.slots import SlotGrid
from nlpmodel.nlp import Problem, Solution
from nlpmodel.nlp.extensions.slack import Slack
from nlpmodel.scenario import Quadratic, Scenario, falling
from nlpmodel.values import Array, Indices

_MOST_CELLS, _MOST_LENGTHS, _LAST_LENGTHS = 20_000_000, 800, 100
_MOST_SLOTS, _MOST_WORK = 2_000, 100_000_000


def renews(grid: SlotGrid) -> bool:
    """Whether each overhaul makes a fresh start, and all slots can be tried for every one."""
    scenario = grid.scenario
    remembers = scenario.overhaul.gain or scenario.wear or scenario.uses("overhaul.ageing")
    if scenario.horizon.max is None or remembers:
        return False
    slots = (scenario.horizon.max - scenario.first_start) / grid.step
    small = (
        slots <= _MOST_SLOTS and slots**2 * min(scenario.counts[-1], _room(scenario)) <= _MOST_WORK
    )
    return small and scenario.requirements.never_below_probability is None


def _room(scenario: Scenario) -> int:
    """How many overhauls fit into the horizon."""
    assert scenario.horizon.max
    each = scenario.overhaul.min_gap + scenario.overhaul.duration
    return math.floor((scenario.horizon.max - scenario.first_start) / each) + 1


def of_renewals(grid: SlotGrid) -> Routes:
    """For all of the scenario's counts at once. The output's floor is left out."""
    scenario, horizon = falling(grid.scenario), grid.scenario.horizon
    assert horizon.max
    done = scenario.origin.overhauls
    builder = _Builder(grid, Reference.renewed(Problem.of(scenario)), horizon.max)
    slots = grid.slots(0, horizon.max - scenario.overhaul.duration)
    first, exits = builder.first(slots), builder.exits(1, slots)
    (arcs,) = builder.arcs([(1, slots, slots)])
    stages = [
        Stage(slots, arcs if k else None, exits if done + k + 1 in scenario.counts else None)
        for k in range(min(scenario.counts[-1] - done, _room(scenario)))
    ]
    # The best effort is only sure where more of it is always safer, and the price is known.
    asked = scenario.requirements
    safer = not scenario.signal.limited or (asked.min_condition > 0 and asked.each_instant > 0.499)
    known = scenario.maintenance.levels == 1 and isinstance(scenario.costs.maintenance, Quadratic)
    whole = not grid.free and horizon.min == horizon.max and len(arcs.money) <= _MOST_LENGTHS + 2
    # Quadrature is not exact, and a failure's price may give the effort two local optima.
    plain = builder.reference.problem.population.median.closed_form and not scenario.costs.failure
    exact = safer and known and whole and plain
    direct = builder.direct() if done in scenario.counts else math.inf
    return Routes([Chain(first, stages)] if stages else [], direct, exact)


def around(grid: SlotGrid, solution: Solution, caution: float = 0.0) -> Routes:
    """For the solution's count, with each overhaul within reach of where it has it.

    The arcs' costs are right to first order only, and agree with the NLP's at the solution.
    """
    slots, longest = within_reach(grid, solution)
    reference, n = Reference.at(solution), len(slots)
    own = solution.decisions.durations
    money, carried = interval_costs.priced(reference, np.arange(n + 1), np.arange(n + 1) == n, own)
    offset = solution.cost - float(reference.discounts @ money + carried.sum())
    usable = math.isfinite(offset) and not solution.problem.shape.having(Slack)
    reference = reference.with_caution(caution)
    builder = _Builder(grid, reference, longest, offset if usable else 0.0, float(own[-1]))
    if not n:
        return Routes([], builder.direct())
    arcs = [None, *builder.arcs([(k, slots[k - 1], slots[k]) for k in range(1, n)])]
    exits = [*[None] * (n - 1), builder.exits(n, slots[-1])]
    return Routes([Chain(builder.first(slots[0]), list(map(Stage, slots, arcs, exits)))])


def within_reach(
    grid: SlotGrid, solution: Solution, most: int = 300, zoom: float = 0.0
) -> tuple[list[Indices], float]:
    """The slots for each overhaul, and the latest replacement.

    There are about ``most`` over the whole reach, and half as many over a part of it. That is the
    nearest slots, or the share ``zoom`` of the reach if that is more.
    """
    scenario, durations = grid.scenario, solution.decisions.durations
    downtime, n = scenario.overhaul.duration, max(len(durations) - 1, 1)
    ends, longest = _ends(grid, solution), latest_end(grid, solution)
    closure = max((last - first for first, last in scenario.closed_times), default=0.0)
    reach = max(float(durations.mean()) * min(1, 30 / n), closure + downtime + 8 * grid.step)
    reach *= max(len(grid.booked) / 2, 1)
    most = min(max(int(math.sqrt(_MOST_CELLS / n) / 2), 20), most)
    close = min(max(most / 4 * grid.step, zoom * reach), reach)
    edges = grid.beside_closures
    slots, moved = [], _moved_aside(grid, solution)
    for at, aside in zip(ends[:-1].tolist(), moved.T, strict=True):
        parts = [
            grid.slots(at - reach, min(at + reach, longest), most),
            grid.slots(at - close, at + close, most // 2 + 1),
            edges[abs(grid.times(edges) - at) < reach],
        ]
        for own in grid.times(aside[abs(grid.times(aside) - at) > close]).tolist():
            parts.append(grid.slots(own - close, own + close, most // 2 + 1))
        slots.append(np.unique(np.concatenate([*parts, aside, grid.favoured])))
    later = grid.times(moved).max(initial=0) + downtime + 2 * durations.max()
    return slots, max(longest, min(later, scenario.horizon.max or math.inf))


def _ends(grid: SlotGrid, solution: Solution) -> Array:
    downtime = grid.scenario.overhaul.duration
    ends = grid.scenario.first_start + np.cumsum(solution.decisions.durations + downtime) - downtime
    dated = grid.terms.dated and solution.problem.windows is not None
    return on_the_calendar(grid, ends) if dated else ends


def _moved_aside(grid: SlotGrid, solution: Solution) -> Indices:
    return grid.moved_aside(_ends(grid, solution), float(solution.problem.timing.shortest[0]))


def latest_end(grid: SlotGrid, solution: Solution) -> float:
    """The latest replacement that is worth trying, from this solution."""
    later = _ends(grid, solution)[-1] + 2 * solution.decisions.durations.max()
    return float(min(grid.scenario.horizon.max or math.inf, later))


def among(slots: Indices, path: SlotPath, near: int, far: int) -> list[Indices]:
    """For each overhaul: the ``near`` next on each side, and ``far`` between its neighbours."""
    found, places = [], [0, *slots.searchsorted(path).tolist(), len(slots) - 1]
    for before, own, after in zip(places, places[1:], places[2:], strict=False):
        spread = np.linspace(before, after, far).round().astype(int)
        both = np.append(np.arange(own - near, own + near + 1), spread)
        found.append(slots[np.unique(both.clip(0, len(slots) - 1))])
    return found


def next_to(grid: SlotGrid, solution: Solution) -> list[Indices]:
    """For each overhaul: the three allowed slots that are nearest to the solution's time."""
    moved = _moved_aside(grid, solution)
    return beside(grid, tuple(moved[0].tolist()), 1) if len(moved) else list(moved.T)


def beside(grid: SlotGrid, path: SlotPath, count: int) -> list[Indices]:
    """For each overhaul: its slot, and the nearest ``count`` that are allowed on each side."""
    found, reach = [], 16 * count * grid.step
    for slot, time in zip(path, grid.times(np.array(path)).tolist(), strict=True):
        near = np.union1d(grid.slots(time - reach, time + reach), [slot])
        place = int(np.searchsorted(near, slot))
        found.append(near[max(place - count, 0) : place + count + 1])
    return found


def on_the_calendar(grid: SlotGrid, ends: Array) -> Array:
    """The ends of the NLP's intervals, between which jobs take the usual time, as they fall."""
    found = ends.copy()
    for k in range(len(ends) - 1):
        slot = grid.nearest(found[k : k + 1])
        found[k] = slot[0] * grid.step
        found[k + 1 :] += grid.overrun(slot)[0] * grid.step
    return found


def joined(parts: list[Routes]) -> Routes:
    return Routes(
        [chain for part in parts for chain in part.chains], min(part.direct for part in parts)
    )


class _Builder(NamedTuple):
    grid: SlotGrid
    reference: Reference
    latest: float
    """The latest replacement that is tried."""
    offset: float = 0.0
    """Added to the cost of every path."""
    last_length: float = 0.0
    """Of the last interval: one that is tried beside an even grid of them."""

    def first(self, slots: Indices) -> Array:
        start, least = self.grid.scenario.first_start, self.reference.problem.timing.shortest[0]
        lengths = slots * self.grid.step - start
        money, carried = self._priced(0, False, lengths)
        long_enough = lengths >= least - 4e-15 * slots * self.grid.step
        costs = self._discounts(np.array(start)) * money + carried + self.grid.surcharges(slots)
        allowed = long_enough & ~self.grid.skips(np.array(-1), slots)
        return np.where(allowed, costs + self._fixed, np.inf)

    @property
    def _fixed(self) -> float:
        """With the price if no previous time were kept. Each that is kept earns its share back."""
        return self.offset + self.grid.terms.move * len(self.grid.terms.previous)

    def arcs(self, wanted: list[tuple[int, Indices, Indices]]) -> list[Arcs]:
        """For each interval's number with the slots before and after it, priced at once."""
        step, overhaul = self.grid.step, self.grid.scenario.overhaul
        least = max(math.ceil((overhaul.min_gap + overhaul.duration) / step * (1 - 4e-15)), 1)
        gaps, grid = [], self.grid
        for _, slots, after in wanted:
            before = slots + grid.overrun(slots)
            low = max(least, after.min() - before.max()) if before.size and after.size else least
            high = max(after.max(initial=0) - before.min(initial=after.max(initial=0)), low)
            gaps.append(np.linspace(low, high, min(high - low + 1, _MOST_LENGTHS)))
        if not gaps:
            return []
        intervals = np.repeat([k for k, *_ in wanted], list(map(len, gaps)))
        priced = self._priced(intervals, False, np.concatenate(gaps) * step - overhaul.duration)
        tables = np.split(np.array(priced), np.cumsum(list(map(len, gaps)))[:-1], axis=1)

        found = []
        for (_, slots, after), at, table in zip(wanted, gaps, tables, strict=True):
            before, low, high = slots + grid.overrun(slots), round(at[0]), round(at[-1])
            if high - low < max(len(before) * len(after), _MOST_LENGTHS):
                every = np.arange(low, high + 1)
            else:  # the step is so fine that most lengths never occur
                every = np.unique(np.append((after - before[:, None]).clip(low, high), high))
            if high - low >= len(at):
                table = np.array([np.interp(every, at, row.clip(max=1e200)) for row in table])
                table[table > 1e150] = np.inf
            money, carried = np.pad(table[0], 1), np.pad(table[1], 1, constant_values=np.inf)
            discounts = self._discounts(before * step + overhaul.duration)
            barred = grid.skips(slots[:, None], after) if grid.booked.size else None
            extras = before - slots, grid.surcharges(after), barred
            found.append(Arcs(slots, after, discounts, every, money, carried, *extras))
        return found

    def exits(self, interval: int, slots: Indices) -> Array:
        grid, times = self.grid, self.grid.times(slots)
        costs = self._to_the_end(
            interval, times + grid.stops(times), grid.scenario.overhaul.min_gap
        )
        return np.where(grid.skips(slots, np.array(np.inf)), np.inf, costs)

    def direct(self) -> float:
        start, least = self.grid.scenario.first_start, self.reference.problem.timing.shortest[0]
        cost = float(self._to_the_end(0, np.array([start]), least)[0]) + self._fixed
        return math.inf if self.grid.booked.size else cost

    def _to_the_end(self, interval: int, starts: Array, least: float) -> Array:
        """With the best of the replacement times that the horizon allows."""
        horizon, discounts = self.grid.scenario.horizon, self._discounts(starts)
        low, high = np.maximum(horizon.min - starts, least), self.latest - starts
        if not (horizon.min < self.latest and len(starts)):
            money, carried = self._priced(interval, True, low)
            return np.where(low <= high + 4e-15 * self.latest, discounts * money + carried, np.inf)
        between = np.linspace(low.min(), max(high.max(), low.min()), _LAST_LENGTHS)
        between = np.append(between, self.last_length)
        table = np.array(self._priced(interval, True, np.concatenate([low, high, between])))
        ends = table[:, : 2 * len(low)].reshape(2, 2, -1)
        money, carried = table[:, 2 * len(low) :]
        within = (low[:, None] <= between) & (between <= high[:, None])
        costs = np.where(within, discounts[:, None] * money + carried, np.inf)
        found = np.minimum((discounts * ends[0] + ends[1]).min(axis=0), costs.min(axis=1))
        return np.where(low <= high + 4e-15 * self.latest, found, np.inf)

    def _priced(self, interval: int | Indices, last: bool, lengths: Array) -> Priced:
        intervals = np.broadcast_to(interval, lengths.shape)
        return interval_costs.priced(
            self.reference, intervals, np.full(len(lengths), last), lengths
        )

    def _discounts(self, times: Array) -> Array:
        scenario = self.grid.scenario
        return np.exp(-scenario.costs.discount_rate * (times - scenario.origin.time))
