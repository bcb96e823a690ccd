"""A maintenance cost that the user gives as a Python function."""

import math
import warnings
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
_CELLS, _HALVINGS = 256, 30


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
    """The function as a serialised CasADi one; None for a quadratic.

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
    """With a table of so many points in place of the function, which need not take arrays."""
    price = scenario.costs.maintenance
    if isinstance(price, Quadratic):
        return scenario
    efforts = np.linspace(0, scenario.maintenance.max_effort, points)
    tabled = partial(
        np.interp, xp=efforts, fp=[float(price(effort)) for effort in efforts.tolist()]
    )
    return scenario.model_copy(
        update={"costs": scenario.costs.model_copy(update={"maintenance": tabled})}
    )


def refuse_jumps(function: str, most: float) -> None:
    """IPOPT does not see a jump at all, and would end on a wrong plan."""
    for flaw in _flaws(function, most):
        if flaw.kind == "a jump":
            raise flaw.error()


def refuse_if_stuck(function: str, most: float, efforts: Array) -> None:
    """A kink does no harm until a plan wants to sit on it. ``efforts`` are a failed run's."""
    for flaw in _flaws(function, most):
        if np.abs(efforts - flaw.effort).min() < 0.05 * most:
            raise flaw.error()


@lru_cache(maxsize=8)
def _flaws(function: str, most: float) -> list[Flaw]:
    """Halve each cell of a grid toward its larger change. Only a jump's change does not shrink."""
    with lock.exclusive():
        effort = casadi.SX.sym("effort")
        value = casadi.Function.deserialize(function)(effort)
        both = casadi.Function("both", [effort], [value, casadi.gradient(value, effort)])

    def at(efforts: Array, order: int) -> Array:
        with lock.exclusive():
            return np.ravel(both(efforts[None, :])[order].full())

    grid = np.linspace(0, most, _CELLS + 1)
    found = [Flaw(e, "no finite slope") for e in grid[~np.isfinite(at(grid, 1))].tolist()]
    # An end that only the bound itself reaches, as with abs(e) at 0, is no flaw.
    grid[[0, -1]] += 1e-9 * most * np.array([1, -1])
    for order, kind in enumerate(("a jump", "a kink")):
        low, high = grid[:-1], grid[1:]
        with np.errstate(all="ignore"):
            for _ in range(_HALVINGS):
                left, centre, right = (at(e, order) for e in (low, (low + high) / 2, high))
                lower = np.abs(centre - left) > np.abs(right - centre)
                middle = (low + high) / 2
                low, high = np.where(lower, low, middle), np.where(lower, middle, high)
            size = np.median(np.abs(at(grid, order))) + np.ptp(at(grid, 0)) / (most or 1) ** order
            broken = np.abs(at(high, order) - at(low, order)) > 1e-4 * (
                size + np.abs(at(low, order))
            )
        found += [Flaw(e, kind) for e in low[broken].tolist()]
    return found
