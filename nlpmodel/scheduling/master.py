"""The master problem, a linear program over whole-machine plans, solved by column generation.

    minimise    sum of c_p l_p + f y                   over the plans p of all machines
    such that   sum of l_p over a machine's plans = 1  (dual: s_m)
                sum of A x_p l_p + B y <= b            (dual: -u, with u >= 0)

where y are the visits, if there are any, and f their set-ups.

HiGHS solves it over the plans that are known. Each machine then looks for a plan whose reduced
cost, c_p + u A x_p - s_m, is negative: a shortest path in which job j costs (u A)_j more. The sum
of those shortest paths, less u b and plus the least of (f + u B) y, is the Lagrangian bound: no
plans that fit cost less.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from nlpmodel.errors import SolverError
from nlpmodel.scheduling.couplings import Constraints, stacked
from nlpmodel.scheduling.graph import Graph, Path
from nlpmodel.scheduling.plant import Column, Rows
from nlpmodel.scheduling.selection import Selection, better
from nlpmodel.values import Array, Indices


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
    visit_gap: float = 3e-4
    """In place of ``gap`` where there are visits, whose linear program leaves about that much."""
    visit_work: float = 2e7
    """In simplex iterations times rows. A program with visits that took more than this has a weak
    bound and is slow, so it is not solved again: neither to dive on the visits, nor for a what-if.
    """
    dive_share: float = 0.25
    """Of the machines whose plan is still a mixture, a step of the dive fixes this share."""
    good_gap: float = 1e-4
    wide_gap: float = 3e-4
    """Negotiation ends at the first of these gaps, and has four times its turns at the second."""
    turns: int = 800
    turns_each: int = 15
    """The shortest paths that negotiation may spend: so many, and so many for each machine."""
    ban: float = 1e3
    """A fine of so many times a machine's cost is as good as a ban."""
    regrouping: int = 6_000
    regrouping_each: int = 100
    many: int = 8
    """The shortest paths spent on better visits: so many, and so many for each machine. A plant of
    fewer than ``many`` machines has fewer pairs to group, and gets that much less of the first."""
    temperatures: tuple[float, float] = (0.15, 0.01)
    """Of that search at its start and its end, in set-ups."""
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
    visits: Array
    prices: Array
    """Of each row: u."""
    machine_prices: Array
    overload: float


class Master:
    """The program over the columns that have been added. ``unit`` is about one machine's cost."""

    def __init__(self, constraints: Constraints, unit: float) -> None:
        self.constraints, self.columns = constraints, list[Column]()
        self._machines, self._unit = len(constraints.jobs.slots), unit
        self.work = 0
        """So far: simplex iterations times rows."""
        self._known: dict[tuple[int, Path], int] = {}
        self._of_columns, self._of_overloads = list[int](), list[int]()
        """Places among HiGHS's variables, of which the visits are the first."""
        self._jobs = sparse.csc_array((len(constraints.jobs), 0))
        """By candidate job and column."""
        # HiGHS's tolerances are absolute, so it sees small differences from each first column.
        self._scale, self._origins = 1e-4 * unit, np.full(self._machines, np.nan)
        self._highs: Any = highspy.Highs()
        for name, value in {"output_flag": False, "random_seed": 0}.items():
            self._highs.setOptionValue(name, value)
        visits, ones = len(constraints.visit_costs), np.ones(self._machines)
        self._highs.addRows(len(ones), ones, ones, *_packed(sparse.csr_array((len(ones), 0))))
        self._add(constraints.visit_costs, sparse.csc_array((len(ones), visits)))
        self.visit_bounds = np.array([np.zeros(visits), np.ones(visits)])
        self.bound_visits(np.arange(visits), 0, 1)
        self.rows = stacked([constraints.rows, *constraints.links], visits)
        self._add_rows(self.rows)

    def _add(self, costs: Array, entries: Any) -> range:
        first, bounds = self._highs.getNumCol(), (np.zeros(len(costs)), np.full(len(costs), np.inf))
        self._highs.addCols(len(costs), costs / self._scale, *bounds, *_packed(entries))
        return range(first, first + len(costs))

    def _add_rows(self, rows: Rows) -> None:
        """Each with a variable for its overload."""
        first, count, width = self._highs.getNumRow(), len(rows.limits), self._highs.getNumCol()
        entries = sparse.hstack([rows.visits, rows.matrix @ self._jobs], format="csr")
        places = np.array([*range(rows.visits.shape[1]), *self._of_columns], np.int32)
        entries = sparse.csr_array(
            (entries.data, places[entries.indices], entries.indptr), (count, width)
        )
        self._highs.addRows(count, np.full(count, -np.inf), rows.limits, *_packed(entries))
        overloads = -sparse.eye_array(first + count, count, k=-first, format="csc")
        self._of_overloads += self._add(
            np.full(count, TUNING.overload_price * self._unit), overloads
        )

    def add(self, columns: Iterable[Column]) -> int:
        """It returns how many of them are new."""
        known = len(self.columns)
        for column in columns:
            if self._known.setdefault(column[:2], len(self.columns)) == len(self.columns):
                self.columns.append(column)
                if np.isnan(self._origins[column.machine]):
                    self._origins[column.machine] = column.cost
        if new := self.columns[known:]:
            machines = np.array([column.machine for column in new])
            chosen = _incidence([own[None] for own in machines], self._machines)
            jobs = _incidence([column.jobs for column in new], len(self.constraints.jobs))
            entries = sparse.vstack([chosen, self.rows.matrix @ jobs], format="csc")
            costs = np.array([column.cost for column in new]) - self._origins[machines]
            self._of_columns += self._add(costs, entries)
            self._jobs = sparse.hstack([self._jobs, jobs], format="csc")
        return len(new)

    def fix(self, column: Column) -> None:
        self._highs.changeColBounds(self._of_columns[self._known[column[:2]]], 1.0, np.inf)

    def bound_visits(self, places: Indices, lower: float, upper: float) -> None:
        self.visit_bounds[:, places] = [[lower], [upper]]
        self._highs.changeColsBounds(
            len(places), places.astype(np.int32), *self.visit_bounds[:, places]
        )

    def of_jobs(self, prices: Array) -> Array:
        """From the prices of the rows to those of the candidate jobs: u A."""
        return np.asarray(prices @ self.rows.matrix)

    def constant(self, prices: Array, *, with_costs: bool = True) -> float:
        """The part of the Lagrangian that no machine's plan changes."""
        reduced = self.constraints.visit_costs * with_costs + prices @ self.rows.visits
        return float((reduced * self.visit_bounds).min(axis=0).sum() - prices @ self.rows.limits)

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
        self.work += self._highs.getInfo().simplex_iteration_count * len(self.rows.limits)
        values, duals = np.array(solution.col_value), np.array(solution.row_dual) * self._scale
        return Relaxation(
            self._highs.getObjectiveValue() * self._scale + float(self._origins.sum()),
            values[self._of_columns],
            values[: self.visit_bounds.shape[1]],
            np.maximum(-duals[self._machines :], 0),
            duals[: self._machines] + self._origins,
            float(values[self._of_overloads].sum()),
        )

    def integral(self, known: Selection | None) -> Selection | None:
        """The better of ``known`` and the integer program's solution, if there is either.

        The program cannot be relaxed afterwards.
        """
        self.add(known.columns if known else ())
        if visits := self.constraints.visits:
            self._add_rows(visits.one_for_each(np.unique(self._jobs.indices)))
        highs, overloads = self._highs, np.array(self._of_overloads, np.int32)
        highs.changeColsBounds(len(overloads), overloads, 0.0 * overloads, 0.0 * overloads)
        whole = np.array([*range(self.visit_bounds.shape[1]), *self._of_columns], np.int32)
        kinds = np.full(len(whole), highspy.HighsVarType.kInteger.value, np.uint8)
        highs.changeColsIntegrality(len(whole), whole, kinds)
        options = {"mip_rel_gap": 0.0, "mip_max_nodes": TUNING.nodes, "mip_allow_restart": False}
        for name, value in options.items():
            highs.setOptionValue(name, value)
        if known and not known.overload.any():
            chosen = np.isin(range(len(self.columns)), [self._known[c[:2]] for c in known.columns])
            highs.setSolution(len(whole), whole, np.append(known.opened, chosen))
        if not (solution := self._run(_ENDED)).value_valid:
            return known
        taken = np.flatnonzero(np.array(solution.col_value)[self._of_columns] > 0.5)
        best = Selection(self.constraints, (self.columns[k] for k in taken))
        return better(known, best) if known else best


def _packed(matrix: Any) -> tuple[int, Indices, Indices, Array]:
    """A compressed sparse matrix, as HiGHS takes it."""
    return matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data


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
        gap = TUNING.visit_gap if constraints.visits else TUNING.gap
        self.enough = max(gap * unit * len(graphs), self.precision / 4)
        """Column generation ends when its bound is this near."""
        self.graphs, self.constraints, self.unit = graphs, constraints, unit
        self.machines, self.jobs = range(len(graphs)), constraints.jobs
        self._places = [self.jobs.places(m, graph.slots) for m, graph in enumerate(graphs)]
        # Intervals can often be swapped at no cost. These tiny discounts break such ties alike in
        # every run, whatever path the search takes. They only lower the bound.
        noise = np.concatenate([_scrambled(slots, m) for m, slots in enumerate(self.jobs.slots)])
        self._ties = -3e-8 * unit * noise
        self._own = self._ties + constraints.job_costs

    def column(self, machine: int, path: Path) -> Column:
        column = self.constraints.column(machine, path, self.graphs[machine].cost(path))
        return column._replace(cost=column.at(self._ties))

    def cheapest(self, machine: int, prices: Array) -> Column:
        places = self._places[machine]
        _, path = self.graphs[machine].shortest(prices[places] + self._own[places])
        return self.column(machine, path)

    def among(
        self,
        others: Selection,
        machine: int,
        prices: Array,
        fine: float | None = None,
        *,
        share: float = 1.0,
        offered: Indices | int = 0,
    ) -> Column:
        """The cheapest column of a machine that ``others`` lacks, given their plans.

        A job pays the ``fine`` for each unit by which it overloads a row; by default so much that
        it is a last resort. It pays a ``share`` of a set-up unless a visit covers it: one of the
        others', or one on the days that are ``offered``.
        """
        own, fine = self.jobs.of_machine(machine), fine or TUNING.ban * self.unit
        plain = prices[own].copy()
        prices[own] += fine * others.overshoot(machine) + share * others.set_ups(machine, offered)
        column = self.cheapest(machine, prices)
        prices[own] = plain
        return column

    def near_the_cheapest(
        self, machine: int, prices: Array, count: int, gap: float
    ) -> list[Column]:
        places = self._places[machine]
        paths = self.graphs[machine].k_shortest(count, prices[places] + self._own[places], gap)
        return [self.column(machine, path) for _, path in paths]

    def proves_infeasible(self, master: Master, row_prices: Array) -> bool:
        """By Farkas's lemma: even the paths that use least, at these prices, exceed the limits."""
        prices, pairs = master.of_jobs(row_prices), zip(self.graphs, self._places, strict=True)
        least = sum(graph.without_costs().shortest(prices[at])[0] for graph, at in pairs)
        return least + master.constant(row_prices, with_costs=False) > 1e-6 * self.unit


def _scrambled(slots: Any, machine: int) -> Array:
    """A number from 0 to 1 for each slot, which looks random and is the same in every run."""
    return np.asarray(np.sin(slots * 12.9898 + machine * 78.233) * 43_758.5453 % 1)


class Bound(NamedTuple):
    cost: float
    prices: Array
    job_prices: Array
    """Of the rows and of the candidate jobs, at which it was found."""


def generate(
    master: Master,
    pricing: Pricing,
    fixed: dict[int, Column],
    iterations: int,
    tell: Callable[[], object],
    start: Array,
) -> tuple[Relaxation, Bound]:
    """Add columns until none would lower the cost. ``start`` are row prices that are worth a try.

    The bound holds for plans in which the ``fixed`` machines have those columns.
    """
    start = np.pad(start, (0, len(master.rows.limits) - len(start)))
    free, best = [m for m in pricing.machines if m not in fixed], Bound(-math.inf, start, start)

    def priced(row_prices: Array) -> list[Column]:
        nonlocal best
        prices = master.of_jobs(row_prices)
        columns = [pricing.cheapest(m, prices) for m in free]
        cost = sum(c.at(prices) for c in (*columns, *fixed.values())) + master.constant(row_prices)
        best = Bound(cost, row_prices, prices) if cost > best.cost else best
        return columns

    master.add(priced(start))
    for _ in range(iterations):
        tell()
        optimum, added = master.relaxed(), 0
        prices, least = master.of_jobs(optimum.prices), optimum.machine_prices - 1e-9 * pricing.unit
        for weight in (TUNING.smoothing, 0.0):  # smoothed prices may miss an improving column
            if added or optimum.cost - best.cost < pricing.enough:
                break
            columns = priced(weight * best.prices + (1 - weight) * optimum.prices)
            added = master.add(c for c in columns if c.at(prices) < least[c.machine])
        if not added:
            return optimum, best
    return master.relaxed(), best
