"""One machine's own wear factor w, learnt from its readings by Bayes' rule on a grid of log w.

log w is the sum of two normals: one for the machine, and one that each run between overhauls draws
anew. For most scenarios the second is 0, and all readings then tell of one w.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from nlpmodel.model import Moments
from nlpmodel.model.moments import ORIGIN
from nlpmodel.values import Array

Filtered = Callable[[Array], tuple[Moments, Array]]
"""This maps wear factors to today's state for each, and to deviances with a row for each run."""
_NODES = 121


class Normal(NamedTuple):
    mean: float
    deviation: float


class Learnt(NamedTuple):
    today: dict[str, float]
    """These are the state's moments and its slopes in the wear, under a scenario's names."""
    this_run: Normal
    later_runs: Normal
    """This and ``this_run`` are distributions of log w."""


def learn(filtered: Filtered, between_machines: float, between_runs: float) -> Learnt:
    """Return the posterior state and wear. The spreads are deviations of log w, and not both 0."""
    machine, counted = Normal(0.0, between_machines), slice(None)
    if between_runs:
        machine = _before_this_run(filtered, between_machines, between_runs)
        counted = slice(-1, None)  # the earlier runs are in that prior already
    prior = Normal(machine.mean, math.hypot(machine.deviation, between_runs))
    logs, weights, state = _posterior(filtered, prior, counted)

    means = np.array([logs, state.condition_mean, state.output_mean])
    (log, x, y), apart = means @ weights, means - (means @ weights)[:, None]
    between = apart * weights @ apart.T
    within = [float(weights @ moment) for moment in state[2:]]
    deviation = math.sqrt(between[0, 0])
    moments = [x, y, *(np.add(within, between[[1, 2, 1], [1, 2, 2]]))]
    today = dict(zip(ORIGIN, map(float, moments), strict=True))
    today["condition_by_wear"] = float(between[0, 1] / (deviation or 1))
    today["output_by_wear"] = float(between[0, 2] / (deviation or 1))

    share = (machine.deviation / prior.deviation) ** 2  # of this run's wear that is the machine's
    variance = share**2 * deviation**2 + (1 + share) * between_runs**2
    later = Normal(prior.mean + share * (log - prior.mean), math.sqrt(variance))
    return Learnt(today, Normal(float(log), deviation), later)


def _before_this_run(filtered: Filtered, between_machines: float, between_runs: float) -> Normal:
    """Return the distribution of the machine's part of log w, given its earlier runs."""
    if not between_machines:
        return Normal(0.0, 0.0)
    logs = np.linspace(-5, 5, _NODES) * math.hypot(between_machines, between_runs)
    machine_logs = np.linspace(-5, 5, _NODES) * between_machines
    kernel = ((logs - machine_logs[:, None]) / max(between_runs, logs[1] - logs[0])) ** 2
    runs = (
        logsumexp(-(deviance + kernel) / 2, axis=1) for deviance in filtered(np.exp(logs))[1][:-1]
    )
    weights = softmax(sum(runs) - (machine_logs / between_machines) ** 2 / 2)
    mean = float(weights @ machine_logs)
    return Normal(mean, math.sqrt(weights @ (machine_logs - mean) ** 2))


def _posterior(filtered: Filtered, prior: Normal, runs: slice) -> tuple[Array, Array, Moments]:
    """Return a grid refined about the likely log w, its weights, and the state at each node."""
    reach = min(12 * prior.deviation, 7.0)
    closer: Array = prior.mean + np.linspace(-reach, reach, _NODES)
    for _ in range(8):
        state, deviances = filtered(np.exp(logs := closer))
        deviance = ((logs - prior.mean) / prior.deviation) ** 2 + deviances[runs].sum(axis=0)
        likely = np.flatnonzero(deviance < deviance.min() + 40)
        if not 0 < len(likely) < 25:
            break
        step = logs[1] - logs[0]
        closer = np.linspace(logs[likely[0]] - step, logs[likely[-1]] + step, _NODES)
    return logs, softmax(-deviance / 2), state
