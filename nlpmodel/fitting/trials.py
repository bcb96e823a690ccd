"""Finds a backtest's *trials*, the forecasts whose outcome is in the log, and scores them.

A *run* is a machine's time between two overhauls. Each is forecast at the same ages, from the
readings up to then, for as long as it goes on. The outcome is the time at which it reached the
limit, or else its last reading.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import exprel, log_ndtr, ndtr, softmax

from nlpmodel.fitting.kalman import LEAST_VARIANCE, Filter, sums_before
from nlpmodel.fitting.parameters import Parameter
from nlpmodel.values import Array, Flags, Indices, normal


@dataclass(frozen=True)
class Tuning:
    """The numbers that say which forecasts are tried."""

    ages_per_run: int = 6
    """A run of the median length is forecast at this many evenly spaced ages."""
    oldest: int = 3
    """Longer runs are forecast at the same spacing, up to this many median runs."""
    first_reading: float = 0.01
    """This share of the spacing is the age of a run's first reading. Age 0 means no reading."""
    most_runs: int = 400
    """A log with more runs is sampled evenly, which bounds the time taken."""


_TUNING = Tuning()
_NODES = np.linspace(-5, 5, 31)
"""The log wear factor is learnt from the readings on this grid, in standard deviations."""
_Z = np.linspace(-4, 4, 101)
"""An outcome's chance is integrated over the log wear factor on this grid of standard scores."""


class Trials(NamedTuple):
    """Each trial runs from the start of the filter's entry ``first`` into its entry ``last``."""

    age: Array
    first: Indices
    last: Indices
    share: Array
    """The trial covers this share of its last entry: less than 1 if it reaches the limit there."""
    level: Array
    """The signal has this level at the trial's end."""

    def some(self, which: Flags | Indices) -> "Trials":
        return Trials(*(column[which] for column in self))  # type: ignore[arg-type]


def of(model: Filter, limit: float | None, worse: int) -> Trials:
    """Return the log's trials. ``worse`` is 1 if the signal rises with wear, and -1 if it falls."""
    calm, runs = np.flatnonzero(model.calm), []
    cuts = (np.diff(calm) > 1) | (np.diff(model.machine[calm]) != 0)
    stretches = np.split(calm, np.flatnonzero(cuts) + 1) if calm.size else []
    for entries in stretches[:: len(stretches) // _TUNING.most_runs + 1]:
        last, share, level = entries[-1], 1.0, model.after[entries[-1]]
        if limit is not None and worse * (model.before[entries[0]] - limit) < 0:
            for last in entries[worse * (model.after[entries] - limit) >= 0][:1]:
                before, after, level = model.before[last], model.after[last], limit
                share = min((limit - before) / (after - before), 1 - 1e-9)
        runs.append(
            (entries[0], last, share, level, model.ages[last] + share * model.runs_for[last])
        )
    step, rows = np.median([run[-1] for run in runs] or [0]) / _TUNING.ages_per_run, []
    later = range(1, _TUNING.ages_per_run * _TUNING.oldest)
    ages = step * np.array([0, _TUNING.first_reading, *later])
    for first, last, share, level, end in runs if step else ():
        read = model.ages[first : last + 1]
        begins = first == 0 or model.run[first] != model.run[first - 1]
        known = (ages >= read[0]) | ((ages < step) & begins)
        # A last reading that comes at once would test the readings' noise, and not the wear.
        tried = ages[known & (ages < end - step * (share == 1))]
        starts = first + (np.searchsorted(read, tried, "right") - 1).clip(min=0)
        rows += [(age, start, last, share, level) for age, start in zip(tried, starts, strict=True)]
    age, first, last, share, level = np.reshape(rows, (-1, 5)).T
    return Trials(age, first.astype(int), last.astype(int), share, level)


class Forecasts(NamedTuple):
    """What a model knew at the start of each trial. Levels are distances from the worn level."""

    condition: Array
    variance: Array
    """This is the condition's variance at a given wear factor."""
    by_wear: Array
    """This is the condition's slope in the wear factor's standard score."""
    log_wear: Array
    spread: Array
    """This is the standard deviation of the log wear factor, whose mean is ``log_wear``."""
    decay: Array
    """The median machine keeps exp(-decay) of its distance until the outcome."""
    diffusion: Array
    """Random wear would add this variance until the outcome, if nothing decayed."""
    level: Array
    noise: Array
    crossed: Flags
    worn: float
    worse: int

    def some(self, which: Flags) -> "Forecasts":
        columns: list[Any] = [np.asarray(column)[which] for column in self[:-2]]
        return Forecasts(*columns, self.worn, self.worse)  # type: ignore[call-arg]

    def _later(self, log_wear: Array, spread: Array, z: Array) -> tuple[Array, Array, Array, Array]:
        """Return the start, the share of it kept, the variance added and the whole variance."""
        decay = (self.decay * np.exp(log_wear + spread * z)).clip(min=-100)
        kept, added = np.exp(-decay), self.diffusion * exprel(-2 * decay) + self.noise
        return self.condition + self.by_wear * z, kept, added, kept**2 * self.variance + added

    def median(self) -> Array:
        start, kept, _, _ = self._later(self.log_wear, self.spread, np.zeros(1))
        return np.asarray(self.worn + start * kept)

    def chances(self, log_wear: Array, spread: Array) -> Array:
        """Return the chance of each outcome or a worse one, for this normal log wear factor."""
        start, kept, added, variance = self._later(log_wear, spread, _Z[:, None])
        deviation = np.sqrt(variance)
        score = self.worse * (start * kept - self.level) / deviation
        # Some paths cross the limit and come back: the second term of Brownian motion's law.
        back = (2 * kept * self.worse * (self.level - start)).clip(min=0) / deviation + score
        back = (back.clip(min=0) * variance / added).clip(max=1e4)
        again = np.exp(((back**2 - score**2) / 2 + log_ndtr(-back)).clip(max=0)) * (back < 1e4)
        weights = normal.densities(_Z)
        return np.asarray(
            weights @ (ndtr(score) + self.crossed * again).clip(max=1) / weights.sum()
        )


def forecasts(
    model: Filter, parameters: Array, trials: Trials, new: tuple[float, float] | None, worse: int
) -> Forecasts:
    """Forecast each trial. As in real use, the wear's prior comes from the machine's earlier runs.

    ``new`` has the mean and the variance of a new machine, if they are known. A forecast at age 0
    starts from those, for a machine whose first reading suits them.
    """
    first, last, share, level = trials[1:]
    means, variances = model.run_priors(parameters)
    deviations = np.sqrt(variances).clip(min=1e-6)
    logs = (deviations.max() * _NODES)[:, None]
    deviance, state, state_variance = np.stack(
        [_filtered(model, parameters, w, first) for w in np.exp(logs)], 1
    )
    log_wear, spread = _posterior(
        logs, deviance, means[model.run[first]], deviations[model.run[first]]
    )

    def at(values: Array, log: Array) -> Array:
        place = np.interp(log, logs[:, 0], np.arange(len(logs))).clip(max=len(logs) - 1 - 1e-9)
        low, high = (values[place.astype(int) + k, np.arange(len(first))] for k in (0, 1))
        return np.asarray(low + (high - low) * (place % 1))

    by_wear = (at(state, log_wear + spread) - at(state, log_wear - spread)) / 2
    a, _, q = model.transitions(parameters, None)
    decays = -np.log(np.where(model.calm, a, 1).clip(1e-300, 1e300))

    def total(terms: Array) -> Array:
        sums = np.cumsum(terms)
        return np.asarray(sums[last] - (1 - share) * terms[last] - sums[first] + terms[first])

    added = total(np.where(model.calm, q, 0) / exprel(-2 * decays))
    worn = model.curve.level(parameters)
    noise = parameters[Parameter.READING_VARIANCE] + 1e-12 * level**2
    start, variance = at(state, log_wear), at(state_variance, log_wear)
    if new:
        unread = (trials.age == 0) & (first == model.first[first])
        unread &= (start - new[0]) ** 2 <= 16 * (new[1] + noise)
        start, variance = np.where(unread, new[0], start), np.where(unread, new[1], variance)
    known = start - worn, variance, by_wear, log_wear, spread
    outcome = level - worn, noise + LEAST_VARIANCE, share < 1
    return Forecasts(*known, total(decays), added, *outcome, worn, worse)


def _filtered(model: Filter, parameters: Array, wear: Array, first: Indices) -> Array:
    """Return the run's deviance so far and the state's mean and variance, at one wear factor."""
    errors, variances = model.innovations_given(parameters, wear + np.zeros(model.machine[-1] + 1))
    terms = np.nan_to_num(errors**2 / variances + np.log(variances), nan=1e9).clip(max=1e9)
    read = first > model.first[first]
    noise = parameters[Parameter.READING_VARIANCE] + LEAST_VARIANCE
    noise_share = np.nan_to_num(read * noise / variances[first - 1])
    state = model.before[first] - np.nan_to_num(noise_share * errors[first - 1])
    return np.array([sums_before(terms, model.run_first)[first], state, noise * (1 - noise_share)])


def _posterior(logs: Array, deviance: Array, mean: Array, deviation: Array) -> tuple[Array, Array]:
    """Return the posterior mean and deviation of log w, by a parabola if the grid is too coarse."""
    total, step = deviance + ((logs - mean) / deviation) ** 2, logs[1] - logs[0]
    weights = softmax(-total / 2, axis=0)
    centre = (weights * logs).sum(axis=0)
    spread = np.sqrt((weights * (logs - centre) ** 2).sum(axis=0))
    best = total.argmin(axis=0).clip(1, len(logs) - 2)
    left, middle, right = (total[best + k, np.arange(len(best))] for k in (-1, 0, 1))
    bend = (left - 2 * middle + right).clip(min=1e-9)
    vertex = logs[best, 0] + step * ((left - right) / (2 * bend)).clip(-1, 1)
    narrow = spread < 0.7 * step
    width = step * np.sqrt(2 / bend).clip(max=1)
    return np.where(narrow, vertex, centre), np.where(narrow, width, spread)
