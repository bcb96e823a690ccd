"""Turn a scenario with one number of overhauls into the numbers that the NLP needs.

These are its parameters, the limits on its durations, the scales of its variables, and the moments
along any given decisions. A ``Problem`` is immutable: each method that alters it returns a new one.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.model import Moments, Population, Segment, WearLaw, population
from nlpmodel.model.moments import Transition
from nlpmodel.nlp import added, effort_cost, extensions, parameters
from nlpmodel.nlp.added import Added
from nlpmodel.nlp.collocation import Collocation
from nlpmodel.nlp.extensions import Slack, TerminalCost
from nlpmodel.nlp.interval import Shape
from nlpmodel.nlp.parameters import Margins, Scales
from nlpmodel.nlp.variant import PLAIN, Variant
from nlpmodel.scenario import NUMBERS, Quadratic, Scenario, falling
from nlpmodel.scenario.keys import AtZero
from nlpmodel.values import Array, limits

SPARE = 1e-10
"""The floors are raised by this share, so that what IPOPT leaves unconverged is not a breach."""
_FOLDED = [name for name, key in NUMBERS.items() if key.at_zero is not AtZero.SYMBOL]
"""The keys that are built into the NLP as constants where they have no effect."""
ROUGHLY = 1e-4
"""The usual ``Problem.tolerance`` of a solution that only ranks or guides others."""

LONGEST = 1e3
"""Without a horizon.max, no interval outlasts horizon.min by more than this many decay times."""


class Decisions(NamedTuple):
    durations: Array  # interval
    efforts: Array  # interval, level
    own: Array | None = None  # a researcher's own variables; None for their guesses


class Jobs(NamedTuple):
    """The overhauls as a calendar has placed them, with an entry for each."""

    earliest: Array
    latest: Array
    """Each overhaul starts between ``earliest`` and ``latest``, which are usually equal."""
    overruns: Array
    """The time by which each outlasts overhaul.duration, as it does over a weekend."""
    shutdowns: Array
    """Each entry is 1 if the overhaul lies inside a shutdown, and otherwise 0."""
    rebates: Array
    """The share of each overhaul's price that a shutdown saves."""


@dataclass(frozen=True, eq=False)
class Timing:
    """How long the intervals and the life may be, for one number of overhauls.

    A *life* here is running time from the plan's start: the past and the overhauls are left out.
    """

    shortest: Array
    """The least duration of each interval. Time already run counts toward the first."""
    stops: Array
    """The duration of each overhaul."""
    held: bool
    """Whether the first interval is fixed at its least duration, as an overdue machine's is."""
    spent: float
    """The part of the horizon that is past, or goes on overhauls."""
    min_life: float
    max_life: float
    usual_life: float
    """The life that starting guesses and scales assume."""
    decay_time: float
    """The median machine's decay time at full maintenance."""

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        median: WearLaw,
        overdue_until: float | None = None,
        jobs: Jobs | None = None,
    ) -> "Timing":
        overhauls = scenario.counts[0] - scenario.origin.overhauls
        shortest = np.full(overhauls + 1, scenario.overhaul.min_gap)
        shortest[0] = max(shortest[0] - scenario.run_so_far, 0)
        if overdue_until is not None:
            shortest[0] = overdue_until - scenario.first_start
        shortest.setflags(write=False)
        overruns = jobs.overruns if jobs else np.zeros(overhauls)
        spent = scenario.first_start + overhauls * scenario.overhaul.duration + overruns.sum()
        least = max(scenario.horizon.min - spent, float(shortest.sum()))
        most = (scenario.horizon.max or math.inf) - spent
        usual = max(least, min(_life_to_offset_gain(scenario, overhauls), most))
        decay_time = float(median.decay_time(scenario.maintenance.max_effort))
        stops, held = scenario.overhaul.duration + overruns, overdue_until is not None
        return cls(shortest, stops, held, float(spent), least, most, usual, decay_time)

    @property
    def longest(self) -> float:
        """A bound on each interval, which no plan within a horizon.max comes near."""
        if math.isinf(self.max_life):
            return self.min_life + LONGEST * self.decay_time
        return 2 * self.max_life + self.min_life

    def shared_out(self, weights: Array, life: float = 0.0) -> Array:
        """Return durations: the least ones, plus the rest of the life divided by these weights."""
        free = min(max(life, self.usual_life), self.max_life) - self.shortest.sum()
        weights = np.append(0.0, weights[1:] + 1e-300) if self.held else weights
        return np.asarray(self.shortest + max(free, 0) * weights / weights.sum())


@dataclass(frozen=True, eq=False)
class Problem:
    """The NLP of one scenario with one number of overhauls: its shape, and all its numbers."""

    stated: Scenario
    scenario: Scenario
    """The user's ``stated`` scenario, translated to a falling condition."""
    shape: Shape
    population: Population
    timing: Timing
    scales: Scales
    values: Mapping[str, float]
    """The NLP's parameters, in the order of ``parameters.NAMES``."""
    variant: Variant = PLAIN
    margins: Margins | None = None
    jobs: Jobs | None = None
    tolerance: float = 0.0
    """Correcting the margins may stop once a round moves the objective by less than this share.
    If it is infinite, they are not corrected."""

    @classmethod
    def of(cls, stated: Scenario, nodes: int = 1, variant: Variant = PLAIN) -> "Problem":
        """Return the scenario's problem, in the quantile form."""
        check_horizon(stated)
        scenario = falling(stated)
        check_size(scenario, scenario.counts[0] - scenario.origin.overhauls + 1, nodes)
        if function := effort_cost.traced(scenario):
            effort_cost.refuse_jumps(function, scenario.maintenance.max_effort)

        # The output's moments cost little where they have a closed form.
        closed_form = WearLaw.of(scenario).closed_form
        with_output = closed_form or stated.has_output_floor or bool(variant.extend)
        machines = population.for_one_count(scenario, with_output=with_output)
        timing = Timing.of(scenario, machines.median, variant.overdue_until)
        scales = _scales(scenario, machines, timing, nodes)
        optional = extensions.of(scenario)
        if variant.long_run_cost is not None:
            optional = (*optional, TerminalCost())
        additions = None
        if variant.extend:
            even = timing.shared_out(np.ones(len(timing.shortest)))
            ends = timing.spent + even.cumsum()
            additions = added.traced(variant.extend, variant.left_out, scenario, scales, even, ends)
        if additions:
            scales = scales._replace(cost=scales.cost + additions.cost_size)
        values = (
            dict.fromkeys(parameters.NAMES, 0.0) | parameters.values_of(scenario) | scales.by_name()
        )
        values |= {"fast": machines.fast, "long_run_cost": variant.long_run_cost or 0.0}
        shape = Shape(
            form="quantile",
            levels=scenario.maintenance.levels,
            nodes=nodes,
            machines=len(machines.laws),
            effort_cost=function,
            zeros=frozenset(key for key in _FOLDED if values[key] == NUMBERS[key].neutral),
            extensions=optional,
            runs_away=scenario.signal.runs_away,
            with_output=with_output,
            added=additions,
            own=additions.own.columns if additions else 0,
        )
        margins = Margins.none(len(timing.shortest), shape.points) if shape.corrected else None
        problem = cls(stated, scenario, shape, machines, timing, scales, values, variant, margins)
        return problem.with_spare(SPARE)

    def changed(self, changes: Mapping[str, Any]) -> "Problem":
        """Return the problem of the scenario with these keys changed."""
        return Problem.of(self.stated.replace(changes), self.shape.nodes, self.variant)

    def without(self, *names: str) -> "Problem":
        """Return the problem without these added constraints."""
        variant = replace(self.variant, left_out=self.variant.left_out | set(names))
        return Problem.of(self.stated, self.shape.nodes, variant)

    def nudged(self, changes: Mapping[str, float]) -> "Problem":
        """Change keys slightly, but keep the shape and the scales, so that solutions carry over."""
        stated = self.stated.replace(changes)
        scenario = falling(stated)
        machines = Population.of(
            scenario,
            self.shape.machines,
            scenario.wear,
            self.population.fast,
            with_output=self.shape.with_output,
        )
        timing = Timing.of(scenario, machines.median, self.variant.overdue_until, self.jobs)
        moved = replace(self, stated=stated, scenario=scenario, population=machines, timing=timing)
        return moved.with_values(parameters.values_of(scenario))

    def in_form(self, form: str) -> "Problem":
        smoothing = self.variant.smoothing if form == "transcription" else None
        return replace(self, shape=replace(self.shape, form=form, smoothing=smoothing))

    def at_nodes(self, collocation: Collocation | None) -> "Problem":
        """Return the problem with the condition's rows at these nodes; None is the default."""
        if collocation and self.shape.corrected:
            raise ScenarioError(
                "Collocation nodes need a normal condition with a probability at each instant. "
                "Leave out machine.wear_spread and never_below_probability, or the nodes."
            )
        return replace(self, shape=replace(self.shape, collocation=collocation))

    def with_slack(self) -> "Problem":
        """Return the elastic problem; see ``Slack``."""
        return replace(
            self, shape=replace(self.shape, extensions=(*self.shape.extensions, Slack()))
        )

    def with_values(self, values: Mapping[str, float]) -> "Problem":
        return replace(self, values={**self.values, **values})

    def with_jobs(self, jobs: Jobs) -> "Problem":
        """Return the problem with its overhauls held where a calendar has placed them."""
        median, first = self.population.median, self.variant.overdue_until
        differ = self.scenario.overhaul.working_days or self.scenario.value("calendar.shutdowns")
        shape = replace(self.shape, own_jobs=bool(differ))
        timing = Timing.of(self.scenario, median, first, jobs)
        return replace(self, shape=shape, timing=timing, jobs=jobs)

    def with_margins(self, margins: Margins | None) -> "Problem":
        return replace(self, margins=margins)

    def roughly(self, share: float = ROUGHLY) -> "Problem":
        """Loosen ``tolerance``, for a solution that only ranks or guides others, and is no plan."""
        return replace(self, tolerance=share)

    def with_spare(self, share: float) -> "Problem":
        """Return the problem with every limit tightened by ``share`` of its size."""
        scenario, sizes = self.scenario, self.scales.moments
        asked, origin, overhaul = scenario.requirements, scenario.origin, scenario.overhaul
        # With no noise a positive condition never reaches a floor of 0, but may cross a raised one.
        positive = asked.min_condition <= 0 <= min(origin.condition, overhaul.offset)
        unreachable = positive and not max(self.variances)
        size = max(abs(asked.min_condition), sizes.condition_mean)
        spares = {
            "spare": share,
            parameters.ADDED: max(share - SPARE, 0),  # two such rows may leave no room between them
            "spare.condition": -size if unreachable else share * size,
            "spare.output": share * max(abs(asked.min_output), sizes.output_mean),
        }
        return self.with_values(spares)

    @property
    def added(self) -> Added | None:
        return self.shape.added

    @property
    def intervals(self) -> int:
        return len(self.timing.shortest)

    @property
    def no_room(self) -> bool:
        """Whether the least gaps fill the horizon, and so fix every duration."""
        filled = self.timing.max_life <= self.timing.shortest.sum() * (1 + 1e-12)
        return self.jobs is None and bool(filled)

    @property
    def variances(self) -> tuple[float, float]:
        """The condition's approximate variance in the first interval, and in a later one."""
        first, overhaul = self.scenario.origin.condition_variance, self.scenario.overhaul
        later = overhaul.gain**2 * first + overhaul.variance if self.intervals > 1 else first
        remembered = min(self.scales.time, self.timing.decay_time) * self.scenario.machine.use
        gathered = self.scenario.machine.volatility**2 * remembered
        return first + gathered, later + gathered

    def guess(self, weights: Array, effort: float | Array, life: float = 0.0) -> Decisions:
        """Return a start that divides the free time by ``weights``, at a share of full effort."""
        shares = np.ones((self.intervals, self.shape.levels)) * np.reshape(effort, (-1, 1))
        shares[: int(self.variant.overdue)] = 1
        most = self.scenario.maintenance.max_effort
        return Decisions(self.timing.shared_out(weights, life), shares * most)

    def moments(self, decisions: Decisions) -> Array:
        """Return the moments along the decisions, by machine, interval, point and moment."""
        return _propagate(self.scenario, self.population, decisions, self.shape.nodes)

    def at_points(self, decisions: Decisions) -> Moments:
        """Return the moments that the chance constraints use, by interval and point."""
        states = [Moments(*np.moveaxis(machine, -1, 0)) for machine in self.moments(decisions)]
        return self.population.as_one_normal(states)


def check_horizon(scenario: Scenario) -> None:
    """Raise ScenarioError unless the scenario says how long the life is."""
    if scenario.horizon.window:
        raise ScenarioError(
            "This needs a machine's whole life. Give horizon.min in place of horizon.window."
        )
    if not scenario.horizon.states("min"):
        raise ScenarioError(
            "horizon.min is missing. Add min under [horizon]: how long the machine is to run. "
            "For a plant that runs on, give horizon.window, or use `nlpmodel cycle`."
        )


def check_size(scenario: Scenario, intervals: int, nodes: int) -> None:
    """Raise ScenarioError if the NLP would have too many shooting segments."""
    limits.whole_number("nodes", nodes, 1, limits.NODES)
    levels = scenario.maintenance.levels
    most = limits.SEGMENTS_WITH_SPREAD if scenario.wear else limits.SEGMENTS
    if levels * nodes > limits.SEGMENTS_PER_INTERVAL or intervals * levels * nodes > most:
        raise ScenarioError(
            f"{intervals:,} intervals with {levels} maintenance.levels and {nodes} nodes each are "
            f"past the limit of {limits.SEGMENTS_PER_INTERVAL} shooting segments an interval and "
            f"{most:,} in all{' with a wear spread' * bool(scenario.wear)}. "
            "Use fewer nodes or levels."
        )


def _life_to_offset_gain(scenario: Scenario, overhauls: int) -> float:
    """Return how long a life must be for decay to undo most of the growth gain^overhauls.

    In a shorter life a gain above 1 makes the condition huge, which spoils guesses and scales.
    """
    gain, price = scenario.overhaul.gain, scenario.costs.operating
    if gain <= 1 or price.quadratic <= 0 or scenario.signal.runs_away:
        return 0.0
    useful = max(100, -price.linear / price.quadratic / scenario.machine.initial_condition)
    lift = overhauls * math.log(gain) - math.log(useful)
    return lift * float(WearLaw.of(scenario).decay_time(scenario.maintenance.max_effort / 2))


def _propagate(scenario: Scenario, machines: Population, decisions: Decisions, nodes: int) -> Array:
    """Return the moments at each interval's start and each segment's end, by single shooting."""
    intervals, segments = len(decisions.durations), decisions.efforts.shape[1] * nodes
    interval, place = np.divmod(np.arange(intervals * segments), segments)
    efforts = np.repeat(decisions.efforts.ravel(), nodes)
    lengths = np.repeat(decisions.durations / segments, segments)
    ages = place * lengths + (interval == 0) * scenario.wear_age
    steps, points = Segment(efforts, lengths, ages, scenario.origin.overhauls + interval), []
    for law, state in zip(machines.laws, machines.origins, strict=True):
        for k, flow in enumerate(np.transpose(law.flow(steps)).tolist()):
            if k % segments == 0:
                state = law.overhaul.apply(state) if k else state
                points.append(state)
            state = Transition(*flow).apply(state)
            points.append(state)
    return np.reshape(points, (len(machines.laws), intervals, segments + 1, -1))


def _scales(scenario: Scenario, machines: Population, timing: Timing, nodes: int) -> Scales:
    """Return typical sizes on a plan of equal intervals at half the greatest effort.

    Each size changes with the user's units as its quantity does, so the scaled NLP has no units.
    """
    machine, intervals = scenario.machine, len(timing.shortest)
    efforts = np.full((intervals, scenario.maintenance.levels), scenario.maintenance.max_effort / 2)
    even = Decisions(timing.shared_out(np.ones(intervals)), efforts)
    with np.errstate(all="ignore"):
        starts = _propagate(scenario, machines, even, nodes)[machines.middle, :, :-1]
    typical = Moments(*np.minimum(np.abs(np.nan_to_num(starts)), 1e100).mean(axis=(0, 1)).tolist())

    time = _time_scale(scenario, timing)
    remembered = min(time, timing.decay_time) * machine.use
    x = max(typical.condition_mean, machine.initial_condition)
    variance = typical.condition_variance + machine.volatility**2 * remembered
    if scenario.signal.runs_away:  # a plan keeps it within its limit, which the even one may not
        x = abs(scenario.requirements.min_condition)
        variance = min(variance * (x / machine.initial_condition) ** 2, x * x)
    variance = max(variance, (1e-4 * x) ** 2)
    harvest = machine.output_rate * remembered
    output = harvest * x + machine.output_rate * abs(machine.worn_condition) * time * machine.use
    sizes = Moments(x, output, variance, harvest**2 * variance, harvest * variance)
    return Scales(time, _cost_scale(scenario, time, x, intervals), sizes)


def _time_scale(scenario: Scenario, timing: Timing) -> float:
    """Return an interval's typical length. If the horizon is slack, output or decay sets it."""
    machine, intervals = scenario.machine, len(timing.shortest)
    time = max(timing.usual_life / intervals, scenario.overhaul.min_gap)
    level = abs(machine.initial_condition + max(machine.worn_condition, 0)) or 1.0
    at_best = machine.output_rate * machine.use * level
    to_produce = (scenario.requirements.min_output - scenario.origin.output) / (at_best * intervals)
    return max(time, min(to_produce, timing.decay_time), min(0.01 * timing.decay_time, 100 * time))


def _cost_scale(scenario: Scenario, time: float, x: float, intervals: int) -> float:
    """Return the typical size of the part of an interval's cost that a plan can change."""

    def size(price: Quadratic) -> float:
        return abs(price.linear) * x + abs(price.quadratic) * x * x

    costs = scenario.costs
    upkeep = costs.maintenance(scenario.maintenance.max_effort) - costs.maintenance(0.0)
    running = abs(costs.operating.constant) + size(costs.operating) + abs(float(upkeep))
    cost = running * time * scenario.machine.use + size(costs.overhaul)
    cost += size(costs.salvage) / intervals
    cost += abs(costs.overhaul.constant) * min(costs.discount_rate * time, 1)
    cost += min(costs.failure, abs(costs.overhaul.constant) or costs.failure)  # failures are rare
    return cost or abs(costs.salvage.constant) or 1.0
