"""The wear law over each step of a log, in parameters that an optimiser can move independently.

Without maintenance or noise, the condition follows dx = -k (x - level) d(clock). A scenario's rate
k1 is strongly correlated with that level and with the exponent b, so the fit uses other terms:

    clock = ageing^n T (age / T)^b     level = pivot + reach / curvature     k = rate * curvature

T is the length of a usual run, and n counts the overhauls so far. ``pivot`` is a fixed condition,
such as the best reading, and ``reach`` a fixed distance, such as that to the worst. The speed of
wear at the pivot is then rate * reach, whatever the shape. As the curvature falls to 0, the level
recedes and the wear becomes a straight line.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nlpmodel.fitting.parameters import Parameter
from nlpmodel.model.moments import flow
from nlpmodel.scenario.sections import Machine
from nlpmodel.values import Array, Flags, History, Indices


@dataclass(frozen=True, eq=False)
class Steps:
    """The intervals between a log's rows, from each machine's first reading to its last.

    All times are running times.
    """

    machine: Indices
    durations: Array
    rates: Array
    ages: Array
    overhauls: Array
    """At each step's start, this is the count of overhauls, and ``ages`` the time since one."""
    first_run: Flags
    """This is true for steps that no overhaul or unexplained improvement precedes."""
    usual_run: float

    @classmethod
    def of(cls, machines: Sequence[History], downtime: float, scale: float) -> "Steps":
        """Return the steps of these machines, with times divided by ``scale``."""
        parts, runs = [], []
        for number, history in enumerate(machines):
            run, (first, last) = history.metered(downtime) / scale, history.read[[0, -1]]
            renewed = history.overhauls | np.isin(history.times, history.steps)
            ages = run - np.maximum.accumulate(np.where(renewed, run, -np.inf).clip(min=run[0]))
            done, unrenewed = np.cumsum(history.overhauls), np.cumsum(renewed) == 0
            columns = number + 0 * run, np.append(np.diff(run), 0), history.rates * scale
            parts.append(np.array([*columns, ages, done, unrenewed])[:, first:last])
            ends = (ages + columns[1])[first:last]
            runs += [*ends[renewed[first + 1 : last + 1]], ends[-1]]
        machine, durations, rates, ages, done, unrenewed = np.hstack(parts)
        usual = float(np.mean(runs)) or 1.0
        return cls(machine.astype(int), durations, rates, ages, done, unrenewed > 0, usual)


@dataclass(frozen=True, eq=False)
class WearCurve:
    """The parts of the wear curve that the optimiser holds fixed. Levels are in filter units."""

    pivot: float = 0.0
    reach: float = 0.0
    runs_away: bool = False
    max_curvature: float = Parameter.CURVATURE.upper
    """This is the upper bound on the curvature."""
    ages: Array | float = 0.0
    """This is each machine's age at its first row."""
    new: float = 0.0
    """This is a new machine's condition."""
    part_worn: Array | None = None
    """Each machine's first reading, if its age is to be inferred from the wear since ``new``."""

    def about(self, pivot: float, level: float, *, runs_away: bool = False) -> "WearCurve":
        """Return the curve with this pivot, and with ``level`` as its level at a curvature of 1."""
        return replace(self, pivot=pivot, reach=level - pivot, runs_away=runs_away)

    def level(self, parameters: Array) -> float:
        """Return the level that the wear tends to or runs away from."""
        return float(self.pivot + self.reach / parameters[Parameter.CURVATURE])

    def flows(self, steps: Steps, parameters: Array, wear: Array | None) -> tuple[Array, Array]:
        """Return each step's persistence, and the variance that a unit diffusion adds over it.

        Persistence is the share of the distance from the level that remains. ``wear`` has each
        machine's wear factor.
        """
        decay = parameters[Parameter.RATE] * parameters[Parameter.CURVATURE]
        exponent = parameters[Parameter.EXPONENT]
        factor = (-1.0 if self.runs_away else 1.0) * (1.0 if wear is None else wear)
        clock, upkeep, usual = steps.durations, steps.rates, steps.usual_run
        if exponent != 1:
            first = np.zeros(steps.machine[-1] + 1)
            first += self._first_ages(parameters, factor * decay, usual)
            ages = (steps.ages + steps.first_run * first[steps.machine]) / usual
            clock = usual * ((ages + clock / usual) ** exponent - ages**exponent)
            upkeep = upkeep * decay / degradation_rate(steps, parameters)
        if parameters[Parameter.AGEING] != 1:
            clock = clock * parameters[Parameter.AGEING] ** steps.overhauls
        each = factor if wear is None else np.asarray(factor)[steps.machine]
        machine = Machine.model_construct(
            degradation_rate=each * decay, volatility=1.0, output_rate=1.0
        )
        step = flow(machine, each * upkeep, clock)
        return step.persistence, step.condition_noise

    def _first_ages(self, parameters: Array, decay: Array | float, usual: float) -> Array | float:
        """Return the machines' first ages. A part-worn one is as old as it takes to wear so far."""
        if self.part_worn is None:
            return self.ages
        level = self.level(parameters)
        left = np.clip((self.part_worn - level) / (self.new - level), 1e-3, 1e3)
        clock = np.clip(-np.log(left) / decay, 0, 10 * usual)
        return np.asarray(
            self.ages + usual * (clock / usual) ** (1 / parameters[Parameter.EXPONENT])
        )


def degradation_rate(steps: Steps, parameters: Array) -> float:
    """Return the scenario's k1, for which (k1 T)^b = k T."""
    over_a_run = parameters[Parameter.RATE] * parameters[Parameter.CURVATURE] * steps.usual_run
    root = np.sign(over_a_run) * abs(over_a_run) ** (1 / parameters[Parameter.EXPONENT])
    return float(root / steps.usual_run)


def pace(steps: Steps, parameters: Array) -> float:
    """Return how many times as fast the scenario's clock runs as the fit's."""
    if parameters[Parameter.EXPONENT] == 1:
        return 1.0
    decay = parameters[Parameter.RATE] * parameters[Parameter.CURVATURE]
    return float(decay / degradation_rate(steps, parameters))
