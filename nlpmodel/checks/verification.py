"""Verify a schedule: recompute its cost and probabilities in continuous time, and test bounds."""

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
from nlpmodel.scenario.times import day
from nlpmodel.values import Array, Schedule, units, words
from nlpmodel.values.schedule import RATE_NOT_EFFORT


@dataclass(frozen=True, eq=False)
class Verification:
    """A schedule's costs and chances, recomputed, and the sentences on what it violates."""

    scenario: Scenario
    """The scenario is restated with a falling condition, and every level here refers to that."""
    schedule: Schedule
    tolerance: Tolerance
    course: Course
    condition: Chance
    """If only never_below_probability is required, each instant must reach it too."""
    output: Chance
    added: Outcome | None = None
    """This holds the values of any constraints and costs that the user added."""
    waived: int = 0
    """The condition is not judged in this many stretches, before an overdue machine's first job."""

    @property
    def cost_parts(self) -> dict[str, float]:
        return self.course.cost_parts | (self.added.costs if self.added else {})

    @property
    def cost(self) -> float:
        return sum(self.cost_parts.values())

    def terminal_cost(self, long_run_cost: float) -> float:
        """Return a final overhaul's cost, less ``long_run_cost`` * (its end - horizon.min)."""
        costs, stop = self.scenario.costs, self.scenario.overhaul.duration
        price = float(integration.price_at_ends(self.scenario, self.course, costs.overhaul)[-1])
        beyond = self.schedule.replacement + stop - self.scenario.horizon.min
        return price + costs.downtime * stop + costs.setup - long_run_cost * beyond

    @property
    def prices(self) -> Array:
        """Return each overhaul's expected price, without discounting or set-up."""
        scenario, jobs = self.scenario, self.schedule.overhauls
        discounted = integration.price_at_ends(scenario, self.course, scenario.costs.overhaul)[jobs]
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
        """Return Pr{never below the floor}. It is slow, so it is computed only on demand."""
        forgiven = chances.forgiven_level(self.scenario, self.tolerance.level)
        with np.errstate(all="ignore"):
            judged = self.schedule.since(self.waived), self.course.since(self.waived)
            chance = whole_life.never_below(self.scenario, *judged, forgiven)
        return min(chance, self.condition.probability) if self.tolerance == ROUNDOFF else chance

    @cached_property
    def expected_failures(self) -> float:
        """Return the sum of Pr{x < floor} over the overhauls and the replacement."""
        with np.errstate(all="ignore"):
            return float(self.course.failures(self.scenario, self.schedule)[0].sum())

    @property
    def failure_chance(self) -> float:
        """Return an upper bound on the chance of at least one failure.

        The expected number is one bound, but a loose one where a machine that wears fast fails
        again and again. The chance of ever crossing the floor is another, unless part is waived.
        """
        return min(self.expected_failures, 1.0 if self.waived else 1 - self.never_below)

    @property
    def whole_life(self) -> Chance | None:
        """Return the verdict on requirements.never_below_probability, or None if it is not set."""
        if (required := self.scenario.requirements.never_below_probability) is None:
            return None
        met = self.never_below >= required
        floor, level, chance = self.condition.floor, self.condition.level, self.never_below
        binding = met and chances.binds(chance, required, level, floor)
        return Chance(chance, required, floor, level, self.schedule.replacement, met, binding)

    @cached_property
    def violations(self) -> tuple[str, ...]:
        faults = list(_broken_bounds(self.scenario, self.schedule, self.tolerance))
        if self.scenario.calendar or self.scenario.has_dates or self.scenario.overhaul.booked:
            faults += calendar.broken_rules(self.scenario, self.schedule, self.tolerance.time)
        faults += [charges.overrun_in_words(use, self.scenario.currency) for use in self.overruns]
        if self.added:
            faults += self.added.violations(self.scenario.origin.overhauls)
        if not np.isfinite(self.course.states).all() or not math.isfinite(self.cost):
            faults.append("The condition or the cost is too large to compute. Check the units.")
        restored = self.restored[1:] if self.waived else self.restored
        return (*faults, *self.unmet, *beyond_limits(self.scenario, restored, self.tolerance))

    @property
    def unmet(self) -> tuple[str, ...]:
        """Return a sentence for each unmet requirement on the condition or the output."""
        faults, signal = [], self.scenario.signal
        limit = f"{signal.value(self.condition.floor):g}"
        for name, chance, claim in (
            ("condition", self.condition, f"{signal.at_least} {limit}"),
            ("output", self.output, f"at least {words.number(self.output.floor)}"),
        ):
            if not chance.met and self.scenario.value(f"requirements.{name}_probability"):
                reached, required = _shortfall(chance)
                when = day(self.scenario, chance.time, preposition=True, exact=False)
                faults.append(
                    f"The {name} is {claim} with probability {reached} {when}; "
                    f"requirements.{name}_probability asks for {required}."
                )
        if (life := self.whole_life) and not life.met:
            reached, required = _shortfall(life)
            faults.append(
                f"The condition never {signal.falls} {limit} with probability {reached}; "
                f"requirements.never_below_probability asks for {required}."
            )
        return tuple(faults)

    @property
    def restored(self) -> Array:
        """Return the mean condition after each overhaul."""
        return self.course.states[1:, 0, integration.MEAN_X][self.schedule.overhauls[:-1]]

    @property
    def reached(self) -> dict[str, float]:
        """Return the strictest value that this schedule meets, for each requirement's key."""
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
    """Yield a sentence if a mean condition in ``restored`` passes overhaul.max_restored."""
    best, signal = scenario.overhaul.max_restored, scenario.signal
    if best is None:
        return
    wrong = np.flatnonzero(restored > best + 100 * tolerance.level * abs(best))
    if wrong.size:
        reached, allowed = distinct(signal.value(restored[wrong[0]]), signal.value(best))
        yield words.first_of(
            f"Overhaul {scenario.origin.overhauls + wrong[0] + 1} {signal.lifts} the mean "
            f"condition to {reached}; overhaul.max_restored is {allowed}",
            wrong.size,
        )


def verify(
    scenario: Scenario,
    schedule: Schedule,
    tolerance: Tolerance = ROUNDOFF,
    added: Additions | None = None,
    *,
    overdue: bool = False,
) -> Verification:
    """Check a schedule. An ``overdue`` machine's condition counts from its first overhaul on."""
    scenario, waived = falling(scenario), schedule.first_restart if overdue else 0
    with np.errstate(all="ignore"):  # an overflow is reported as a violation
        course = integration.integrate(scenario, schedule)
        judged = schedule.since(waived), course.since(waived)
        condition = chances.condition_chance(scenario, *judged, tolerance.level)
        output = chances.output_chance(scenario, course, tolerance.level)
        outcome = additions.outcome(added, scenario, schedule, course) if added else None
    return Verification(scenario, schedule, tolerance, course, condition, output, outcome, waived)


def _digits_apart(first: float, second: float) -> int:
    """Return how many significant digits, four or more, tell two numbers apart."""
    return next((d for d in range(4, 17) if f"{first:.{d}g}" != f"{second:.{d}g}"), 17)


def distinct(found: float, limit: float) -> tuple[str, str]:
    """Format a number that misses a limit, rounded as far as still shows that, and the limit."""
    digits = _digits_apart(found, limit)
    rounded = float(f"{found:.{digits}g}")
    return f"{rounded:.{max(digits, 12)}g}", f"{limit:.12g}"


def _shortfall(chance: Chance) -> tuple[str, str]:
    """Format the probability reached, as 0 if it is negligible, and the one required."""
    negligible = chance.probability < 1e-6 * chance.required
    return distinct(0.0 if negligible else chance.probability, chance.required)


def _broken_bounds(scenario: Scenario, schedule: Schedule, tolerance: Tolerance) -> Iterator[str]:
    """Yield a sentence for each bound on the rates, the times or the count that is broken."""
    rates, most, unit = schedule.rates, scenario.max_rate, scenario.time_unit
    wrong = np.flatnonzero(~((rates >= 0) & (rates <= most * (1 + tolerance.rate))))
    if wrong.size:
        digits = _digits_apart(rates[wrong[0]], most)
        fault = words.first_of(
            f"The maintenance rate in row {wrong[0] + 1} is {rates[wrong[0]]:.{digits}g} per "
            f"{units.singular(unit)}; maintenance.max_effort allows 0 to "
            f"{most:.9g}",
            wrong.size,
        )
        like_efforts = rates.max() >= scenario.machine.degradation_rate
        yield f"{fault} {RATE_NOT_EFFORT}" if like_efforts else fault

    def compared(sentence: str, time: float, limit: float) -> str:
        digits = _digits_apart(time, limit)
        as_typed = units.span(limit, unit, max(digits, 9))
        return sentence.format(units.span(time, unit, digits), as_typed)

    end, horizon, least = schedule.replacement, scenario.horizon, scenario.overhaul.min_gap
    ends = np.append(schedule.overhaul_times, end)
    gaps = ends - np.append(scenario.running_since, ends[:-1] + schedule.downtime)
    if window := scenario.window_end:
        gaps[-1] = math.inf  # the last interval goes on
        if abs(end - window) > max(tolerance.time, 1e-12) * window:
            yield compared("The schedule ends at {}, and horizon.window at {}.", end, window)
    wrong = np.flatnonzero(~(gaps >= least - tolerance.time * ends))
    if wrong.size:
        fault = compared("lasts {}; overhaul.min_gap is {}", gaps[wrong[0]], least)
        number = scenario.origin.overhauls + wrong[0] + 1
        yield words.first_of(f"Interval {number} {fault}", wrong.size)
    if not end >= horizon.min * (1 - tolerance.time):
        yield compared("The replacement is at {}, before horizon.min, {}.", end, horizon.min)
    if horizon.max is not None and end > horizon.max * (1 + tolerance.time):
        yield compared("The replacement is at {}, after horizon.max, {}.", end, horizon.max)

    count, counts = scenario.origin.overhauls + len(gaps) - 1, scenario.counts
    if count not in counts:
        asked = f"{counts[0]} to {counts[-1]}" if len(counts) > 1 else counts[0]
        yield (
            f"The schedule has {words.count(count, 'overhaul')} and overhaul.count is {asked}. "
            f"If that is meant, add --set overhaul.count={count}."
        )
