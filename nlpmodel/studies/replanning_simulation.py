"""What it costs and risks to plan anew at every reading, by Monte Carlo simulation.

Each simulated machine draws its own wear, and follows the wear law with its noise. At each reading
an extended Kalman filter updates the planner's belief about its condition and its wear. The
overhaul then comes at the first of two times: the last that keeps the condition's probability, or
the one from which running on costs more than the long-run average. That is the date that a plan for
a window gives. The cost follows from the renewal-reward theorem.

With a required probability of 95%, more than 5% of the runs can cross the limit. The requirement
holds at each instant and for each plan, but a run has many instants and several plans.
"""

import contextlib
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from nlpmodel.errors import NlpModelError, ScenarioError
from nlpmodel.model import Moments, Segment, WearLaw
from nlpmodel.scenario import Scenario
from nlpmodel.scheduling.calendar import step_of
from nlpmodel.studies import cycling
from nlpmodel.studies.cycling import Best, Replanned
from nlpmodel.system import progress
from nlpmodel.values import Array, Flags, units


class Size(NamedTuple):
    machines: int
    periods: int
    """The time that each machine runs, in periods of the best cycle."""


FULL, BRIEF = Size(3_000, 14), Size(500, 8)
"""These give standard errors of about 0.15 and 0.45 points on a share of 9%."""
_MOST_READINGS = 500
"""The most readings in one period. Above 30, fewer machines are simulated."""
_STEPS, _DATES = 8, 400
"""In one period: the least number of simulation steps, and the dates to choose from."""
_CONDITION, _RUN, _MACHINE = range(3)
"""The filter's state: the condition, and the log wear factors of this run and of the machine."""


class Belief(NamedTuple):
    """The planner's normal distribution for each machine's state."""

    mean: Array
    covariance: Array

    def select(self, machines: Flags) -> "Belief":
        return Belief(self.mean[machines], self.covariance[machines])

    def predicted(self, mean: Array, jacobian: Array, noise: Array) -> "Belief":
        """Apply the filter's prediction step, which adds the variances in ``noise``."""
        covariance = jacobian @ self.covariance @ np.swapaxes(jacobian, -1, -2)
        return Belief(mean, covariance + noise[..., None] * np.eye(3))

    def updated(self, readings: Array, noise: float) -> "Belief":
        """Apply the filter's update step, for readings whose variance is ``noise``."""
        with_reading = self.covariance[:, _CONDITION]
        gain = with_reading / (with_reading[:, [_CONDITION]] + noise + 1e-300)
        mean = self.mean + gain * (readings - self.mean[:, _CONDITION])[:, None]
        return Belief(mean, self.covariance - gain[:, :, None] * with_reading[:, None])

    def assign(self, machines: Flags, other: "Belief") -> None:
        self.mean[machines], self.covariance[machines] = other


class Planner:
    """The rule that chooses each overhaul's date."""

    def __init__(self, stated: Scenario, cycle: Best) -> None:
        assert cycle.period
        self.steady, self.period, self.effort = cycle.steady, cycle.period, cycle.checked.effort
        self.scenario = cycle.steady.scenario
        self.law = WearLaw.of(self.scenario, with_output=False)
        day = units.day_in(stated.time_unit) if units.calendar_unit(stated.time_unit) else 0.0
        on_days = self.period / _DATES < day < self.period / 50  # as plans from a dated log are
        self.step = step_of(stated) or (day if on_days else self.period / _DATES)
        self._point = np.array([self.period]), np.array([self.effort])
        self._long_run_costs = self.steady.costs_by_wear(*self._point)[:, 0]
        self._carried = _value_carried(stated)

    def advance(self, ages: Array, times: Array) -> Array:
        """Return how far the wear clock advances during ``times``, starting at ``ages``."""
        segment = Segment(self.effort, times, ages, self.steady.overhauls)
        return np.asarray(self.law.clock.between(segment, 0.0, 1.0))

    def flow(self, log_wear: Array, advance: Array) -> tuple[Array, Array]:
        """Return the share of the condition that is left, and the variance that is added."""
        return self.law.faster(np.exp(log_wear)).on_the_clock(self.effort, advance)

    def restored(self) -> tuple[float, float]:
        """Return the median machine's condition just after an overhaul: its mean and variance."""
        after, median = self.steady.moments(*self._point).after, len(self.steady.factors) // 2
        return after.condition_mean[median, 0], after.condition_variance[median, 0]

    def _forecast(self, belief: Belief, advance: Array, deviations: Array) -> tuple[Array, ...]:
        """Return the condition's mean and variance, and its standard deviation due to wear.

        It is linearised at a wear that lies so many standard ``deviations`` high.
        """
        (mean, log_wear, _), variances = belief.mean.T, belief.covariance
        spread = np.sqrt(np.maximum(variances[:, _RUN, _RUN], 1e-300))
        by_wear = variances[:, _CONDITION, _RUN] / spread
        decay, noise = self.flow(log_wear + deviations * spread, advance)
        level = decay * (mean + by_wear * deviations)
        slope = decay * by_wear + level * np.log(decay + 1e-300) * spread
        residual = np.maximum(variances[:, _CONDITION, _CONDITION] - by_wear**2, 0)
        return level - slope * deviations, decay**2 * residual + noise + slope**2 + 1e-300, slope

    def _due(self, belief: Belief, ages: Array, times: Array, score: float) -> Flags:
        """Whether an overhaul after these ``times`` is better than one a step later."""
        scenario, costs = self.scenario, self.scenario.costs
        advance = self.advance(ages, np.array([times, times + self.step]))
        mean, variance, slope = self._forecast(belief, advance, 0 * advance)
        moments = Moments(mean, 0.0, variance, 0.0, 0.0)
        # The tail that matters is at faster wear, so the probability is linearised there.
        tail, width, _ = self._forecast(belief, advance, -score * slope / np.sqrt(variance))
        room = (tail - scenario.requirements.min_condition) / np.sqrt(width)
        job = self.law.expected(costs.overhaul, moments) + costs.failure * ndtr(-room)
        job += self._carried * mean
        running = self.law.expected(costs.operating, moments).mean(axis=0)
        running = scenario.machine.use * (running + costs.maintenance(self.effort))
        logs = np.log(self.steady.factors)
        long_run = np.interp(belief.mean[:, _RUN], logs, self._long_run_costs)
        dearer = running + (job[1] - job[0]) / self.step > long_run
        unsafe, allowed = room[1] < score, ages + times >= scenario.overhaul.min_gap
        return np.asarray((dearer | unsafe) & allowed)

    def next_job(self, belief: Belief, ages: Array, spans: Array, score: float) -> Array:
        """Return the time to each machine's overhaul; infinity if none is due in its span."""
        waits, due = np.full(len(ages), np.inf), self._due(belief, ages, spans, score)
        if due.any():
            times = self.step * np.arange(math.ceil(spans.max() / self.step) + 1)[:, None]
            each = self._due(belief.select(due), ages[due], times + 0 * ages[due], score)
            waits[due] = np.where(each, times, np.inf).min(axis=0)
        return np.where(waits < spans, waits, np.inf)


def _value_carried(stated: Scenario) -> float:
    """Return the marginal cost, to all later cycles, of the condition before an overhaul.

    A unit more before it leaves ``gain`` more after it, just as a higher offset would. So this is
    the gain times a finite difference of a best cycle's cost in overhaul.offset.
    """
    if not (gain := stated.overhaul.gain):
        return 0.0
    at_any_time = {"overhaul.working_days": None, "overhaul.duration": stated.overhaul.duration}
    signal, free = stated.signal, stated.replace(at_any_time | {"calendar.step": 0})
    less = 1e-3 * abs(signal.distance(stated.machine.initial_condition))
    worse = free.replace({"overhaul.offset": stated.overhaul.offset - signal.sign * less})
    with contextlib.suppress(NlpModelError):  # the floor may leave no room for less
        usual, other = cycling.best(free), cycling.best(worse)
        return float(gain * (usual.period or 0) * (usual.checked.cost - other.checked.cost) / less)
    return 0.0


class _Simulation:
    """All machines at once, each on its own clock. The seed is fixed, so runs can be compared."""

    def __init__(self, planner: Planner, every: float, noise: float, machines: int) -> None:
        self.planner, self.every, self.noise = planner, every, noise
        self.scenario, self.rng = planner.scenario, np.random.default_rng(0)
        factor, spread = self.scenario.wear or (1.0, 0.0)
        self.run_spread = min(self.scenario.value("fitted.run_spread") or 0.0, spread)
        lasting, (condition, variance) = spread**2 - self.run_spread**2, planner.restored()
        mean = np.array([condition, math.log(factor), math.log(factor)])
        prior = np.array([[variance, 0, 0], [0, spread**2, lasting], [0, lasting, lasting]])
        self.belief = Belief(np.tile(mean, (machines, 1)), np.tile(prior, (machines, 1, 1)))
        self.truth = self.rng.multivariate_normal(mean, prior, machines, method="eigh")
        self.time, self.age, self.spent, self.runs, self.crossings = np.zeros((5, machines))
        self.closed_time, self.closed_cost = np.zeros((2, machines))
        """Each machine's time and cost at the end of its last overhaul."""
        self.until_reading = every * (1 - self.rng.random(machines))
        self.crossed = np.zeros(machines, bool)

    def run(self, until: float, score: float) -> None:
        """Run every machine to this time. ``score`` is the plans' probability as a normal score."""
        while self.time.min() < until:
            spans = np.minimum(self.until_reading, self.planner.period / _STEPS)
            waits = self.planner.next_job(self.belief, self.age, spans, score)
            active = self.time < until
            self._wear(np.minimum(waits, spans) * active)
            self._overhaul((waits < np.inf) & active)
            self._read(self.until_reading <= 1e-9 * self.every)

    def _priced(self, condition: Array) -> Array:
        """Return the condition for the cost functions, capped if wear can grow without bound."""
        limit = self.planner.law.limit
        return condition if limit is None else np.maximum(condition, limit)

    def _wear(self, times: Array) -> None:
        """Run for these ``times`` in two half steps, then make the filter's prediction."""
        planner, costs, machine = self.planner, self.scenario.costs, self.scenario.machine
        floor, halves = self.scenario.requirements.min_condition, [self.truth[:, _CONDITION].copy()]
        for age in (self.age, self.age + times / 2):
            decay, noise = planner.flow(self.truth[:, _RUN], planner.advance(age, times / 2))
            halves.append(decay * halves[-1] + np.sqrt(noise) * self.rng.standard_normal(len(age)))
            # A Brownian bridge gives the chance that it crossed and came back within the step.
            above = np.prod(np.maximum(np.array(halves[-2:]) - floor, 0), axis=0)
            self.crossed |= self.rng.exponential(size=len(age)) * noise >= 2 * above
        by_simpson = np.array([1, 4, 1]) / 6 @ costs.operating(self._priced(np.array(halves)))
        self.spent += times * machine.use * (by_simpson + costs.maintenance(planner.effort))
        self.truth[:, _CONDITION] = halves[-1]

        mean, jacobian = self.belief.mean.copy(), np.tile(np.eye(3), (len(times), 1, 1))
        decay, noise = planner.flow(mean[:, _RUN], planner.advance(self.age, times))
        mean[:, _CONDITION] *= decay
        jacobian[:, _CONDITION, _CONDITION] = decay
        jacobian[:, _CONDITION, _RUN] = mean[:, _CONDITION] * np.log(decay + 1e-300)
        self.belief = self.belief.predicted(mean, jacobian, noise[:, None] * [1, 0, 0])
        self.age, self.time = self.age + times, self.time + times
        self.until_reading -= times

    def _overhaul(self, done: Flags) -> None:
        costs, job, worn = self.scenario.costs, self.scenario.overhaul, self.truth[done, _CONDITION]
        price = costs.overhaul(self._priced(worn)) + costs.downtime * job.duration + costs.setup
        failed = worn < self.scenario.requirements.min_condition
        self.spent[done] += price + costs.failure * failed
        jacobian = np.array([[job.gain, 0, 0], [0, 0, 1], [0, 0, 1]])
        shift, noise = np.array([job.offset, 0, 0]), np.array([job.variance, self.run_spread**2, 0])
        scatter = np.sqrt(noise) * self.rng.standard_normal(self.truth.shape)[done]
        self.truth[done] = self.truth[done] @ jacobian.T + shift + scatter
        before = self.belief.select(done)
        self.belief.assign(
            done, before.predicted(before.mean @ jacobian.T + shift, jacobian, noise)
        )
        self.time[done] += job.duration
        self.until_reading[done] = (self.until_reading[done] - job.duration) % self.every
        self.runs, self.crossings = self.runs + done, self.crossings + (done & self.crossed)
        self.age[done], self.crossed[done] = 0, False
        self.closed_time[done], self.closed_cost[done] = self.time[done], self.spent[done]

    def _read(self, now: Flags) -> None:
        readings = self.truth[:, _CONDITION] + self.noise * self.rng.standard_normal(len(now))
        self.belief.assign(now, self.belief.select(now).updated(readings[now], self.noise**2))
        self.until_reading[now] = self.every

    def result(self, fixed_cost: float) -> Replanned:
        """Return the mean cost and crossing share, with standard errors across machines."""
        rates = np.divide(
            self.closed_cost, self.closed_time, out=self.spent / self.time, where=self.runs > 0
        )
        share, root = self.crossings.sum() / max(self.runs.sum(), 1), math.sqrt(len(rates))
        misses = (self.crossings - share * self.runs) / max(self.runs.mean(), 1e-9)
        figures = rates.mean(), rates.std() / root, share, misses.std() / root
        return Replanned(self.every, *map(float, (*figures, fixed_cost - rates.mean())))


class Routine:
    """A routine of replanning after each reading, whose standard deviation is ``noise``."""

    def __init__(self, stated: Scenario, cycle: Best, every: float, noise: float) -> None:
        self.planner = Planner(stated, cycle)
        self.cycle, self.every, self.noise = cycle, every, noise
        self.asked = self.planner.scenario.requirements.each_instant

    def simulated(self, size: Size, probability: float | None = None) -> Replanned:
        """Simulate plans that require this ``probability``, by default the scenario's."""
        period = self.planner.period
        machines = round(size.machines * min(30 * self.every / period, 1))
        simulation = _Simulation(self.planner, self.every, self.noise, machines)
        with np.errstate(over="ignore", invalid="ignore"):
            simulation.run(size.periods * period, float(ndtri(probability or self.asked)))
        return simulation.result(self.cycle.checked.cost)

    def probability_to_ask(self, size: Size, first: Replanned) -> float | None:
        """Return the probability to require so that the share of crossings meets the target.

        It uses the secant method on normal scores, in which the two are nearly proportional.
        """
        wanted = float(ndtri(self.asked))
        least_risk = 10 / (size.machines * size.periods)
        if not (first.crossing_share and least_risk < 1 - self.asked < 0.5):
            return None  # so few runs would cross that their share cannot be told

        def score(simulated: Replanned) -> float:
            return -float(ndtri(np.clip(simulated.crossing_share, 1e-5, 0.999)))

        asked, reached, slope = wanted, score(first), 1.0
        for _ in range(4):
            step = float(np.clip((wanted - reached) / slope, -0.7, 0.7))
            if abs(step) < 0.04:
                return float(ndtr(asked + step))
            if not 0 < (asked := asked + step) < 5:
                return None
            before, reached = reached, score(self.simulated(size, float(ndtr(asked))))
            slope = float(np.clip((reached - before) / step, 0.4, 2))
        return float(ndtr(asked)) if abs(reached - wanted) < 0.1 else None


@progress.of("Simulating the routine")
def of(stated: Scenario, cycle: Best, every: float) -> Replanned:
    """Return the cost and the risk of a reading and a new plan at this interval."""
    if isinstance(every, bool) or not (isinstance(every, int | float) and 0 < every < math.inf):
        raise ScenarioError(f"read_every is {every!r}; give a time above 0, such as 30.")
    if cycle.period is None:
        raise ScenarioError(
            "It is best never to overhaul, so readings change nothing. Leave out --read-every."
        )
    if every < (least := cycle.period / _MOST_READINGS):
        raise ScenarioError(
            f"read_every is {every:g}, which is too short to simulate beside a period of "
            f"{units.span(cycle.period, stated.time_unit, 4)}. Give at least "
            f"{units.span(1.01 * least, stated.time_unit)}."
        )
    routine = Routine(stated, cycle, float(every), stated.machine.reading_noise)
    replanned = routine.simulated(FULL)
    return replace(replanned, probability_to_ask=routine.probability_to_ask(FULL, replanned))


def for_a_fleet(scenario: Scenario, gap: float) -> tuple[list[str], list[str]]:
    """Return a warning if replanning is much riskier than asked, and a note if much cheaper.

    ``scenario`` is a new machine's, and ``gap`` the usual time between readings. Plans are taken to
    be made about monthly, each from the mean of the readings since the last.
    """
    try:
        cycle = cycling.best(scenario)
    except NlpModelError:  # the plan itself says why
        return [], []
    if not (period := cycle.period):
        return [], []
    unit, warnings, notes = units.calendar_unit(scenario.time_unit), [], []
    every = max(gap, min(30 * units.day_in(unit), period / 4) if unit else period / 6)
    routine = Routine(scenario, cycle, every, scenario.machine.reading_noise * (gap / every) ** 0.5)
    brief, risk = routine.simulated(BRIEF), 1 - routine.asked
    habit = f"If you plan anew every {units.span(every, scenario.time_unit, 2)}"
    if brief.crossing_share - 2 * brief.crossing_share_standard_error > 1.3 * risk:
        advice = "raise requirements.condition_probability"
        if better := routine.probability_to_ask(BRIEF, brief):
            advice = f"set requirements.condition_probability to about {better:.3f}"
        warnings.append(
            f"{habit} from readings as noisy as these, about {100 * brief.crossing_share:.2g}% of "
            f"the runs between overhauls will cross the {scenario.signal.limit}, where you ask for "
            f"a risk of {100 * risk:.3g}%. To keep to that, {advice}. `nlpmodel cycle "
            "--read-every` gives the details."
        )
    if brief.saving - 2 * brief.cost_standard_error > 0.05 * abs(cycle.checked.cost) > 0:
        notes.append(
            f"This plan's cost is for fixed dates. {habit} from new readings, the long-run cost "
            f"is about {brief.saving / abs(cycle.checked.cost):.0%} lower than with one period "
            "for all machines; see `nlpmodel cycle --read-every`."
        )
    return warnings, notes
