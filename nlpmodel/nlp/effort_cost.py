"""Trace a maintenance cost that the user gives as a Python function, and check its smoothness."""

import math
import warnings
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import casadi
import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.nlp import lock
from nlpmodel.scenario import Quadratic, Scenario
from nlpmodel.values import Array

_ADVICE = (
    "costs.maintenance must be a smooth function of the effort, built from arithmetic and "
    "casadi's or numpy's functions (not math's, and with no `if`)"
)


@dataclass(frozen=True)
class Tuning:
    cells: int = 256
    """The range of efforts is searched for flaws in this many cells. Each can reveal one."""
    halvings: int = 30
    """Bisection shrinks a cell a billionfold, so that a smooth function hardly changes over it."""
    least_jump: float = 1e-4
    """A change that is then still above this share of the function's size is a flaw."""
    near: float = 0.05
    """A failed run is blamed on a flaw within this share of the range from one of its efforts."""


TUNING = Tuning()


class Flaw(NamedTuple):
    """A place where the function is not smooth."""

    effort: float
    kind: str

    def error(self) -> ScenarioError:
        return ScenarioError(
            f"costs.maintenance has {self.kind} at an effort of {round(self.effort, 6) + 0.0:g}, "
            "and the solver needs a smooth function. Round it off: for abs(x) write "
            "sqrt(x**2 + 1e-6), for max(x, 0) half of x plus that, for sqrt(x) sqrt(x + 0.01), "
            "and for a step a tanh."
        )


def traced(scenario: Scenario) -> str | None:
    """Return the maintenance cost as a serialised CasADi function, or None for a quadratic.

    The text is part of the NLP's cache key, so a function whose captured values have changed
    is not mistaken for the one before.
    """
    cost = scenario.costs.maintenance
    if isinstance(cost, Quadratic):
        return None
    probes = np.linspace(0, scenario.maintenance.max_effort, 5).tolist()
    with lock.exclusive():
        effort = casadi.SX.sym("effort")
        try:
            with warnings.catch_warnings(action="ignore"):  # numpy on a symbol warns in CasADi 3.8
                function = casadi.Function("effort_cost", [effort], [casadi.SX(cost(effort))])
                pairs = [(float(function(probe)), float(cost(probe))) for probe in probes]
        except Exception as error:
            raise ScenarioError(f"{_ADVICE}; it raised {type(error).__name__}: {error}") from error
        if not all(math.isfinite(a) and math.isclose(a, b, rel_tol=1e-9) for a, b in pairs):
            raise ScenarioError(f"{_ADVICE}, and finite from 0 to maintenance.max_effort.")
        return str(function.serialize())


def for_arrays(scenario: Scenario, points: int) -> Scenario:
    """Return the scenario with its maintenance cost tabulated, so that the cost takes arrays."""
    price = scenario.costs.maintenance
    if isinstance(price, Quadratic):
        return scenario
    efforts = np.linspace(0, scenario.maintenance.max_effort, points)
    tabled = partial(np.interp, xp=efforts, fp=[float(price(e)) for e in efforts.tolist()])
    costs = scenario.costs.model_copy(update={"maintenance": tabled})
    return scenario.model_copy(update={"costs": costs})


def refuse_jumps(function: str, max_effort: float) -> None:
    """Raise if the function has a jump. IPOPT would not see it, and would end on a wrong plan."""
    for flaw in _flaws(function, max_effort):
        if flaw.kind == "a jump":
            raise flaw.error()


def refuse_if_stuck(function: str, max_effort: float, efforts: Array) -> None:
    """Raise if a failed run's ``efforts`` lie near a kink, which is harmless anywhere else."""
    for flaw in _flaws(function, max_effort):
        if np.abs(efforts - flaw.effort).min() < TUNING.near * max_effort:
            raise flaw.error()


@lru_cache(maxsize=8)
def _flaws(function: str, max_effort: float) -> list[Flaw]:
    """Find jumps and kinks by bisecting each cell of a grid toward its larger change."""
    with lock.exclusive():
        effort = casadi.SX.sym("effort")
        value = casadi.Function.deserialize(function)(effort)
        both = casadi.Function("both", [effort], [value, casadi.gradient(value, effort)])

    def derivative(efforts: Array, order: int) -> Array:
        with lock.exclusive():
            return np.ravel(both(efforts[None, :])[order].full())

    grid = np.linspace(0, max_effort, TUNING.cells + 1)
    flaws = [Flaw(e, "no finite slope") for e in grid[~np.isfinite(derivative(grid, 1))].tolist()]
    # An end that only the bound itself reaches, as with abs(e) at 0, is no flaw.
    grid[[0, -1]] += 1e-9 * max_effort * np.array([1, -1])
    for order, kind in enumerate(("a jump", "a kink")):
        low, high = grid[:-1], grid[1:]
        with np.errstate(all="ignore"):
            for _ in range(TUNING.halvings):
                middle = (low + high) / 2
                left, centre, right = (derivative(e, order) for e in (low, middle, high))
                lower = np.abs(centre - left) > np.abs(right - centre)
                low, high = np.where(lower, low, middle), np.where(lower, middle, high)
            size = np.median(np.abs(derivative(grid, order)))
            size += np.ptp(derivative(grid, 0)) / (max_effort or 1) ** order
            change = np.abs(derivative(high, order) - derivative(low, order))
            broken = change > TUNING.least_jump * (size + np.abs(derivative(low, order)))
        flaws += [Flaw(e, kind) for e in low[broken].tolist()]
    return flaws
