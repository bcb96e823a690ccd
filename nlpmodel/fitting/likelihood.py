"""Maximum likelihood by Fisher scoring within bounds, and profile-likelihood intervals.

Scoring is blind to the parameters' scales, which span ten orders here, and lands exactly on a
variance of 0. A profile interval stays valid there; one from the Hessian does not.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq, lsq_linear
from scipy.special import stdtrit

from nlpmodel.fitting.kalman import Filter
from nlpmodel.fitting.parameters import VARIANCES, Parameter
from nlpmodel.values import Array

_TOLERANCE, ROUGH_TOLERANCE = 1e-6, 1e-3
"""A search ends when the deviance falls by less than this. A 95% interval spans about 4."""
CHI_SQUARE_95 = 3.84
_FARTHEST = 100.0
"""An interval that has not closed at this distance, in the filter's units, is taken as open."""


@dataclass(frozen=True, eq=False)
class Point:
    """A parameter vector, with the filter's innovations (``errors``) and their variances there."""

    parameters: Array
    errors: Array
    variances: Array
    deviance: float
    """This is minus twice the log-likelihood, up to a constant."""

    @classmethod
    def at(cls, model: Filter, parameters: Array) -> "Point":
        with np.errstate(all="ignore"):
            errors, variances = model.innovations(parameters)
            terms = errors**2 / variances + np.log(variances)
            terms[model.unseen] = 0
            deviance = float(terms.sum())
        return cls(parameters, errors, variances, deviance if math.isfinite(deviance) else math.inf)

    @property
    def residuals(self) -> Array:
        """The standardised innovations: independent and standard normal, if the model is right."""
        return self.errors / np.sqrt(self.variances)


def linearised(model: Filter, point: Point, free: Sequence[Parameter]) -> tuple[Array, Array]:
    """Return J and r such that J'J is Fisher's information and J'r the score."""
    columns = []
    for k in free:
        moved = point.parameters.copy()
        step = 1e-6 * (moved[k] + point.variances.min()) if k in VARIANCES else 1e-8
        if k in (Parameter.WEAR_VARIANCE, Parameter.RUN_VARIANCE):
            step = 1e-5 * moved[k] + 1e-9
        moved[k] += step
        errors, variances = model.innovations(moved)
        of_mean = (point.errors - errors) / np.sqrt(point.variances)
        of_variance = (variances / point.variances - 1) / math.sqrt(2)
        columns.append(np.concatenate([of_mean, of_variance]) / step)
    residuals, jacobian = point.residuals, np.transpose(columns)
    jacobian[np.append(model.unseen, model.unseen + len(residuals))] = 0
    return jacobian, np.concatenate([residuals, (residuals**2 - 1) / math.sqrt(2)])


def maximise(
    model: Filter, start: Array, free: Sequence[Parameter], settled: float = _TOLERANCE
) -> Point:
    """Maximise over the ``free`` parameters, until a step gains less deviance than ``settled``."""
    point, chosen = Point.at(model, start), list(free)
    lower, upper = (bound[chosen] for bound in model.bounds)
    for _ in range(200 if math.isfinite(point.deviance) else 0):
        with np.errstate(all="ignore"):
            jacobian, target = linearised(model, point, chosen)
            information, score = jacobian.T @ jacobian, jacobian.T @ target
        if not np.isfinite(information).all():
            break
        sizes, factor = _scaled_cholesky(information)
        room = [(bound - point.parameters[chosen]) * sizes for bound in (lower, upper)]
        step = lsq_linear(factor.T, np.linalg.solve(factor, score / sizes), room, "bvls").x
        for length in 0.5 ** np.arange(20):
            moved = point.parameters.copy()
            inside = np.minimum(moved[chosen] + length * step / sizes, upper)
            moved[chosen] = np.where(length * step <= room[0], lower, inside)
            trial = Point.at(model, moved)
            if trial.deviance < point.deviance - 0.2 * length * (score @ (step / sizes)):
                break
        else:
            break
        gained, point = point.deviance - trial.deviance, trial
        if gained < settled:
            break
    return point


def _scaled_cholesky(information: Array) -> tuple[Array, Array]:
    """Return the scales that make the diagonal 1, and the scaled matrix's Cholesky factor."""
    sizes = np.sqrt(np.diag(information))
    sizes[sizes == 0] = 1
    scaled = information / np.outer(sizes, sizes)
    return sizes, np.linalg.cholesky(scaled + 1e-10 * np.eye(len(sizes)))


def covariance(model: Filter, best: Point, free: Sequence[Parameter]) -> Array:
    """Return the inverse of Fisher's information, with 0 for parameters that are not free."""
    jacobian, _ = linearised(model, best, free)
    sizes, factor = _scaled_cholesky(jacobian.T @ jacobian)
    root, matrix = np.linalg.inv(factor) / sizes, np.zeros((len(Parameter), len(Parameter)))
    matrix[np.ix_(free, free)] = root.T @ root
    return matrix


def threshold(count: int, fitted: int, chance: float) -> float:
    """Return the fall in deviance that one needless parameter exceeds with this ``chance``.

    ``count`` observations fix ``fitted`` parameters. The result is exact for a linear regression,
    and at 5% it tends to the usual 3.84 for many observations.
    """
    spare = max(count - fitted, 1)
    return count * math.log1p(float(stdtrit(spare, 1 - chance / 2)) ** 2 / spare)


def score_statistic(model: Filter, best: Point, free: Sequence[Parameter], k: Parameter) -> float:
    """Return Rao's score statistic: the fall in deviance expected from freeing ``k``."""
    with np.errstate(all="ignore"):
        jacobian, target = linearised(model, best, [*(j for j in free if j != k), k])
    if not np.isfinite(jacobian).all():
        return 0.0
    jacobian /= np.linalg.norm(jacobian, axis=0) + 1e-300
    others, column = jacobian[:, :-1], jacobian[:, -1]
    column = column - others @ np.linalg.lstsq(others, column, rcond=None)[0]
    return float((column @ target) ** 2 / (column @ column or math.inf))


def intervals(
    model: Filter,
    best: Point,
    free: Sequence[Parameter],
    samples: Mapping[Parameter, tuple[int, int]],
) -> dict[Parameter, tuple[float, float]]:
    """Return a 95% profile-likelihood interval for each parameter in ``samples``.

    ``samples`` gives each one's ``count`` and ``fitted`` for ``threshold``. An end that the log
    does not fix is infinite.
    """
    errors, ranges = np.sqrt(np.diag(covariance(model, best, free))), {}
    for k, (n, fitted) in samples.items():
        reach = math.sqrt(threshold(n, fitted, 0.05))
        steps = (side * reach * float(errors[k]) for side in (-1, 1))
        low, high = (_profile_end(model, best, free, k, step, reach) for step in steps)
        ranges[k] = low, high
    return ranges


def _profile_end(
    model: Filter, best: Point, free: Sequence[Parameter], k: Parameter, step: float, reach: float
) -> float:
    """Return the value at which the root of the profile deviance equals ``reach``.

    That root is nearly linear in the parameter. The search starts with ``step``, and keeps its
    sign.
    """
    others, centre = [j for j in free if j != k], float(best.parameters[k])
    inside = [best.parameters]

    @cache
    def excess(value: float) -> float:
        start = inside[-1].copy()
        start[k] = value
        if k in VARIANCES and value == 0:  # another variance must take up its share
            start[[j for j in others if j in VARIANCES]] += best.variances.min() / 10
        point = maximise(model, start, others, ROUGH_TOLERANCE)
        over = math.sqrt(min(max(point.deviance - best.deviance, 0), 1e6)) - reach
        if over < 0:
            inside.append(point.parameters)
        return 0.0 if abs(over) < 0.005 else over

    inner, step = centre, math.copysign(min(abs(step), 1), step)
    while abs(step) < _FARTHEST:
        outer = float(np.clip(centre + step, *(bound[k] for bound in model.bounds)))
        if outer == inner:
            return outer
        if excess(outer) >= 0:
            step = 1e-4 * abs(outer - inner)
            return float(
                brentq(lambda v: -reach if v == centre else excess(v), inner, outer, xtol=step)
            )
        inner, step = outer, step * min(1.1 * reach / max(excess(outer) + reach, 1e-9), 4)
    return math.copysign(math.inf, step)
