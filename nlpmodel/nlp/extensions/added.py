"""Trace and scale the constraints, costs and variables that ``extend(life)`` adds to the NLP."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from nlpmodel.checks.additions import Instant, Row
from nlpmodel.errors import ScenarioError
from nlpmodel.model import Moments, Value
from nlpmodel.nlp import lock, tracing
from nlpmodel.nlp.extensions.base import In, LifeExtension
from nlpmodel.nlp.forms import Trajectory
from nlpmodel.nlp.life import Life, Written
from nlpmodel.nlp.own_variables import OwnVariables, Slopes
from nlpmodel.nlp.parameters import ADDED, Scales, Symbols
from nlpmodel.nlp.terms import OBJECTIVE
from nlpmodel.nlp.timing import Timing
from nlpmodel.scenario import Scenario
from nlpmodel.values import Array, words

_STEPS = (casadi.OP_LE, casadi.OP_LT, casadi.OP_EQ, casadi.OP_FLOOR, casadi.OP_CEIL, casadi.OP_SIGN)


@dataclass(frozen=True)
class Added(LifeExtension):
    function: str
    """The serialised map from durations, ends, rates, moments and variables to rows and costs."""
    instants: tuple[Instant, ...]
    rows: tuple[Row, ...]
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
            return any(operation in _STEPS for operation in operations)

    def across(self, path: Trajectory, symbols: Symbols, in_: In) -> dict[str, Value]:
        def moments(fraction: float) -> Value:
            x, y, *variances, covariance = symbols.population.pooled(path.machines_at(fraction))
            signal = symbols["worn"] + self.sign * x
            return casadi.vertcat(signal, y, *variances, self.sign * covariance).T

        at = {f: in_(moments(f)) for f in {instant.fraction for instant in self.instants}}
        values, costs = tracing.function_of(self.function)(
            in_(symbols["duration"] * symbols.scales.time).every(),
            in_(symbols["now"] + path.elapsed).every(),
            in_(symbols["efforts"].T * symbols["machine.degradation_rate"]).every(),
            casadi.vertcat(casadi.SX(0, 5), *(at[f](interval) for interval, f in self.instants)),
            self._variables(symbols, in_),
        )
        least, groups = in_(symbols[ADDED]), {group(name): list[Value]() for name in self.names}
        for k, row in enumerate(self.rows):
            room = row.sign * (row.limit - values[k]) / row.size
            groups[group(row.name)].append(room - least(row.interval))
        rows = {name: casadi.vcat(entries) for name, entries in groups.items()}
        return {OBJECTIVE: casadi.sum1(costs) / symbols.scales.cost, **rows}

    def _variables(self, symbols: Symbols, in_: In) -> Value:
        if not self.own.entries:
            return casadi.SX(0, 1)
        places = casadi.vec(in_(symbols["own"].T).every().T)
        return places[: len(self.own.entries)] * self.own.scales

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
    timing: Timing,
    scales: Scales,
) -> Added | None:
    """Call ``extend`` for a falling scenario with one count. Return None if it adds nothing."""
    written, intervals = Written({}, {}, {}, {}), len(timing.shortest)
    what = f"With {words.count(intervals - 1, 'overhaul')} ahead, extend(life)"
    with tracing.calling(what):
        so_far = scenario.run_so_far
        life = Life(intervals, scenario.maintenance.levels, so_far, written)
        inputs = [casadi.SX(symbols) for symbols in (life.durations, life.ends, life.rates)]
        _refuse_a_result(extend(life))
        kept = {name: rows for name, rows in written.constraints.items() if name not in left_out}
        named = [(name, row) for name, rows in kept.items() for row in rows]
        if not (named or written.costs):
            return None
        inputs.append(casadi.horzcat(casadi.SX(5, 0), *written.moments.values()).T)
        inputs.append(casadi.vertcat(casadi.SX(0, 1), *(x for x, _ in written.variables.values())))
        entries = (entry for _, column in written.variables.values() for entry in column)
        own = OwnVariables(tuple(entries), intervals)
        values = casadi.vertcat(casadi.SX(0, 1), *(row.value for _, row in named))
        costs = casadi.vertcat(casadi.SX(0, 1), *written.costs.values())
        function = tracing.serialised(what, inputs, [values, costs])

        outputs = casadi.vertcat(values, casadi.sum1(costs) if written.costs else 0)
        own, typical, sizes, last = _linearised(
            inputs, outputs, written, own, scenario, timing, scales
        )
    rows = tuple(
        Row(
            name,
            last[k],
            row.sign,
            row.limit,
            _usable(np.fmax(sizes[k], np.fmin(*abs(row.limit - typical[:, k])))),
        )
        for k, (name, row) in enumerate(named)
    )
    cost_size = _usable(sizes[-1] / intervals) if sizes[-1] else 0.0
    instants, sign = tuple(written.moments), scenario.signal.sign
    return Added(function, instants, rows, tuple(written.costs), cost_size, sign, own)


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
    own: OwnVariables,
    scenario: Scenario,
    timing: Timing,
    scales: Scales,
) -> tuple[OwnVariables, Array, Array, list[int]]:
    """Linearise the additions at a plan of equal intervals, to find their scales.

    Return the scaled variables and, for each output, its two values, its change if every input
    moves by its scale, and the last interval that it depends on. The values are at the variables'
    guess and at their point nearest to 0. The one nearer to its limit counts, so that a poor guess
    cannot make a row look large, and so loosen it.
    """
    count, k1, sizes = len(timing.shortest), scenario.machine.degradation_rate, scales.moments
    durations, levels = timing.shared_out(np.ones(count)), scenario.maintenance.levels
    moments = Moments(scenario.signal.value(sizes.condition_mean), *sizes[1:])
    asked = [instant.interval for instant in written.moments]
    even: list[Any] = [
        durations,
        timing.spent + durations.cumsum(),
        scenario.max_rate / 2,
        *moments,
    ]
    lengths = [count, count, count * levels, *[len(asked)] * 5]
    point = np.concatenate([np.broadcast_to(*pair) for pair in zip(even, lengths, strict=True)])
    reach = np.repeat([scales.time, scales.time, k1, *sizes], lengths)
    first, point = len(point), np.append(point, own.within_bounds(None))
    intervals = np.array([*range(count)] * (2 + levels) + asked * 5 + [0] * len(own.entries))

    x, second = casadi.veccat(*inputs), casadi.diag(casadi.hessian(outputs[-1], inputs[-1])[0])
    near = casadi.Function("near", [x], [outputs, casadi.jacobian(outputs, x), second])
    typical, jacobian, curvatures = near(point)
    rows, columns = (np.array(places, dtype=int) for places in jacobian.sparsity().get_triplet())
    slopes, last = np.abs(jacobian.nonzeros()), np.zeros(outputs.numel(), int)
    np.maximum.at(last, rows, intervals[columns])

    def changes(reach: Array) -> Array:
        moved = columns < len(reach)
        shifts = slopes[moved] * reach[columns[moved]]
        return np.bincount(rows[moved], shifts, len(last)).astype(float)

    at_zero = typical
    if own.entries:
        added = columns >= first
        by_variables = Slopes(rows[added], columns[added] - first, slopes[added])
        without = np.append(changes(reach)[:-1], scales.cost)
        own = own.equilibrated(
            by_variables, without, np.abs(curvatures.full().ravel()) / scales.cost
        )
        at_zero = near(np.append(point[:first], own.within_bounds(0 * own.scales)))[0]
    values = np.array([typical.elements(), at_zero.elements()])
    return own, values, changes(np.append(reach, own.scales)), last.tolist()


def _usable(size: float) -> float:
    return float(size) if 0 < size < np.inf else 1.0
