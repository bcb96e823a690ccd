"""The five moments of condition x and output y: their flow and their jumps."""

from typing import NamedTuple

from nlpmodel.model.algebra import Decay, Value
from nlpmodel.scenario.sections import Machine, Overhaul, Today


class Moments(NamedTuple):
    """The paper's state vector omega, in its order."""

    condition_mean: Value
    output_mean: Value
    condition_variance: Value
    output_variance: Value
    covariance: Value

    @classmethod
    def of(cls, today: Today) -> "Moments":
        """Return the initial conditions (40) and (41)."""
        return cls(*(getattr(today, name) for name in ORIGIN))


ORIGIN = ("condition", "output", "condition_variance", "output_variance", "covariance")
"""The moments' names in a scenario's ``today``."""


class Transition(NamedTuple):
    """The step x' = persistence * x + shift + e1, y' = y + harvest * x + steady + e2.

    A span of running (a *flow*) and an overhaul (a *jump*) both have this form. The errors e1 and
    e2 have the variances ``condition_noise`` and ``output_noise``, and the covariance
    ``cross_noise``.
    """

    persistence: Value
    shift: Value
    harvest: Value
    condition_noise: Value
    output_noise: Value
    cross_noise: Value
    steady: Value = 0.0
    """The output that a signal which levels off above 0 yields even when it is fully worn."""

    def apply(self, before: Moments) -> Moments:
        a, b = self.persistence, self.harvest
        mean_x, mean_y, var_x, var_y, cov = before
        return Moments(
            a * mean_x + self.shift,
            mean_y + b * mean_x + self.steady,
            a * a * var_x + self.condition_noise,
            var_y + b * (2 * cov + b * var_x) + self.output_noise,
            a * (cov + b * var_x) + self.cross_noise,
        )


def flow(machine: Machine, rate: Value, duration: Value) -> Transition:
    """Return the exact solution of (35) to (39) over a span at a constant maintenance rate."""
    k2, k3, h = machine.volatility, machine.output_rate, duration
    decay = Decay.of((machine.degradation_rate - rate) * h)
    twice = decay.doubled()
    harvest = k3 * h * decay.phi1
    return Transition(
        persistence=decay.phi0,
        shift=0 * harvest,
        harvest=harvest,
        condition_noise=k2**2 * h * twice.phi1,
        output_noise=(k2 * k3 * h) ** 2 * h * (4 * twice.phi3 - 2 * decay.phi3),
        cross_noise=k2**2 * h * decay.phi1 * harvest / 2,
        steady=k3 * machine.worn_condition * h + 0 * harvest,
    )


def jump(overhaul: Overhaul) -> Transition:
    """Return the jump conditions (42) to (44), with the overhaul's offset added to the mean."""
    return Transition(overhaul.gain, overhaul.offset, 0.0, overhaul.variance, 0.0, 0.0)
