"""The wear law: how a machine's condition moves between overhauls, and what an overhaul does to it.

The NLP, the scheduler, the steady cycle, the infeasibility proofs and the state filter all use this
class. ``checks/`` has its own copy of the law on purpose, so a change belongs in both.
"""

from dataclasses import dataclass, replace

import numpy as np

from nlpmodel.model import costs, moments
from nlpmodel.model.algebra import Value, column, expm1, larger, log, weighted
from nlpmodel.model.clock import Clock, Segment, gauss_in_the_root
from nlpmodel.model.moments import Moments, Transition
from nlpmodel.scenario import Quadratic, Scenario
from nlpmodel.scenario.sections import Costs, Machine

_NODES, _WEIGHTS = gauss_in_the_root(10)
(_OUTER, _OUTER_WEIGHTS), (_INNER, _INNER_WEIGHTS) = gauss_in_the_root(6), gauss_in_the_root(5)
_EARLY, _LATE = np.outer(_OUTER, _INNER).ravel(), np.repeat(_OUTER, len(_INNER))
_PAIR_WEIGHTS = np.outer(_OUTER_WEIGHTS * _OUTER, _INNER_WEIGHTS).ravel()
"""This is a product rule for a double integral over 0 <= early <= late <= 1."""
_DAMPED_FROM = 12.0
"""Growth past e to this power, far beyond any limit, is damped so that no guess overflows."""


@dataclass(frozen=True, eq=False)
class WearLaw:
    """dx = (u - k1) x d(clock) + k2 dW(clock), for a condition that falls toward 0.

    A *runaway*, such as a crack, grows ever faster: its drift is reversed, and x is below 0.
    """

    machine: Machine
    overhaul: Transition
    clock: Clock
    limit: Value = None
    """A runaway's floor, or else None. Costs take max(x, limit): with a spread E[x] is infinite."""
    with_output: bool = True
    """Whether to advance the output's moments too, which is most of the work."""

    @classmethod
    def of(cls, scenario: Scenario, *, with_output: bool = True) -> "WearLaw":
        """Return the law of the scenario's machine, at a wear factor of 1."""
        machine = scenario.machine
        limit = None if machine.runaway_from is None else scenario.requirements.min_condition
        return cls(machine, moments.jump(scenario.overhaul), Clock.of(scenario), limit, with_output)

    @property
    def closed_form(self) -> bool:
        """Whether the cost and the output have closed forms, and so need no quadrature."""
        return self.clock.even and self.limit is None

    def faster(self, factor: Value) -> "WearLaw":
        """Return the law of a machine that wears ``factor`` times as fast. It may be an array."""
        rate = factor * self.machine.degradation_rate
        return replace(self, machine=self.machine.model_copy(update={"degradation_rate": rate}))

    def flow(self, segment: Segment) -> Transition:
        """Return the step of the moments over a segment."""
        if self.closed_form and self.with_output:
            machine = self._in_time(segment)
            rate = segment.effort * machine.degradation_rate
            return moments.flow(machine, rate, segment.duration)
        persistence, noise = self._condition(segment, 0.0, 1.0)
        zero = 0 * persistence
        harvest, *rest = self._output(segment) if self.with_output else [zero] * 4
        return Transition(persistence, zero, harvest, noise, *rest)

    def running_cost(self, prices: Costs, start: Moments, segment: Segment) -> Value:
        """Return the expected operating and maintenance cost, discounted to the segment's start."""
        if self.closed_form:
            machine = self._in_time(segment)
            spent = costs.running(machine, prices, start, segment.effort, segment.duration)
            return self.clock.use * spent
        fractions = column(_NODES, *segment, *start, self.machine.degradation_rate)
        a, noise = self._condition(segment, 0.0, fractions)
        x = a * start.condition_mean, a**2 * start.condition_variance + noise
        rate = costs.expected(prices.operating, *x, self.limit) + prices.maintenance(segment.effort)
        mean = weighted(_WEIGHTS, costs.discount(prices, fractions * segment.duration) * rate)
        return self.clock.use * segment.duration * mean

    def expected(self, price: Quadratic, state: Moments) -> Value:
        """Return the expected value of an overhaul's price, or of the salvage value."""
        return costs.expected(price, state.condition_mean, state.condition_variance, self.limit)

    def decay_rate(self, effort: Value) -> Value:
        """Return k1 - u, the rate of decay on the clock. It is negative for a runaway."""
        return self.machine.degradation_rate * (1 - effort) * (1 if self.limit is None else -1)

    def decay_time(self, effort: Value) -> Value:
        """Return roughly the time in which a new machine's condition changes by a factor of e."""
        return 1 / (self.machine.degradation_rate * (1 - effort) * self.clock.use)

    def settled_variance(self, effort: Value) -> Value:
        """Return the limit of the variance with no overhaul. A runaway has no such limit."""
        return self.machine.volatility**2 / (2 * self.decay_rate(effort))

    def _in_time(self, segment: Segment) -> Machine:
        """Return the machine that behaves in plain time as this one does on its even clock."""
        machine, pace = self.machine, self.clock.pace(segment.overhauls)
        rates = {
            "degradation_rate": pace * machine.degradation_rate,
            "volatility": pace**0.5 * machine.volatility,
            "output_rate": self.clock.use * machine.output_rate,
        }
        return machine.model_copy(update=rates)

    def _condition(self, segment: Segment, first: Value, last: Value) -> tuple[Value, Value]:
        """Return ``on_the_clock`` for the span between two fractions of a segment."""
        return self.on_the_clock(segment.effort, self.clock.between(segment, first, last))

    def on_the_clock(self, effort: Value, advance: Value) -> tuple[Value, Value]:
        """Return the share of the condition kept, and the variance added, as the clock advances."""
        rate = self.decay_rate(effort)
        growth = -rate * advance
        if self.limit is not None:
            growth = -larger(-growth, -_DAMPED_FROM) + log(1 + larger(growth - _DAMPED_FROM, 0))
        change = expm1(growth)
        return 1 + change, -(self.machine.volatility**2) * change * (2 + change) / (2 * rate)

    def _output(self, segment: Segment) -> tuple[Value, Value, Value, Value]:
        """Return a Transition's harvest, output noise, cross noise and steady part, by quadrature.

        Let v(s) be the variance added up to time s, and a(s, t) the share of the condition kept
        from s to t. The cross noise is c(t) = k3 * integral of v(s) a(s, t) ds, and the output
        noise is 2 k3 * integral of c(t) dt.
        """
        full = self.machine.output_rate * self.clock.use * segment.duration
        beside = *segment, self.machine.degradation_rate
        fractions = column(_NODES, *beside)
        persistence, noise = self._condition(segment, 0.0, fractions)
        cross = weighted(_WEIGHTS, noise * self._condition(segment, fractions, 1.0)[0])
        early, late = column(_EARLY, *beside), column(_LATE, *beside)
        terms = self._condition(segment, 0.0, early)[1] * self._condition(segment, early, late)[0]
        harvest = full * weighted(_WEIGHTS, persistence)
        steady = full * self.machine.worn_condition + 0 * harvest
        return harvest, 2 * full**2 * weighted(_PAIR_WEIGHTS, terms), full * cross, steady
