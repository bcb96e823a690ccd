"""The verdict on a schedule: its cost, its probabilities over continuous time, and all bounds."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nlpmodel.checks import additions, calendar, chances, charges, integration, whole_life
from nlpmodel.checks.additions import Additions, Outcome
from nlpmodel.checks.chances import ROUNDOFF, Chance, Tolerance
from nlpmodel.checks.integration import Course
from nlpmodel.scenario import Scenario, falling
from nlpmodel.values import Array, Schedule, words
from nlpmodel.values.schedule import RATE_NOT_EFFORT


@dataclass(frozen=True, eq=False)
class Verification:
    scenario: Scenario
    """As a falling condition, like every level here."""
    schedule: Schedule
    tolerance: Tolerance
    course: Course
    condition: Chance
    """Where only the whole life has a requirement, this is held to that, which implies it."""
    output: Chance
    added: Outcome | None = None
    """Of a researcher's own constraints and costs."""
    waived: int = 0
    """For an overdue machine: the stretches before its first job, whose condition is not judged."""

    @property
    def cost_parts(self) -> dict[str, float]:
        return self.course.cost_parts | (self.added.costs if self.added else {})

    @property
    def cost(self) -> float:
        return sum(self.cost_parts.values())

    def terminal_cost(self, long_run_cost: float) -> float:
        """Of a machine that is overhauled at the schedule's end, and runs on at this cost."""
        costs, stop = self.scenario.costs, self.scenario.overhaul.duration
        price = float(integration.at_the_ends(self.scenario, self.course, costs.overhaul)[-1])
        beyond = self.schedule.replacement + stop - self.scenario.horizon.min
        return price + costs.downtime * stop + costs.setup - long_run_cost * beyond

    @property
    def prices(self) -> Array:
        """What each overhaul is expected to be charged, with no discounting and no set-up."""
        scenario, jobs = self.scenario, self.schedule.overhauls
        discounted = integration.at_the_ends(scenario, self.course, scenario.costs.overhaul)[jobs]
        weights = self.course.states[jobs, -1, integration.WEIGHT].clip(min=1e-300)
        return np.asarray(discounted / weights * charges.in_shutdowns(scenario, self.schedule)[1])

    @property
    def budgets(self) -> list[charges.Use]:
        scenario, schedule = self.scenario, self.schedule
        if not (budgets := scenario.costs.budgets):
            return []
        jobs = schedule.overhaul_times, self.prices + charges.set_ups(scenario, schedule)
        return list(charges.uses(budgets, *jobs, scenario.horizon.start, scenario.time_unit))

    @property
    def overruns(self) -> list[charges.Use]:
        return [use for use in self.budgets if use.overrun]

    @cached_property
    def never_below(self) -> float:
        """It takes longer than all the rest, so it waits until it is asked for."""
        forgiven = chances.forgiven_level(self.scenario, self.tolerance.level)
        with np.errstate(all="ignore"):
            judged = self.schedule.since(self.waived), self.course.since(self.waived)
            found = whole_life.never_below(self.scenario, *judged, forgiven)
        return min(found, self.condition.probability) if self.tolerance == ROUNDOFF else found

    @cached_property
    def expected_failures(self) -> float:
        """The overhauls, with the replacement, that find the condition beyond its limit."""
        with np.errstate(all="ignore"):
            return float(self.course.failures(self.scenario, self.schedule)[0].sum())

    @property
    def whole_life(self) -> Chance | None:
        """The requirement never to fall below the floor, if there is one."""
        if (required := self.scenario.requirements.never_below_probability) is None:
            return None
        met = self.never_below >= required
        floor, level, found = self.condition.floor, self.condition.level, self.never_below
        binding = met and chances.binds(found, required, level, floor)
        return Chance(found, required, floor, level, self.schedule.replacement, met, binding)

    @cached_property
    def violations(self) -> tuple[str, ...]:
        found = list(_broken_bounds(self.scenario, self.schedule, self.tolerance))
        if self.scenario.calendar or self.scenario.has_dates or self.scenario.overhaul.booked:
            found += calendar.broken_rules(self.scenario, self.schedule, self.tolerance.time)
        found += [charges.overrun_in_words(use, self.scenario.currency) for use in self.overruns]
        if self.added:
            found += self.added.violations(self.scenario.origin.overhauls)
        if not np.isfinite(self.course.states).all() or not math.isfinite(self.cost):
            found.append("The condition or the cost grows past what a number can hold.")
        restored = self.restored[bool(self.waived) :]
        return (*found, *self.unmet, *beyond_limits(self.scenario, restored, self.tolerance))

    @property
    def unmet(self) -> tuple[str, ...]:
        """Of the requirements on the condition and the output."""
        found, signal = [], self.scenario.signal
        limit = f"{signal.value(self.condition.floor):g}"
        for name, chance, claim in (
            ("condition", self.condition, f"{signal.at_least} {limit}"),
            ("output", self.output, f"at least {self.output.floor:g}"),
        ):
            if not chance.met and self.scenario.value(f"requirements.{name}_probability"):
                reached, required = distinct(chance.probability, chance.required)
                found.append(
                    f"The {name} is {claim} with probability {reached} at time "
                    f"{chance.time:g}; requirements.{name}_probability asks for {required}."
                )
        if (life := self.whole_life) and not life.met:
            reached, required = distinct(life.probability, life.required)
            found.append(
                f"The condition never {signal.falls} {limit} with probability {reached}; "
                f"requirements.never_below_probability asks for {required}."
            )
        return tuple(found)

    @property
    def restored(self) -> Array:
        """The mean condition after each overhaul."""
        return self.course.states[1:, 0, integration.MEAN_X][self.schedule.overhauls[:-1]]

    @property
    def reached(self) -> dict[str, float]:
        """For each requirement's key, the strictest value that this schedule meets."""
        life = self.whole_life
        return {
            "horizon.min": self.schedule.replacement,
            "requirements.condition_probability": self.condition.probability,
            "requirements.min_condition": self.condition.level,
            "requirements.output_probability": self.output.probability,
            "requirements.min_output": self.output.level,
            "overhaul.max_restored": float(self.restored.max()) if self.restored.size else 0.0,
            **({"requirements.never_below_probability": life.probability} if life else {}),
        }


def beyond_limits(scenario: Scenario, restored: Array, tolerance: Tolerance) -> Iterator[str]:
    """The limits on each overhaul, given the mean condition after each."""
    best, signal = scenario.overhaul.max_restored, scenario.signal
    if best is None:
        return
    wrong = np.flatnonzero(restored > best + 100 * tolerance.level * abs(best))
    if wrong.size:
        reached, allowed = distinct(signal.value(restored[wrong[0]]), signal.value(best))
        yield (
            f"Overhaul {scenario.origin.overhauls + wrong[0] + 1} {signal.lifts} the mean "
            f"condition to {reached}; overhaul.max_restored is {allowed}{_others(wrong.size)}."
        )


def verify(
    scenario: Scenario,
    schedule: Schedule,
    tolerance: Tolerance = ROUNDOFF,
    added: Additions | None = None,
    *,
    overdue: bool = False,
) -> Verification:
    """If the machine is ``overdue``, its condition is judged from its first overhaul on."""
    scenario, waived = falling(scenario), schedule.first_restart if overdue else 0
    with np.errstate(all="ignore"):  # an overflow is reported as a violation
        course = integration.integrate(scenario, schedule)
        judged = schedule.since(waived), course.since(waived)
        condition = chances.of_condition(scenario, *judged, tolerance.level)
        output = chances.of_output(scenario, course, tolerance.level)
        outcome = additions.outcome(added, scenario, schedule, course) if added else None
    return Verification(scenario, schedule, tolerance, course, condition, output, outcome, waived)


def distinct(first: float, second: float) -> tuple[str, str]:
    """Two numbers, with enough digits to tell them apart."""
    digits = next((d for d in range(4, 17) if f"{first:.{d}g}" != f"{second:.{d}g}"), 17)
    return f"{float(f'{first:.{digits}g}'):.{max(digits, 12)}g}", f"{second:.12g}"


def _broken_bounds(scenario: Scenario, schedule: Schedule, tolerance: Tolerance) -> Iterator[str]:
    rates, most = schedule.rates, scenario.max_rate
    wrong = np.flatnonzero(~((rates >= 0) & (rates <= most * (1 + tolerance.rate))))
    if wrong.size:
        yield (
            f"The maintenance rate in row {wrong[0] + 1} is {rates[wrong[0]]:.9g}; "
            f"maintenance.max_effort allows 0 to {most:.9g}{_others(wrong.size)}."
        ) + f" {RATE_NOT_EFFORT}" * bool(rates.max() >= scenario.machine.degradation_rate)

    end, horizon = schedule.replacement, scenario.horizon
    stops = np.append(schedule.overhaul_times, end)
    gaps = stops - np.append(scenario.running_since, stops[:-1] + schedule.downtime)
    least = scenario.overhaul.min_gap
    if window := scenario.window_end:  # the last interval goes on
        gaps[-1] = math.inf
        if abs(end - window) > max(tolerance.time, 1e-12) * window:
            yield f"The schedule ends at {end:.9g}, and horizon.window at {window:.9g}."
    wrong = np.flatnonzero(~(gaps >= least - tolerance.time * stops))
    if wrong.size:
        yield (
            f"Interval {scenario.origin.overhauls + wrong[0] + 1} lasts {gaps[wrong[0]]:.9g}; "
            f"overhaul.min_gap is {least:.9g}{_others(wrong.size)}."
        )
    if not end >= horizon.min * (1 - tolerance.time):
        yield f"The replacement is at {end:.9g}, before horizon.min, {horizon.min:.9g}."
    if horizon.max is not None and end > horizon.max * (1 + tolerance.time):
        yield f"The replacement is at {end:.9g}, after horizon.max, {horizon.max:.9g}."

    count, allowed = scenario.origin.overhauls + len(gaps) - 1, scenario.counts
    if count not in allowed:
        asked = f"{allowed[0]} to {allowed[-1]}" if len(allowed) > 1 else allowed[0]
        yield (
            f"The schedule has {words.count(count, 'overhaul')} and overhaul.count is {asked}. "
            f"If that is meant, add --set overhaul.count={count}."
        )


def _others(count: int) -> str:
    return f" (and {count - 1} more like it)" if count > 1 else ""
