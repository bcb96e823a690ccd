"""Solve the master problem, a linear program over whole-machine plans, by column generation.

    minimise    sum of c_p l_p + f y                   over the plans p of all machines
    such that   sum of l_p over a machine's plans = 1  (dual: s_m)
                sum of A x_p l_p + B y <= b            (dual: -u, with u >= 0)

where plan p has the weight l_p, the cost c_p and the 0-1 vector of jobs x_p. The y are the visits,
if there are any, and f their set-ups. ``couplings`` builds A, B and b.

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
from nlpmodel.scheduling.couplings import Column, Constraints, Rows, Selection, better
from nlpmodel.scheduling.graph import Graph, Path
from nlpmodel.values import Array, Indices


@dataclass(frozen=True)
class Tuning:
    """The tuning of all the plant's search. Limits count steps, not seconds, so runs repeat."""

    gap: float = 1e-5
    """Column generation ends when its bound is this near, as a share of the plant's cost."""
    linearised_gap: float = 2e-4
    """Linearised graphs err by about this share of the cost. So rounding stops at this gap, and
    column generation at a quarter of it."""
    iterations: int = 200
    dive_iterations: int = 2
    """These limit the rounds of pricing: at first, and after each step of a dive."""
    smoothing: float = 0.7
    """The best prices so far have this weight in those that are tried next (Wentges 1997)."""
    overload_price: float = 10.0
    """A unit of a row's slack variable costs this many times one machine's cost (a big M)."""
    visit_gap: float = 3e-4
    """This replaces ``gap`` where there are visits, as their integrality gap is about so large."""
    visit_work: float = 2e7
    """A program with visits that took more simplex iterations times rows than this is slow and has
    a weak bound. It is not solved again, either to dive on the visits or for a what-if."""
    dive_share: float = 0.25
    """Of the machines whose plan is still a mixture, a step of the dive fixes this share."""
    good_gap: float = 1e-4
    wide_gap: float = 3e-4
    """Negotiation stops at a gap of ``good_gap``. Above ``wide_gap`` its turns are quadrupled."""
    turns: int = 800
    turns_each: int = 15
    """Negotiation may compute ``turns`` shortest paths, plus ``turns_each`` for each machine."""
    first_fine: float = 0.25
    slow_rise: float = 1.05
    fast_rise: float = 1.4
    """A fine starts at a share of the mean row price. It rises slowly each round, and fast once it
    is far above the prices, where no good paths are left to find."""
    price_step: float = 0.2
    """Each round adds this share of the fine, times a row's excess, to the row's price."""
    ban: float = 1e3
    """A fine of this many times a machine's cost acts as a ban."""
    regrouping: int = 6_000
    regrouping_each: int = 100
    many: int = 8
    """Ruin and recreate may compute ``regrouping`` shortest paths, plus ``regrouping_each`` for
    each machine. With n machines, fewer than ``many``, the first is scaled by (n / many)^2."""
    temperatures: tuple[float, float] = (0.15, 0.01)
    """Regrouping anneals from the first temperature to the second, in units of one set-up."""
    enumerated: int = 1_200
    """The integer program gets at most this many further columns in all."""
    small: int = 5
    """Up to this many machines, it is solved even if not all columns in the gap can be listed."""
    nodes: int = 100
    """Its branch and bound stops after this many nodes."""
    rounds: int = 6
    checks: int = 36
    """``search`` runs about checks / machines rounds of NLP checks, and at most ``rounds``."""
    graph_error: float = 2e-5
    """A graph is rebuilt if it errs by more than this share of the plant's cost."""


TUNING = Tuning()
Heartbeat = Callable[[], object]
_Status = highspy.HighsModelStatus


class Relaxation(NamedTuple):
    """An optimum of the linear program."""

    cost: float
    weights: Array
    visits: Array
    prices: Array
    """These are the rows' dual prices, u."""
    machine_prices: Array
    """These are the machines' dual prices, s."""
    overload: float


class Master:
    """The program over the columns that have been added. ``unit`` is about one machine's cost."""

    def __init__(self, constraints: Constraints, unit: float) -> None:
        self.constraints, self.rows = constraints, constraints.with_links
        self.columns: list[Column] = []
        self._machines, self._unit = len(constraints.jobs.slots), unit
        self.work = 0
        """This counts the simplex iterations so far, times the rows."""
        self._known: dict[tuple[int, Path], int] = {}
        """Each machine and path has this index among the ``columns``."""
        self._of_columns, self._of_overloads = list[int](), list[int]()
        """These are indices among HiGHS's variables, of which the visits come first."""
        self._jobs = sparse.csc_array((len(constraints.jobs), 0))
        """This incidence matrix has a row for each candidate job, and a column for each plan."""
        # HiGHS's tolerances are absolute, so it sees small differences from each first column.
        self._scale, self._origins = 1e-4 * unit, np.full(self._machines, np.nan)
        self._highs: Any = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("random_seed", 0)
        visits, ones = len(constraints.visit_costs), np.ones(self._machines)
        self._highs.addRows(len(ones), ones, ones, *_packed(sparse.csr_array((len(ones), 0))))
        self._add_variables(constraints.visit_costs, sparse.csc_array((len(ones), visits)))
        self.visit_bounds = np.array([np.zeros(visits), np.ones(visits)])
        self.bound_visits(np.arange(visits), 0, 1)
        self._add_rows(self.rows)

    def _add_variables(self, costs: Array, entries: Any) -> range:
        first, bounds = self._highs.getNumCol(), (np.zeros(len(costs)), np.full(len(costs), np.inf))
        self._highs.addCols(len(costs), costs / self._scale, *bounds, *_packed(entries))
        return range(first, first + len(costs))

    def _add_rows(self, rows: Rows) -> None:
        """Add rows, each with a penalised slack variable for its overload."""
        first, count, width = self._highs.getNumRow(), len(rows.limits), self._highs.getNumCol()
        entries = sparse.hstack([rows.visits, rows.jobs @ self._jobs], format="csr")
        indices = np.array([*range(rows.visits.shape[1]), *self._of_columns], np.int32)
        entries = sparse.csr_array(
            (entries.data, indices[entries.indices], entries.indptr), (count, width)
        )
        self._highs.addRows(count, np.full(count, -np.inf), rows.limits, *_packed(entries))
        overloads = -sparse.eye_array(first + count, count, k=-first, format="csc")
        penalties = np.full(count, TUNING.overload_price * self._unit)
        self._of_overloads += self._add_variables(penalties, overloads)

    def add(self, columns: Iterable[Column]) -> int:
        """Add the columns that are new, and return their number."""
        known = len(self.columns)
        for column in columns:
            if self._known.setdefault(column[:2], len(self.columns)) == len(self.columns):
                self.columns.append(column)
                if np.isnan(self._origins[column.machine]):
                    self._origins[column.machine] = column.cost
        if new := self.columns[known:]:
            machines = np.array([column.machine for column in new])
            chosen = _incidence([machine[None] for machine in machines], self._machines)
            jobs = _incidence([column.jobs for column in new], len(self.constraints.jobs))
            entries = sparse.vstack([chosen, self.rows.jobs @ jobs], format="csc")
            costs = np.array([column.cost for column in new]) - self._origins[machines]
            self._of_columns += self._add_variables(costs, entries)
            self._jobs = sparse.hstack([self._jobs, jobs], format="csc")
        return len(new)

    def fix(self, column: Column) -> None:
        self._highs.changeColBounds(self._of_columns[self._known[column[:2]]], 1.0, np.inf)

    def bound_visits(self, days: Indices, lower: float, upper: float) -> None:
        self.visit_bounds[:, days] = [[lower], [upper]]
        self._highs.changeColsBounds(len(days), days.astype(np.int32), *self.visit_bounds[:, days])

    def job_prices(self, prices: Array) -> Array:
        """Convert the rows' prices u to the candidate jobs' prices, u A."""
        return np.asarray(prices @ self.rows.jobs)

    def constant(self, prices: Array, *, with_costs: bool = True) -> float:
        """Return the part of the Lagrangian that no machine's plan changes."""
        reduced = self.constraints.visit_costs * with_costs + prices @ self.rows.visits
        return float((reduced * self.visit_bounds).min(axis=0).sum() - prices @ self.rows.limits)

    def _run(self, *accepted: Any) -> Any:
        self._highs.run()
        if self._highs.getModelStatus() not in accepted:  # an old basis can be ill-conditioned
            self._highs.clearSolver()
            self._highs.run()
        if (status := self._highs.getModelStatus()) not in accepted:
            ending = self._highs.modelStatusToString(status)
            raise SolverError(f"HiGHS could not share out the days: it ended with {ending!r}.")
        return self._highs.getSolution()

    def relaxed(self) -> Relaxation:
        solution = self._run(_Status.kOptimal)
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
        """Solve the integer program, and return the better of its solution and ``known``, if any.

        This changes the model for good, so ``relaxed`` must not be called afterwards.
        """
        self.add(known.columns if known else ())
        if visits := self.constraints.visits:
            self._add_rows(visits.one_for_each(np.unique(self._jobs.indices)))
        highs, overloads = self._highs, np.array(self._of_overloads, np.int32)
        highs.changeColsBounds(len(overloads), overloads, 0.0 * overloads, 0.0 * overloads)
        whole = np.array([*range(self.visit_bounds.shape[1]), *self._of_columns], np.int32)
        kinds = np.full(len(whole), highspy.HighsVarType.kInteger.value, np.uint8)
        highs.changeColsIntegrality(len(whole), whole, kinds)
        highs.setOptionValue("mip_rel_gap", 0.0)
        highs.setOptionValue("mip_max_nodes", TUNING.nodes)
        highs.setOptionValue("mip_allow_restart", False)
        if known and not known.overload.any():
            chosen = np.isin(range(len(self.columns)), [self._known[c[:2]] for c in known.columns])
            highs.setSolution(len(whole), whole, np.append(known.opened, chosen))
        solution = self._run(_Status.kOptimal, _Status.kSolutionLimit, _Status.kInfeasible)
        if not solution.value_valid:
            return known
        taken = np.flatnonzero(np.array(solution.col_value)[self._of_columns] > 0.5)
        best = Selection(self.constraints, (self.columns[k] for k in taken))
        return better(known, best) if known else best


def _packed(matrix: Any) -> tuple[int, Indices, Indices, Array]:
    """Return a compressed sparse matrix as the arguments that HiGHS takes."""
    return matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data


def _incidence(rows: Sequence[Any], height: int) -> Any:
    """Return a sparse matrix whose column k has ones in the rows ``rows[k]``."""
    indices, starts = np.concatenate(rows), np.cumsum([0, *map(len, rows)])
    return sparse.csc_array((np.ones(len(indices)), indices, starts), (height, len(rows)))


class Bound(NamedTuple):
    """A Lagrangian lower bound, with the prices of rows and candidate jobs that gave it."""

    cost: float
    prices: Array
    job_prices: Array


class Subproblems:
    """The pricing problems of all machines. A ``prices`` argument is indexed by candidate job.

    ``unit`` is about one machine's cost. ``heartbeat`` is called now and then, to show progress.
    """

    def __init__(
        self, graphs: list[Graph], constraints: Constraints, unit: float, heartbeat: Heartbeat
    ) -> None:
        self.graphs, self.constraints, self.unit = graphs, constraints, unit
        self.machines, self.heartbeat, jobs = range(len(graphs)), heartbeat, constraints.jobs
        linearised = any(not chain.repeats for graph in graphs for chain in graph.chains)
        self.precision = TUNING.linearised_gap * unit * len(graphs) * linearised
        """Differences in the plant's cost below this are lost in the graphs' own error."""
        share = TUNING.visit_gap if constraints.visits else TUNING.gap
        self.gap = max(share * unit * len(graphs), self.precision / 4)
        """Column generation ends when its bound is this near."""
        self.free = np.zeros(len(jobs))
        """These are the prices at which every job is free."""
        self._in_graph = [jobs.slots[m].searchsorted(graphs[m].slots) for m in self.machines]
        # Intervals can often be swapped at no cost. These tiny discounts break such ties alike in
        # every run, whatever path the search takes. They only lower the bound.
        noise = np.concatenate([_scrambled(jobs.slots[m], m) for m in self.machines])
        self._tie_breaks = -3e-8 * unit * noise
        self._base_prices = self._tie_breaks + constraints.job_costs

    def column(self, machine: int, path: Path) -> Column:
        column = self.constraints.column(machine, path, self.graphs[machine].cost(path))
        return column._replace(cost=column.priced(self._tie_breaks))

    def _by_slot(self, machine: int, prices: Array, extra: Array | float = 0.0) -> Array:
        """Return the full price of a job in each slot of the machine's graph."""
        own = self.constraints.jobs.of_machine(machine)
        return np.take(prices[own] + extra + self._base_prices[own], self._in_graph[machine])

    def cheapest(self, machine: int, prices: Array, extra: Array | float = 0.0) -> Column:
        """Return the machine's best column. ``extra`` prices are indexed by its own jobs."""
        _, path = self.graphs[machine].shortest(self._by_slot(machine, prices, extra))
        return self.column(machine, path)

    def near_the_cheapest(self, machine: int, prices: Array, most: int, gap: float) -> list[Column]:
        paths = self.graphs[machine].k_shortest(most, self._by_slot(machine, prices), gap)
        return [self.column(machine, path) for _, path in paths]

    def proves_infeasible(self, master: Master, row_prices: Array) -> bool:
        """Return True if these dual prices prove the constraints infeasible (Farkas's lemma)."""
        huge = 1e200  # beside prices so large, the paths' own costs vanish
        prices = huge * master.job_prices(row_prices)
        least = sum(self.graphs[m].shortest(self._by_slot(m, prices))[0] for m in self.machines)
        return least / huge + master.constant(row_prices, with_costs=False) > 1e-6 * self.unit

    def generate(
        self, master: Master, start: Array, iterations: int, fixed: Selection | None = None
    ) -> tuple[Relaxation, Bound]:
        """Add columns until none would lower the cost, trying the row prices ``start`` first.

        The bound holds for plans that include the ``fixed`` columns.
        """
        start = np.pad(start, (0, len(master.rows.limits) - len(start)))
        best, chosen = Bound(-math.inf, start, start), fixed.chosen if fixed else {}

        def best_columns(row_prices: Array) -> list[Column]:
            nonlocal best
            prices = master.job_prices(row_prices)
            columns = [self.cheapest(m, prices) for m in self.machines if m not in chosen]
            cost = sum(column.priced(prices) for column in (*columns, *chosen.values()))
            cost += master.constant(row_prices)
            best = Bound(cost, row_prices, prices) if cost > best.cost else best
            return columns

        master.add(best_columns(start))
        for _ in range(iterations):
            self.heartbeat()
            optimum, added = master.relaxed(), 0
            prices = master.job_prices(optimum.prices)
            to_beat = optimum.machine_prices - 1e-9 * self.unit
            for weight in (TUNING.smoothing, 0.0):  # smoothed prices may miss an improving column
                if added or optimum.cost - best.cost < self.gap:
                    break
                columns = best_columns(weight * best.prices + (1 - weight) * optimum.prices)
                added = master.add(c for c in columns if c.priced(prices) < to_beat[c.machine])
            if not added:
                return optimum, best
        return master.relaxed(), best


def _scrambled(slots: Indices, machine: int) -> Array:
    """Return a pseudo-random number from 0 to 1 for each slot, the same in every run."""
    return np.asarray(np.sin(slots * 12.9898 + machine * 78.233) * 43_758.5453 % 1)
