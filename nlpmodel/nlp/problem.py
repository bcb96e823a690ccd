"""A scenario with one number of overhauls, as numbers for the NLP. A problem never changes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.model import Moments, Population, WearLaw, population
from nlpmodel.nlp import effort_cost, extensions, parameters, propagation, scaling
from nlpmodel.nlp.collocation import Collocation
from nlpmodel.nlp.extensions import added
from nlpmodel.nlp.extensions.added import Added
from nlpmodel.nlp.extensions.base import Extension
from nlpmodel.nlp.extensions.terminal_cost import TerminalCost
from nlpmodel.nlp.margins import Margins
from nlpmodel.nlp.parameters import Scales
from nlpmodel.nlp.shape import Shape
from nlpmodel.nlp.timing import Decisions, Jobs, Timing
from nlpmodel.nlp.variant import PLAIN, Variant
from nlpmodel.scenario import NUMBERS, Scenario, falling
from nlpmodel.scenario.keys import AtZero
from nlpmodel.values import Array, limits

SPARE = 1e-10
"""The floors are raised by this share, so that what IPOPT leaves unconverged is not a breach."""
_FOLDED = [name for name, key in NUMBERS.items() if key.at_zero is not AtZero.SYMBOL]
ROUGHLY = 1e-4
"""The usual ``Problem.enough`` of a solution that only ranks or guides others."""


@dataclass(frozen=True, eq=False)
class Problem:
    stated: Scenario
    scenario: Scenario
    """The stated one, as a falling condition."""
    shape: Shape
    population: Population
    timing: Timing
    scales: Scales
    values: Mapping[str, float]
    """The NLP's parameters, in the order of ``parameters.NAMES``."""
    variant: Variant = PLAIN
    margins: Margins | None = None
    jobs: Jobs | None = None
    enough: float = 0.0
    """Its correction may stop once a round moves the objective by less than this share. If that is
    infinite, there is no correction."""

    @classmethod
    def of(cls, stated: Scenario, nodes: int = 1, variant: Variant = PLAIN) -> "Problem":
        """In the quantile form."""
        check_horizon(stated)
        scenario = falling(stated)
        check_size(scenario, scenario.counts[0] - scenario.origin.overhauls + 1, nodes)
        if function := effort_cost.traced(scenario):
            effort_cost.refuse_jumps(function, scenario.maintenance.max_effort)

        # The output's moments cost little where they have a closed form.
        wanted = WearLaw.of(scenario).closed_form or stated.has_output_floor or bool(variant.extend)
        machines = population.for_one_count(scenario, with_output=wanted)
        timing = Timing.of(scenario, machines.median, variant.overdue_until)
        scales = scaling.of(scenario, machines, timing, nodes)
        optional = extensions.of(scenario)
        if variant.long_run_cost is not None:
            optional = (*optional, TerminalCost())
        if variant.extend and (
            own := added.traced(variant.extend, variant.left_out, scenario, timing, scales)
        ):
            optional, scales = (*optional, own), scales._replace(cost=scales.cost + own.cost_size)
        values = dict.fromkeys(parameters.NAMES, 0.0) | parameters.of(scenario) | scales.by_name()
        values |= {"fast": machines.fast, "long_run_cost": variant.long_run_cost or 0.0}
        zeros = frozenset(key for key in _FOLDED if values[key] == NUMBERS[key].neutral)
        levels = scenario.maintenance.levels
        shape = Shape(
            "quantile",
            levels,
            nodes,
            len(machines.laws),
            function,
            zeros,
            optional,
            scenario.signal.runs_away,
            wanted,
            own=sum(one.own.columns for one in optional if isinstance(one, Added)),
        )
        margins = Margins.none(len(timing.shortest), shape.points) if shape.corrected else None
        problem = cls(stated, scenario, shape, machines, timing, scales, values, variant, margins)
        return problem.with_spare(SPARE)

    def changed(self, changes: Mapping[str, Any]) -> "Problem":
        """A new problem, for the scenario with these keys changed."""
        return Problem.of(self.stated.replace(changes), self.shape.nodes, self.variant)

    def without(self, *names: str) -> "Problem":
        """A new problem, less these added constraints."""
        variant = replace(self.variant, left_out=self.variant.left_out | set(names))
        return Problem.of(self.stated, self.shape.nodes, variant)

    def nudged(self, changes: Mapping[str, float]) -> "Problem":
        """After a small change, but in the same shape and scales, so that solutions carry over."""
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
        return moved.with_values(parameters.of(scenario))

    def in_form(self, form: str) -> "Problem":
        smoothing = self.variant.smoothing if form == "transcription" else None
        return replace(self, shape=replace(self.shape, form=form, smoothing=smoothing))

    def at_nodes(self, collocation: Collocation | None) -> "Problem":
        if collocation and self.shape.corrected:
            raise ScenarioError(
                "Collocation nodes need a normal condition with a probability at each instant. "
                "Leave out machine.wear_spread and never_below_probability, or the nodes."
            )
        return replace(self, shape=replace(self.shape, collocation=collocation))

    def extended(self, extension: Extension) -> "Problem":
        """With a further extension, which adjusts the symbols before the others do."""
        added = (extension, *self.shape.extensions)
        return replace(self, shape=replace(self.shape, extensions=added))

    def with_values(self, values: Mapping[str, float]) -> "Problem":
        return replace(self, values={**self.values, **values})

    def with_jobs(self, jobs: Jobs) -> "Problem":
        median, first = self.population.median, self.variant.overdue_until
        differ = self.scenario.overhaul.working_days or self.scenario.value("calendar.shutdowns")
        shape = replace(self.shape, own_jobs=bool(differ))
        timing = Timing.of(self.scenario, median, first, jobs)
        return replace(self, shape=shape, timing=timing, jobs=jobs)

    def with_margins(self, margins: Margins | None) -> "Problem":
        return replace(self, margins=margins)

    def roughly(self, share: float = ROUGHLY) -> "Problem":
        """For a solution that only ranks or guides others, and never becomes a plan."""
        return replace(self, enough=share)

    def with_spare(self, share: float) -> "Problem":
        """With every limit tightened by ``share`` of its size."""
        scenario, sizes = self.scenario, self.scales.moments
        asked, origin, overhaul = scenario.requirements, scenario.origin, scenario.overhaul
        # With no noise a positive condition never reaches 0, but does sink under any spare.
        positive = asked.min_condition <= 0 <= min(origin.condition, overhaul.offset)
        idle = positive and not max(self.variances)
        size = max(abs(asked.min_condition), sizes.condition_mean)
        spares = {
            "spare": share,
            parameters.ADDED: max(share - SPARE, 0),  # two such rows may leave no room between them
            "spare.condition": -size if idle else share * size,
            "spare.output": share * max(abs(asked.min_output), sizes.output_mean),
        }
        return self.with_values(spares)

    @property
    def added(self) -> Added | None:
        return next(iter(self.shape.having(Added)), None)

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
        """About the condition's variance in the first interval, and in a later one."""
        first, overhaul = self.scenario.origin.condition_variance, self.scenario.overhaul
        later = overhaul.gain**2 * first + overhaul.variance if self.intervals > 1 else first
        remembered = min(self.scales.time, self.timing.decay_time) * self.scenario.machine.use
        gathered = self.scenario.machine.volatility**2 * remembered
        return first + gathered, later + gathered

    def guess(self, weights: Array, effort: float | Array, life: float = 0.0) -> Decisions:
        """With the spare time shared by ``weights``, and at a share of the greatest effort."""
        shares = np.ones((self.intervals, self.shape.levels)) * np.reshape(effort, (-1, 1))
        shares[: int(self.variant.overdue)] = 1
        most = self.scenario.maintenance.max_effort
        return Decisions(self.timing.shared_out(weights, life), shares * most)

    def moments(self, decisions: Decisions) -> Array:
        """By machine, interval, point and moment."""
        return propagation.moments(self.scenario, self.population, decisions, self.shape.nodes)

    def at_points(self, decisions: Decisions) -> Moments:
        """The moments that the rows see, as arrays by interval and point."""
        each = [Moments(*np.moveaxis(own, -1, 0)) for own in self.moments(decisions)]
        return self.population.as_one_normal(each)


def check_horizon(scenario: Scenario) -> None:
    if scenario.horizon.window:
        raise ScenarioError(
            "This needs the NLP of a life. Give horizon.min in place of the window."
        )
    if not scenario.horizon.states("min"):
        raise ScenarioError(
            "horizon.min is missing. Add min under [horizon]: how long the machine is to run. "
            "For a plant that runs on, give horizon.window, or use `nlpmodel cycle`."
        )


def check_size(scenario: Scenario, intervals: int, nodes: int) -> None:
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
