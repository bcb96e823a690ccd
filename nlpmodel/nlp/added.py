"""Trace and scale the constraints, costs and variables that ``extend(life)`` adds to the NLP."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any

import casadi
import numpy as np

from nlpmodel.checks.additions import Instant, Row
from nlpmodel.errors import ScenarioError
from nlpmodel.model import Moments, Value
from nlpmodel.nlp import lock, tracing
from nlpmodel.nlp.forms import Trajectory
from nlpmodel.nlp.life import Entry, Life, Written
from nlpmodel.nlp.parameters import ADDED, Scales, Symbols, direction
from nlpmodel.scenario import Scenario
from nlpmodel.values import Array, Indices, words

_JUMPS = (casadi.OP_LE, casadi.OP_LT, casadi.OP_EQ, casadi.OP_FLOOR, casadi.OP_CEIL, casadi.OP_SIGN)
_FAR = 1e6
"""A bound this many scales from the guess is dropped: it would spoil the barrier's conditioning."""


@dataclass(frozen=True)
class OwnVariables:
    """The variables that ``life.variable`` has added.

    The NLP has one block of variables for each interval. These fill the same number of further
    places in every block, in turn, and a place that is left over is fixed at 0.
    """

    entries: tuple[Entry, ...]
    intervals: int

    @property
    def columns(self) -> int:
        """The number of these variables in each interval's block."""
        return math.ceil(len(self.entries) / self.intervals)

    @property
    def places(self) -> dict[str, Indices]:
        names = [entry.name for entry in self.entries]
        return {name: np.flatnonzero(np.array(names) == name) for name in dict.fromkeys(names)}

    @property
    def scales(self) -> Array:
        return np.array([entry.scale for entry in self.entries])

    @property
    def lower(self) -> Array:
        return np.array([entry.lower for entry in self.entries])

    @property
    def upper(self) -> Array:
        return np.array([entry.upper for entry in self.entries])

    @property
    def near_bounds(self) -> tuple[Array, Array]:
        """The bounds for IPOPT, without the very distant ones. ``within_bounds`` applies all."""
        guess, far = self.within_bounds(None), _FAR * self.scales
        return (
            np.where(guess - self.lower > far, -np.inf, self.lower),
            np.where(self.upper - guess > far, np.inf, self.upper),
        )

    def equilibrated(
        self, rows: Indices, columns: Indices, slopes: Array, sizes: Array, curvatures: Array
    ) -> "OwnVariables":
        """Scale each variable by the shortest step that changes a row or the cost by its size.

        ``slopes`` are the absolute values in a sparse Jacobian, at ``rows`` and ``columns``.
        ``sizes`` are those that the rows have without these variables. A row with none gets its
        size from the variables that are scaled already. ``curvatures`` are relative to the cost.
        """
        scales = np.full(len(self.entries), np.inf)
        with np.errstate(all="ignore"):
            limits = np.fmin(curvatures**-0.5, self.upper - self.lower)
            for _ in self.places:
                known = np.nan_to_num(slopes * scales[columns], posinf=0)
                totals = np.where(sizes > 0, sizes, np.bincount(rows, known, len(sizes)))
                steps = totals[rows] / slopes
                np.minimum.at(scales, columns, np.where(steps > 0, steps, np.inf))
                scales = np.where(limits > 0, np.fmin(scales, limits), scales)
        scales = np.where(np.isfinite(scales), scales, np.fmax(np.abs(self.within_bounds(None)), 1))
        scaled = zip(self.entries, scales.tolist(), strict=True)
        return replace(self, entries=tuple(entry._replace(scale=scale) for entry, scale in scaled))

    def within_bounds(self, values: Array | None) -> Array:
        """Clip the values to their bounds. Use the guesses for None, or for a wrong length."""
        if values is None or len(values) != len(self.entries):
            values = np.array([entry.guess for entry in self.entries])
        return np.clip(values, self.lower, self.upper)

    def packed(self, values: Array) -> Array:
        """Return the values divided by their scales, with a row for each interval."""
        spare = self.columns * self.intervals - len(values)
        return np.pad(values / self.scales, (0, spare)).reshape(self.intervals, self.columns)

    def unpacked(self, block: Array) -> Array:
        return np.asarray(block.ravel()[: len(self.entries)] * self.scales)


@dataclass(frozen=True)
class Added:
    """All that ``extend`` has added for one count. Its rows may tie any intervals together."""

    function: str
    """The serialised map from durations, ends, rates, moments and variables to rows and costs."""
    instants: tuple[Instant, ...]
    rows: tuple[Row, ...]
    """Those of one constraint lie together."""
    costs: tuple[str, ...]
    cost_size: float
    sign: int
    """The factor, 1 or -1, that turns the falling condition back into the user's signal."""
    own: OwnVariables

    @property
    def names(self) -> list[str]:
        """The names of the constraints."""
        return list(dict.fromkeys(row.name for row in self.rows))

    @property
    def may_jump(self) -> bool:
        """Whether the function has a comparison or a rounding, and so may be discontinuous."""
        with lock.exclusive():
            function = tracing.function_of(self.function)
            operations = map(function.instruction_id, range(function.n_instructions()))
            return any(operation in _JUMPS for operation in operations)

    def across(
        self, path: Trajectory, symbols: Symbols, z: Value, p: Value, columns: Value
    ) -> tuple[Value, Value]:
        """Return what is added to the objective, and the column of rows, which must be at least 0.

        ``path`` and ``symbols`` describe one interval by its variables ``z`` and the parameters
        ``p``. The result is in ``columns``, which holds the variables of every interval.
        """

        def by_interval(expression: Value) -> Callable[[int], Value]:
            function = casadi.Function("each", [z, p], [expression])
            return lambda k: function(columns[:, k], p + k * direction("interval"))

        def stacked(row: Value) -> Value:
            return casadi.vcat(list(map(by_interval(row), range(columns.size2()))))

        def moments(fraction: float) -> Value:
            x, y, *variances, covariance = symbols.population.pooled(path.machines_at(fraction))
            signal = symbols["worn"] + self.sign * x
            return casadi.vertcat(signal, y, *variances, self.sign * covariance).T

        at = {f: by_interval(moments(f)) for f in {instant.fraction for instant in self.instants}}
        own = casadi.SX(0, 1)
        if count := len(self.own.entries):
            own = casadi.vec(stacked(symbols["own"].T).T)[:count] * self.own.scales
        values, costs = tracing.function_of(self.function)(
            stacked(symbols["duration"] * symbols.scales.time),
            stacked(symbols["now"] + path.elapsed),
            stacked(symbols["efforts"].T * symbols["machine.degradation_rate"]),
            casadi.vertcat(casadi.SX(0, 5), *(at[f](interval) for interval, f in self.instants)),
            own,
        )
        least_room = by_interval(symbols[ADDED])
        rooms = (
            row.sign * (row.limit - values[k]) / row.size - least_room(row.interval)
            for k, row in enumerate(self.rows)
        )
        return casadi.sum1(costs) / symbols.scales.cost, casadi.vertcat(casadi.SX(0, 1), *rooms)

    def on_numbers(
        self, durations: Array, ends: Array, rates: Array, moments: Array, own: Array | None
    ) -> tuple[list[float], dict[str, float], dict[str, list[float]]]:
        """Return the rows' values, the costs by name and the variables by name, for a schedule."""
        own = self.own.within_bounds(own)
        named = {name: own[places].tolist() for name, places in self.own.places.items()}
        with lock.exclusive():
            values, costs = tracing.function_of(self.function)(durations, ends, rates, moments, own)
            return values.elements(), dict(zip(self.costs, costs.elements(), strict=True)), named


def group(name: str) -> str:
    """Return the name for an added constraint's rows, prefixed so that it cannot clash."""
    return f"{ADDED}.{name}"


def traced(
    extend: Callable[[Any], object],
    left_out: Collection[str],
    scenario: Scenario,
    scales: Scales,
    durations: Array,
    ends: Array,
) -> Added | None:
    """Call ``extend`` for a falling scenario with one count. Return None if it adds nothing.

    ``durations`` and ``ends`` are those of a typical plan, at which the additions are scaled.
    """
    written, intervals = Written({}, {}, {}, {}), len(durations)
    what = f"With {words.count(intervals - 1, 'overhaul')} ahead, extend(life)"
    with tracing.calling(what):
        life = Life(scenario, intervals, written)
        inputs = [casadi.SX(symbols) for symbols in (life.durations, life.ends, life.rates)]
        _refuse_a_result(extend(life))
        constraints = [item for item in written.constraints.items() if item[0] not in left_out]
        named = [(name, row) for name, rows in constraints for row in rows]
        if not (named or written.costs):
            return None
        inputs.append(casadi.horzcat(casadi.SX(5, 0), *written.moments.values()).T)
        inputs.append(casadi.vertcat(casadi.SX(0, 1), *(x for x, _ in written.variables.values())))
        values = casadi.vertcat(casadi.SX(0, 1), *(row.value for _, row in named))
        costs = casadi.vertcat(casadi.SX(0, 1), *written.costs.values())
        function = tracing.serialised(what, inputs, [values, costs])

        outputs = casadi.vertcat(values, casadi.sum1(costs) if written.costs else 0)
        own, typical, sizes, last = _linearised(
            inputs, outputs, written, scenario, scales, durations, ends
        )
    rows = []
    for k, (name, row) in enumerate(named):
        distance = np.fmin(*abs(row.limit - typical[:, k]))
        rows.append(Row(name, last[k], row.sign, row.limit, _usable(np.fmax(sizes[k], distance))))
    cost_size = _usable(sizes[-1] / intervals) if sizes[-1] else 0.0
    instants, sign = tuple(written.moments), scenario.signal.sign
    return Added(function, instants, tuple(rows), tuple(written.costs), cost_size, sign, own)


def _refuse_a_result(returned: object) -> None:
    """Raise if ``extend`` returned a value, which would be lost. A lambda's Nones are allowed."""
    results = returned if isinstance(returned, tuple | list) else [returned]
    if any(result is not None for result in results):
        raise ScenarioError(
            "extend(life) returned a value, which adds nothing. Give an inequality to "
            "life.subject_to(name, ...), and a cost to life.add_cost(name, ...)."
        )


def _linearised(
    inputs: list[Value],
    outputs: Value,
    written: Written,
    scenario: Scenario,
    scales: Scales,
    durations: Array,
    ends: Array,
) -> tuple[OwnVariables, Array, Array, list[int]]:
    """Linearise the additions at a typical plan, to find their scales.

    Return the added variables with their scales, then three results by output: its values, its
    change if every input moves by its scale, and the last interval that it depends on. There are
    two values: with the added variables at their guesses, and as near 0 as their bounds allow. The
    caller scales a row by the one nearer its limit, since a poor guess would inflate the scale and
    loosen the row.
    """
    count, levels, sizes = len(durations), scenario.maintenance.levels, scales.moments
    own = OwnVariables(tuple(e for _, column in written.variables.values() for e in column), count)
    moments = Moments(scenario.signal.value(sizes.condition_mean), *sizes[1:])
    asked = [instant.interval for instant in written.moments]
    # For each scalar input: its value, its scale, and the interval that it belongs to.
    lengths = [count, count, count * levels, *[len(asked)] * 5]
    others = np.repeat([scenario.max_rate / 2, *moments], lengths[2:])
    point = np.concatenate([durations, ends, others, own.within_bounds(None)])
    k1 = scenario.machine.degradation_rate
    steps = np.repeat([scales.time, scales.time, k1, *sizes], lengths)
    intervals = np.array([*range(count)] * (2 + levels) + asked * 5 + [0] * len(own.entries))
    first_own = len(steps)

    x, second = casadi.veccat(*inputs), casadi.diag(casadi.hessian(outputs[-1], inputs[-1])[0])
    expansion = casadi.Function("expansion", [x], [outputs, casadi.jacobian(outputs, x), second])
    typical, jacobian, curvatures = expansion(point)
    rows, columns = (np.array(places, dtype=int) for places in jacobian.sparsity().get_triplet())
    slopes, last = np.abs(jacobian.nonzeros()), np.zeros(outputs.numel(), int)
    np.maximum.at(last, rows, intervals[columns])

    def changes(steps: Array) -> Array:
        moved = columns < len(steps)
        shifts = slopes[moved] * steps[columns[moved]]
        return np.bincount(rows[moved], shifts, len(last)).astype(float)

    at_zero = typical
    if own.entries:
        added = columns >= first_own
        by_own = rows[added], columns[added] - first_own, slopes[added]
        without_own = np.append(changes(steps)[:-1], scales.cost)
        curvatures = np.abs(curvatures.full().ravel()) / scales.cost
        own = own.equilibrated(*by_own, without_own, curvatures)
        at_zero = expansion(np.append(point[:first_own], own.within_bounds(0 * own.scales)))[0]
    values = np.array([typical.elements(), at_zero.elements()])
    return own, values, changes(np.append(steps, own.scales)), last.tolist()


def _usable(size: float) -> float:
    return float(size) if 0 < size < np.inf else 1.0
