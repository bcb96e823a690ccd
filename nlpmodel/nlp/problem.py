"""A scenario as numbers for the NLP: scales, bounds, a start, and one run of IPOPT."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.model import wear
from nlpmodel.model.moments import Moments, Transition, flow, jump, worn
from nlpmodel.nlp import effort_cost, ipopt, parameters
from nlpmodel.nlp.forms import NO_CDF_BELOW
from nlpmodel.nlp.interval import EQUALITIES, Shape
from nlpmodel.nlp.margins import Margins, widths
from nlpmodel.nlp.parameters import Scales
from nlpmodel.nlp.program import Program, program_of
from nlpmodel.nlp.solution import Decisions, Solution, parameter_vector
from nlpmodel.scenario.falling import falling
from nlpmodel.scenario.scenario import Scenario
from nlpmodel.scenario.sections import Quadratic
from nlpmodel.values import limits
from nlpmodel.values.schedule import Array

SPARE = 1e-10
"""The floors are raised by this share, so that what IPOPT leaves unconverged is not a breach."""
LONGEST = 1e3
"""Without a horizon.max, no interval outlasts horizon.min by more than this many decay times."""


class Noise(NamedTuple):
    """Whether the condition is uncertain."""

    present: bool
    """At some time, however slightly."""
    has_cdf: bool
    """In every interval, and by enough that its CDF is no step."""


class Problem:
    """A scenario with one number of overhauls.

    ``windows`` holds the earliest and the latest start of each overhaul, if the calendar has
    chosen them. The two may be the same. ``stated`` is the scenario as it was given, and
    ``scenario`` is that as a falling condition.
    """

    def __init__(self, scenario: Scenario, nodes: int = 1, windows: Array | None = None) -> None:
        check_horizon(scenario)
        self.stated, self.windows, scenario = scenario, windows, falling(scenario)
        self.scenario, origin = scenario, scenario.origin
        self.intervals = scenario.counts[0] - origin.overhauls + 1
        levels, max_effort = scenario.maintenance.levels, scenario.maintenance.max_effort
        check_size(scenario, self.intervals, nodes)
        discounted, stops = scenario.costs.discount_rate > 0, scenario.overhaul.duration > 0
        self.shape = Shape(
            "quantile",
            levels,
            nodes,
            effort_cost.traced(scenario),
            discounted,
            stops,
            wear.machines_needed(scenario),
            scenario.requirements.never_below_probability is not None,
            scenario.machine.worn_condition != 0,
            scenario.overhaul.max_restored is not None and scenario.overhaul.gain > 0,
        )
        self.fast = wear.fast(scenario)
        self.margins: Margins[Array] | None = None
        if self.shape.corrected:
            self.margins = Margins(
                *(np.zeros((self.intervals, w)) for w in widths(self.shape.points))
            )
        if self.shape.effort_cost:
            effort_cost.refuse_jumps(self.shape.effort_cost, max_effort)

        self.shortest = np.full(self.intervals, scenario.overhaul.min_gap)
        self.shortest[0] = max(
            self.shortest[0] - (scenario.first_start - scenario.running_since), 0
        )
        self.spent = scenario.first_start + (self.intervals - 1) * scenario.overhaul.duration
        """The part of the horizon that is past, or goes on overhauls. A *life* is the rest."""
        self.min_life = max(scenario.horizon.min - self.spent, float(self.shortest.sum()))
        self.max_life = (scenario.horizon.max or math.inf) - self.spent
        self.no_room = windows is None and bool(self.max_life <= self.shortest.sum() * (1 + 1e-12))
        usual_wear = scenario.machine.degradation_rate * (
            scenario.wear.factor if scenario.wear else 1
        )
        self.decay_time = 1 / (usual_wear * (1 - max_effort))
        endless = self.min_life + LONGEST * self.decay_time
        self.longest = endless if math.isinf(self.max_life) else 2 * self.max_life + self.min_life

        self.usual_life = max(self.min_life, min(self._life_in_check(), self.max_life))
        self.scales = self._scales()
        self.noise = self._noise()
        self.values = parameters.numbers(scenario, self.scales) | self.spare(SPARE)
        self.iterations = 0
        """Of all runs so far."""

    def spare(self, share: float) -> dict[str, float]:
        """The parameters that raise both floors by ``share`` of their size."""
        scenario, sizes = self.scenario, self.scales.moments
        asked, origin, overhaul = scenario.requirements, scenario.origin, scenario.overhaul
        # With no noise a positive condition never reaches 0, but does sink under any spare.
        positive = asked.min_condition <= 0 <= min(origin.condition, overhaul.offset)
        idle = positive and not self.noise.present
        size = max(abs(asked.min_condition), sizes.condition_mean)
        return {
            "spare.condition": -size if idle else share * size,
            "spare.restored": share * sizes.condition_mean,
            "spare.output": share * max(abs(asked.min_output), sizes.output_mean),
        }

    def spread(self, weights: Array, effort: float | Array, life: float = 0.0) -> Decisions:
        """Share out the time that the least gaps leave over, at a share of the greatest effort."""
        over = min(max(life, self.usual_life), self.max_life) - self.shortest.sum()
        efforts = np.ones((self.intervals, self.shape.levels)) * np.reshape(effort, (-1, 1))
        return Decisions(
            self.shortest + max(over, 0) * weights / weights.sum(),
            efforts * self.scenario.maintenance.max_effort,
        )

    def states(self, decisions: Decisions) -> Array:
        """At every shooting node: each machine's moments, and the elapsed time."""
        steps = np.repeat(decisions.durations / (segments := self.shape.points - 1), segments)
        stopped = np.arange(len(steps)) // segments * self.scenario.overhaul.duration
        stopped += self.scenario.first_start - self.scenario.origin.time
        starts = self._courses(decisions)[:, :, :-1].reshape(self.shape.machines, len(steps), -1)
        return np.column_stack([*starts, np.cumsum(steps) - steps + stopped])

    def at_points(self, decisions: Decisions) -> Moments:
        """The moments that the rows see, as arrays by interval and point."""
        each = [Moments(*np.moveaxis(course, -1, 0)) for course in self._courses(decisions)]
        return wear.as_one_normal(each, self.fast)

    def _courses(self, decisions: Decisions) -> Array:
        """The moments by machine, interval and point."""
        scenario, segments = self.scenario, self.shape.points - 1
        steps = np.repeat(decisions.durations / segments, segments)
        efforts, overhaul = (
            np.repeat(decisions.efforts.ravel(), self.shape.nodes),
            jump(scenario.overhaul),
        )
        points = []
        for z in [*wear.rule(self.shape.machines)[0], self.fast][: self.shape.machines]:
            machine, moments = scenario.machine, Moments.of(origin := scenario.origin)
            if scenario.wear:
                machine = worn(machine, scenario.wear.factor * math.exp(scenario.wear.spread * z))
                moments = wear.origin_of(
                    moments, (origin.condition_by_wear, origin.output_by_wear), z
                )
            flows = flow(machine, efforts * machine.degradation_rate, steps)
            for k, step in enumerate(np.transpose(flows).tolist()):
                if k % segments == 0:
                    points.append(moments := overhaul.apply(moments) if k else moments)
                points.append(moments := Transition(*step).apply(moments))
        return np.reshape(points, (self.shape.machines, self.intervals, self.shape.points, -1))

    def _noise(self) -> Noise:
        scenario, overhaul = self.scenario, self.scenario.overhaul
        first = scenario.origin.condition_variance
        later = overhaul.gain**2 * first + overhaul.variance if self.intervals > 1 else first
        gathered = scenario.machine.volatility**2 * min(self.scales.time, self.decay_time)
        step = (NO_CDF_BELOW * self.scales.moments.condition_mean) ** 2
        return Noise(max(first, later) + gathered > 0, min(first, later) + gathered > step)

    def _life_in_check(self) -> float:
        """The life in which decay keeps a compounding gain from lifting the condition past use."""
        machine, price = self.scenario.machine, self.scenario.costs.operating
        if self.scenario.overhaul.gain <= 1 or price.quadratic <= 0:
            return 0.0
        useful = max(100, -price.linear / price.quadratic / machine.initial_condition)
        lift = (self.intervals - 1) * math.log(self.scenario.overhaul.gain) - math.log(useful)
        return lift / (machine.degradation_rate * (1 - self.scenario.maintenance.max_effort / 2))

    def _scales(self) -> Scales:
        """Sizes along the even plan. Each changes with the user's units as its quantity does."""
        machine, costs = self.scenario.machine, self.scenario.costs
        time = max(self.usual_life / self.intervals, self.scenario.overhaul.min_gap)
        # Where those bounds are slack, the output's floor or the decay sets the pace.
        to_produce = self.scenario.requirements.min_output - self.scenario.origin.output
        at_best = machine.initial_condition + max(machine.worn_condition, 0)
        to_produce /= machine.output_rate * at_best * self.intervals
        time = max(time, min(to_produce, self.decay_time), min(0.01 * self.decay_time, 100 * time))
        with np.errstate(all="ignore"):
            even = self.states(self.spread(np.ones(self.intervals), 0.5))
        typical = np.minimum(np.abs(np.nan_to_num(even)), 1e100).mean(axis=0).tolist()
        mean, _, variance, *_ = typical[len(Moments._fields) * ((self.shape.machines - 1) // 2) :]
        x = max(mean, machine.initial_condition)
        variance += machine.volatility**2 * min(time, self.decay_time)
        variance = max(variance, (1e-4 * x) ** 2)
        harvest = machine.output_rate * min(time, self.decay_time)

        def size(price: Quadratic) -> float:
            return abs(price.linear) * x + abs(price.quadratic) * x * x

        upkeep = costs.maintenance(self.scenario.maintenance.max_effort) - costs.maintenance(0.0)
        running = abs(costs.operating.constant) + size(costs.operating) + abs(float(upkeep))
        cost = running * time + size(costs.overhaul) + size(costs.salvage) / self.intervals
        cost += abs(costs.overhaul.constant) * min(costs.discount_rate * time, 1)
        output = harvest * x + machine.output_rate * abs(machine.worn_condition) * time
        sizes = Moments(x, output, variance, harvest**2 * variance, harvest * variance)
        return Scales(time, cost or abs(costs.salvage.constant) or 1.0, sizes)

    def bounds(self, shape: Shape) -> tuple[Array, Array]:
        """On the variables: the least gap, and (34). A slack lies between 0 and no limit."""
        lower = np.full((self.intervals, shape.width), -np.inf)
        upper = -lower
        lower[:, 0] = self.shortest / self.scales.time
        upper[:, 0] = lower[:, 0] if self.no_room else self.longest / self.scales.time
        lower[:, shape.efforts] = 0
        upper[:, shape.efforts] = self.scenario.maintenance.max_effort
        # The copies are equal, and a bound on each would make the KKT matrix singular at 0.
        lower[0, shape.states.stop :] = 0
        if self.windows is not None and len(self.windows):
            scenario, elapsed = self.scenario, shape.states.start + shape.state - 1
            restarts = self.windows + scenario.overhaul.duration
            lower[1:, elapsed], upper[1:, elapsed] = (
                restarts - scenario.origin.time
            ).T / self.scales.time
            # A least gap that the held times settle would leave IPOPT no interior.
            starts = np.append(scenario.first_start, restarts[:, 0])
            ends = np.append(self.windows[:, 1], scenario.horizon.max or math.inf)
            lower[ends - starts <= self.shortest + 1e-9 * self.scales.time, 0] -= 0.1
        return lower, upper

    def program(self, shape: Shape) -> Program:
        with ipopt.exclusive():
            return program_of(shape, self.intervals)

    def solve(
        self,
        start: Decisions | Solution,
        shape: Shape | None = None,
        values: Mapping[str, float] | None = None,
        *,
        warm: str | None = None,
        bounds: tuple[Array, Array] | None = None,
        margins: Margins[Array] | None = None,
    ) -> Solution:
        """One run from a guess, or from a solution with its multipliers.

        ``values`` overrides parameters; ``warm`` is a key of ``ipopt.STARTS``. The margins are by
        default those of the solution.
        """
        shape = shape or self.shape
        values = {**self.values, **(values or {})}
        margins = margins or (start.margins if isinstance(start, Solution) else self.margins)
        lower, upper = bounds or self.bounds(shape)
        if isinstance(start, Solution):
            variables, bound_multipliers = start.variables, start.bound_multipliers
            multipliers, warm = start.multipliers, warm or "at"
        else:
            variables, bound_multipliers = self.pack(start, shape), np.zeros_like(lower)
            multipliers, warm = {}, warm or "cold"

        with ipopt.exclusive():
            program = program_of(shape, self.intervals)
            row_lower, row_upper = self._row_bounds(program, values)
            solver = ipopt.solver_of(program, warm)
            result = solver(
                x0=variables.ravel().tolist(),
                p=parameter_vector(values, margins),
                lbx=lower.ravel().tolist(),
                ubx=upper.ravel().tolist(),
                lbg=row_lower.tolist(),
                ubg=row_upper.tolist(),
                lam_x0=bound_multipliers.ravel().tolist(),
                lam_g0=program.stack(multipliers).tolist(),
            )
            stats = solver.stats()
            found = {
                name: np.array(result[name].nonzeros()) for name in ("x", "f", "lam_x", "lam_g")
            }
        iterations = max(stats["iter_count"], 0)
        self.iterations += iterations
        solution = Solution(
            shape,
            values,
            found["x"].reshape(lower.shape),
            found["lam_x"].reshape(lower.shape),
            {name: found["lam_g"][place] for name, place in program.rows.items()},
            float(found["f"][0]),
            stats["return_status"],
            iterations,
            margins,
            self.windows,
            not any(stats.get("iterations", {}).get("regularization_size", [1])),
        )
        if shape.effort_cost and not shape.relaxed and solution.status in ipopt.STALLED:
            most = self.scenario.maintenance.max_effort
            effort_cost.refuse_if_stuck(shape.effort_cost, most, solution.decisions.efforts)
        return solution

    def rows(self, shape: Shape, variables: Array, values: Mapping[str, float]) -> dict[str, Array]:
        """The NLP's rows at a point, by name."""
        with ipopt.exclusive():
            return self.program(shape).evaluate(variables, parameter_vector(values, self.margins))

    def lagrangian_gradients(self, at: Solution) -> tuple[dict[str, float], Array]:
        """In each parameter, and in the variables; the bounds are no part of this Lagrangian."""
        program = self.program(replace(at.shape, discounted=True))  # a rate of 0 has a slope too
        values = parameter_vector(at.values, at.margins)
        with ipopt.exclusive():
            in_p, in_z = program.lagrangian_gradients(at.variables, values, at.multipliers)
        return dict(zip(at.values, in_p.tolist(), strict=True)), in_z

    def in_form(self, form: str) -> Shape:
        return replace(self.shape, form=form)

    def pack(self, decisions: Decisions, shape: Shape) -> Array:
        """A start with no defect at any node."""
        variables = np.ones((self.intervals, shape.width))
        variables[:, 0] = decisions.durations / self.scales.time
        variables[:, shape.efforts] = decisions.efforts
        if shape.by_work:
            variables[:, shape.efforts] *= variables[:, :1] / self.scenario.maintenance.max_effort
        with np.errstate(all="ignore"):
            states = self.states(decisions) / [
                *self.scales.moments * shape.machines,
                self.scales.time,
            ]
        variables[:, shape.states] = np.nan_to_num(states).reshape(self.intervals, -1)
        return variables

    def _row_bounds(self, program: Program, values: Mapping[str, float]) -> tuple[Array, Array]:
        lower, upper = np.zeros(program.row_count), np.full(program.row_count, np.inf)
        for name in program.rows.keys() & EQUALITIES:
            upper[program.rows[name]] = 0
        life = program.rows["life"]
        if self.no_room:  # the durations are fixed, so the row could only be degenerate
            lower[life] = -1
        else:
            latest = (self.scenario.horizon.max or math.inf) - self.scenario.origin.time
            upper[life] = (latest - values["horizon.min"]) / self.scales.time
        return lower, upper


def check_horizon(scenario: Scenario) -> None:
    if not scenario.horizon.states("min"):
        raise ScenarioError(
            "horizon.min is missing. Add min under [horizon]: how long the machine is to run. "
            "For a plant that runs on, use `nlpmodel cycle`."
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
