"""The master problem, a linear program over whole-machine plans, solved by column generation.

    minimise    sum of c_p l_p                         over the plans p of all machines
    such that   sum of l_p over a machine's plans = 1  (dual: s_m)
                sum of A x_p l_p <= b                  (dual: -u, with u >= 0)

HiGHS solves it over the plans that are known. Each machine then looks for a plan whose reduced
cost, c_p + u A x_p - s_m, is negative: a shortest path in which job j costs (u A)_j more. The sum
of those shortest paths, less u b, is the Lagrangian bound: no plans that fit cost less.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from nlpmodel.errors import SolverError
from nlpmodel.scheduling.couplings import Constraints
from nlpmodel.scheduling.graph import Graph, Path
from nlpmodel.scheduling.plant import Column
from nlpmodel.values import Array


@dataclass(frozen=True)
class Tuning:
    """The numbers that steer the search. Every limit counts steps, so a run can be repeated."""

    gap: float = 1e-5
    """Column generation ends when its bound is this near, as a share of the plant's cost."""
    linearised_gap: float = 2e-4
    """With linearised graphs, no smaller gap is pursued by rounding, or a quarter of it by that."""
    iterations: int = 200
    dive_iterations: int = 2
    """The most rounds of pricing: at first, and after each step of a dive."""
    smoothing: float = 0.7
    """The weight of the best prices so far in those that are tried next (Wentges 1997)."""
    overload_price: float = 10.0
    """Of one unit over a limit, in costs of one machine. It keeps the program feasible."""
    dive_share: float = 0.25
    """Of the machines whose plan is still a mixture, a step of the dive fixes this share."""
    good_gap: float = 1e-4
    wide_gap: float = 3e-4
    """Negotiation ends at the first of these gaps, and has four times its turns at the second."""
    turns: int = 800
    turns_each: int = 15
    """The shortest paths that negotiation may spend: so many, and so many for each machine."""
    enumerated: int = 1_200
    """The integer program gets at most so many further columns in all."""
    small: int = 5
    """A plant of so few machines gets it even if not all columns within the gap can be listed."""
    nodes: int = 100
    """Of its branch and bound."""


TUNING = Tuning()
_SOLVED = (highspy.HighsModelStatus.kOptimal,)
_ENDED = (*_SOLVED, highspy.HighsModelStatus.kSolutionLimit, highspy.HighsModelStatus.kInfeasible)


class Relaxation(NamedTuple):
    """An optimum of the linear program."""

    cost: float
    weights: Array
    """Of each column."""
    prices: Array
    """Of each row: u."""
    machine_prices: Array
    overload: float


class Master:
    """The program over the columns that have been added. ``unit`` is about one machine's cost."""

    def __init__(self, constraints: Constraints, unit: float) -> None:
        self.constraints, self.columns = constraints, list[Column]()
        self._places: dict[tuple[int, Path], int] = {}
        self._machines, rows = len(constraints.jobs.slots), len(constraints.limits)
        # HiGHS's tolerances are absolute, so it sees small differences from each first column.
        self._scale, self._origins = 1e-4 * unit, np.full(self._machines, np.nan)
        self._highs: Any = highspy.Highs()
        for name, value in {"output_flag": False, "random_seed": 0, "threads": 1}.items():
            self._highs.setOptionValue(name, value)
        lower = np.append(np.ones(self._machines), np.full(rows, -np.inf))
        upper, none = np.append(np.ones(self._machines), constraints.limits), np.zeros(0, np.int32)
        self._highs.addRows(len(lower), lower, upper, 0, np.zeros(len(lower), np.int32), none, none)
        overloads = -sparse.eye_array(len(lower), format="csc")[:, self._machines :]
        self._add(np.full(rows, TUNING.overload_price * unit), overloads)
        self._first = rows
        """The place of the first column among the variables."""

    def _add(self, costs: Array, entries: Any) -> None:
        bounds = np.zeros(len(costs)), np.full(len(costs), np.inf)
        matrix = entries.nnz, entries.indptr[:-1], entries.indices, entries.data
        self._highs.addCols(len(costs), costs / self._scale, *bounds, *matrix)

    def add(self, columns: Iterable[Column]) -> int:
        """It returns how many of them are new."""
        known = len(self.columns)
        for column in columns:
            if self._places.setdefault(column[:2], len(self.columns)) == len(self.columns):
                self.columns.append(column)
                if np.isnan(self._origins[column.machine]):
                    self._origins[column.machine] = column.cost
        if new := self.columns[known:]:
            machines = np.array([column.machine for column in new])
            chosen = _incidence([own[None] for own in machines], self._machines)
            jobs = _incidence([column.jobs for column in new], len(self.constraints.jobs))
            entries = sparse.vstack([chosen, self.constraints.matrix @ jobs], format="csc")
            self._add(np.array([column.cost for column in new]) - self._origins[machines], entries)
        return len(new)

    def fix(self, column: Column) -> None:
        self._highs.changeColBounds(self._first + self._places[column[:2]], 1.0, np.inf)

    def _run(self, accepted: Sequence[Any]) -> Any:
        self._highs.run()
        if self._highs.getModelStatus() not in accepted:  # an old basis can be ill-conditioned
            self._highs.clearSolver()
            self._highs.run()
        if (status := self._highs.getModelStatus()) not in accepted:
            said = self._highs.modelStatusToString(status)
            raise SolverError(f"HiGHS could not share out the days: it ended with {said!r}.")
        return self._highs.getSolution()

    def relaxed(self) -> Relaxation:
        solution = self._run(_SOLVED)
        values, duals = np.array(solution.col_value), np.array(solution.row_dual) * self._scale
        return Relaxation(
            self._highs.getObjectiveValue() * self._scale + float(self._origins.sum()),
            values[self._first :],
            np.maximum(-duals[self._machines :], 0),
            duals[: self._machines] + self._origins,
            float(values[: self._first].sum()),
        )

    def integral(self, known: Sequence[Column] | None) -> list[Column] | None:
        """One column for each machine, within all limits; None if none were found.

        The search starts from ``known`` ones that fit. The program cannot be relaxed afterwards.
        """
        self.add(known or ())
        highs, overloads = self._highs, np.arange(self._first, dtype=np.int32)
        highs.changeColsBounds(self._first, overloads, 0.0 * overloads, 0.0 * overloads)
        columns = np.arange(self._first, self._first + len(self.columns), dtype=np.int32)
        whole = np.full(len(columns), highspy.HighsVarType.kInteger.value, np.uint8)
        highs.changeColsIntegrality(len(columns), columns, whole)
        options = {"mip_rel_gap": 0.0, "mip_max_nodes": TUNING.nodes, "mip_allow_restart": False}
        for name, value in options.items():
            highs.setOptionValue(name, value)
        if known:
            start = np.isin(columns - self._first, [self._places[column[:2]] for column in known])
            highs.setSolution(len(columns), columns, start.astype(float))
        if not (solution := self._run(_ENDED)).value_valid:
            return None
        chosen = np.flatnonzero(np.array(solution.col_value)[self._first :] > 0.5)
        return sorted((self.columns[k] for k in chosen), key=lambda column: column.machine)


def _incidence(rows: Sequence[Any], height: int) -> Any:
    """A sparse matrix with a column for each entry of ``rows``, which says where its ones are."""
    places, starts = np.concatenate(rows), np.cumsum([0, *map(len, rows)])
    return sparse.csc_array((np.ones(len(places)), places, starts), (height, len(rows)))


class Pricing:
    """Every machine's graph, in terms of the candidate jobs. ``prices`` go by those jobs."""

    def __init__(self, graphs: Sequence[Graph], constraints: Constraints, unit: float) -> None:
        linearised = any(not chain.repeats for graph in graphs for chain in graph.chains)
        self.precision = TUNING.linearised_gap * unit * len(graphs) * linearised
        """Differences in the plant's cost below this are lost in the graphs' own error."""
        self.graphs, self.constraints, self.unit = graphs, constraints, unit
        self.machines, self.jobs = range(len(graphs)), constraints.jobs
        self._places = [self.jobs.places(m, graph.slots) for m, graph in enumerate(graphs)]
        # Intervals can often be swapped at no cost. These tiny discounts break such ties alike in
        # every run, whatever path the search takes. They only lower the bound.
        self._ties = np.concatenate(
            [-3e-8 * unit * _scrambled(slots, m) for m, slots in enumerate(self.jobs.slots)]
        )

    def column(self, machine: int, path: Path) -> Column:
        column = self.jobs.column(machine, path, self.graphs[machine].cost(path))
        return column._replace(cost=column.at(self._ties))

    def cheapest(self, machine: int, prices: Array) -> Column:
        places = self._places[machine]
        _, path = self.graphs[machine].shortest(prices[places] + self._ties[places])
        return self.column(machine, path)

    def near_the_cheapest(
        self, machine: int, prices: Array, count: int, gap: float
    ) -> list[Column]:
        places = self._places[machine]
        paths = self.graphs[machine].k_shortest(count, prices[places] + self._ties[places], gap)
        return [self.column(machine, path) for _, path in paths]

    def of_jobs(self, row_prices: Array) -> Array:
        return np.asarray(row_prices @ self.constraints.matrix)

    def proves_infeasible(self, row_prices: Array) -> bool:
        """By Farkas's lemma: even the paths that use least, at these prices, exceed the limits."""
        prices = self.of_jobs(row_prices)
        pairs = zip(self.graphs, self._places, strict=True)
        least = sum(graph.without_costs().shortest(prices[at])[0] for graph, at in pairs)
        return bool(least > (1 + 1e-9) * row_prices @ self.constraints.limits + 1e-9 * self.unit)


def _scrambled(slots: Any, machine: int) -> Array:
    """A number from 0 to 1 for each slot, which looks random and is the same in every run."""
    return np.asarray(np.sin(slots * 12.9898 + machine * 78.233) * 43_758.5453 % 1)


class Bound(NamedTuple):
    cost: float
    prices: Array
    """Of the rows, at which it was found."""


def generate(
    master: Master,
    pricing: Pricing,
    fixed: dict[int, Column],
    iterations: int,
    tell: Callable[[], object],
    start: Array | None = None,
) -> tuple[Relaxation, Bound]:
    """Add columns until none would lower the cost. ``start`` are prices that are worth a try.

    The bound holds for plans in which the ``fixed`` machines have those columns.
    """
    free, limits = [m for m in pricing.machines if m not in fixed], pricing.constraints.limits
    best = Bound(-math.inf, np.zeros(len(limits)))
    enough = max(TUNING.gap * pricing.unit * len(pricing.machines), pricing.precision / 4)

    def priced(row_prices: Array) -> list[Column]:
        nonlocal best
        prices = pricing.of_jobs(row_prices)
        columns = [pricing.cheapest(m, prices) for m in free]
        cost = sum(c.at(prices) for c in (*columns, *fixed.values())) - float(row_prices @ limits)
        best = Bound(cost, row_prices) if cost > best.cost else best
        return columns

    master.add(priced(best.prices if start is None else start))
    for _ in range(iterations):
        tell()
        optimum = master.relaxed()
        if optimum.cost - best.cost < enough:
            return optimum, best
        prices, least = (
            pricing.of_jobs(optimum.prices),
            optimum.machine_prices - 1e-9 * pricing.unit,
        )
        for weight in (TUNING.smoothing, 0.0):  # smoothed prices may miss an improving column
            columns = priced(weight * best.prices + (1 - weight) * optimum.prices)
            if master.add(c for c in columns if c.at(prices) < least[c.machine]):
                break
        else:
            return optimum, best
    return master.relaxed(), best
