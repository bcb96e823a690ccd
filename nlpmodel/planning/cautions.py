"""Warnings about a plan that is feasible but may mislead, such as one that extrapolates the log.

Conditions here are on the model's scale, where wear lowers them. ``scenario.signal.value`` converts
them to the user's signal, which may rise with wear.
"""

from collections.abc import Iterator

import numpy as np

from nlpmodel.checks import Verification
from nlpmodel.checks.integration import MEAN_X
from nlpmodel.errors import Diagnosis, InfeasibleError
from nlpmodel.nlp import Problem
from nlpmodel.scenario import Scenario
from nlpmodel.scenario.calendar import as_times
from nlpmodel.scenario.times import day
from nlpmodel.values.remarks import About, Remark
from nlpmodel.values.units import span

_RUN_DOWN = 1e-3
"""Below this share of its condition when new, a machine has run down to nothing."""


def about(verification: Verification) -> Iterator[str]:
    """Yield every warning that applies to a verified schedule."""
    scenario, schedule = verification.scenario, verification.schedule
    means, signal = verification.course.states[..., MEAN_X], scenario.signal
    new = scenario.machine.initial_condition
    best = float(verification.restored.max(initial=-np.inf))
    yield from better_than_new(scenario, best)
    if ending := _end_of_life(scenario):
        yield ending
    yield from _missed_bookings(scenario)
    days = [first for first, last in scenario.value("calendar.closed") or () if first == last]
    if len(days) == len(scenario.closed_times) == 2 and (days[1] - days[0]).days > 1:
        yield (
            f"calendar.closed holds two single days. To close all from {days[0]} to {days[1]}, "
            "put them in a further pair of brackets."
        )
    if signal.runs_away:
        if means.max() > 0:
            yield "An overhaul takes the signal past machine.runaway_from. Check overhaul.offset."
    elif means.min() < -1e-9 * new and (signal.worn or signal.rises):
        yield "The mean condition passes machine.worn_condition. Check overhaul.offset."
    elif means.min() < -1e-9 * new:
        yield "The mean condition turns negative, and with it the output. Check overhaul.offset."
    elif (worn := np.flatnonzero(means[:, -1] < _RUN_DOWN * new)).size and not signal.worn:
        elapsed = span(schedule.ends[worn[0]] - schedule.start, scenario.time_unit)
        yield Remark.of(
            About.RUNS_DOWN,
            f"The machine runs down to nothing within {elapsed} of the plan's start. "
            f"If it cannot run so, {'tighten' if signal.limited else 'set'} {signal.key} "
            "or set horizon.max.",
        )
    runs = np.bincount(schedule.intervals, schedule.durations)
    runs[0] += scenario.wear_age
    yield from beyond_the_log(scenario, float(runs.max()), float(means.min()), best, len(runs) - 1)
    life = schedule.replacement - schedule.start
    if scenario.costs.discount_rate * life > 7:
        yield (
            "costs.discount_rate leaves the end of the life under 0.1% of its weight, so the late "
            "plan hardly counts. It is a rate for one unit of time: a yearly one needs converting."
        )
    if scenario.horizon.start and scenario.date(schedule.replacement) is None:
        yield "Dates past the year 9999 are left empty. Check time_unit."


def _end_of_life(scenario: Scenario) -> str | None:
    """Warn if under a tenth of the life is left, since a plan with few jobs then looks too good."""
    horizon, now = scenario.horizon, scenario.origin.time
    if not horizon.states("min") or now <= 0.9 * horizon.min:
        return None
    end = max(horizon.min, horizon.max or 0) if now >= horizon.min else horizon.min
    state = "is over: it ended" if end <= now else "is nearly over: it ends"
    return Remark.of(
        About.LIFE_ENDS,
        f"The life that was asked for {state} {day(scenario, end, preposition=True)}, and nothing "
        "is planned beyond it. For a machine that runs on, give horizon.window in place of min "
        "and max, and no overhaul.count.",
    )


def _missed_bookings(scenario: Scenario) -> Iterator[str]:
    """Warn of each booking that has passed with no overhaul logged since."""
    origin, start, unit = scenario.origin, scenario.horizon.start, scenario.time_unit
    for moment in scenario.overhaul.booked or ():
        time = as_times((moment, moment), start, unit)[0]
        done = origin.overhauls and origin.last_overhaul >= time
        if time < origin.time and origin.time not in scenario.booked_times and not done:
            yield Remark.of(
                About.MISSED_BOOKING,
                f"The booking for {day(scenario, time)} has passed, with no overhaul since. "
                "If the job was done, record it; if not, book it again.",
            )


def refuse_if_over(scenario: Scenario, whose: str = "") -> None:
    """Raise InfeasibleError if no life is left to plan. ``whose`` is a prefix for the message."""
    if scenario.first_start >= (scenario.horizon.max or np.inf):
        under_way = "The life that was asked for ends during the overhaul that is under way."
        reason = _end_of_life(scenario) or under_way
        raise InfeasibleError(Diagnosis("infeasible", True, ("horizon",), (whose + reason,)))


def better_than_new(scenario: Scenario, best: float) -> Iterator[str]:
    """Warn if ``best``, the highest mean condition after an overhaul, exceeds that when new."""
    signal, overhaul, new = scenario.signal, scenario.overhaul, scenario.machine.initial_condition
    if not best > new + 1e-3 * min(abs(new), abs(signal.value(new) or new)):
        return
    cap = f"set overhaul.max_restored = {signal.value(new):g}"
    if overhaul.max_restored is not None and best <= overhaul.max_restored + 1e-6 * abs(best):
        return  # the scenario says that it can be
    if overhaul.gain >= 1:
        advice = f"use an overhaul.gain below 1 with an overhaul.offset, or {cap}"
    elif overhaul.offset >= new:
        advice = "change overhaul.offset, which alone restores that much"
    else:
        advice = f"{cap}, which keeps them from coming so early"
    yield Remark.of(
        About.BETTER_THAN_NEW,
        f"The plan makes the machine better than new: an overhaul {signal.lifts} its mean "
        f"condition to {signal.value(best):.4g}, from {signal.value(new):g} when new. If "
        f"overhauls only restore, {advice}.",
    )


def beyond_the_log(
    scenario: Scenario,
    longest: float,
    worst: float,
    best: float = -np.inf,
    overhauls: int = 0,
    subject: str = "The plan",
) -> Iterator[str]:
    """Warn of each way in which a plan goes beyond the log that the model was fitted to.

    ``longest`` is its longest time without an overhaul, ``worst`` and ``best`` are its least and
    highest mean condition, and ``overhauls`` counts those still to come.
    """
    fitted, value, new = scenario.fitted, scenario.signal.value, scenario.machine.initial_condition
    if fitted is None:
        return
    gap, low, high = fitted.longest_gap, fitted.worst_condition, fitted.best_condition
    near = 0.05 * abs(new - (low or 0))

    def extrapolated(what: str, how: str) -> Remark:
        sentence = f"{subject} {how}. Wear beyond that is extrapolated; take more readings there."
        return Remark.of(About.EXTRAPOLATED, sentence, what=what)

    if gap and longest > 1.05 * (gap := gap / scenario.machine.use):
        yield extrapolated(
            "ages",
            f"runs {span(longest, scenario.time_unit)} without an overhaul, and the longest gap in "
            f"the log that was fitted is {span(gap, scenario.time_unit)}",
        )
    if low is not None and worst < low - near:
        yield extrapolated(
            "levels",
            f"takes the mean condition to {value(worst):.4g}, and the worst in the log that was "
            f"fitted is a level of {value(low):.4g}",
        )
    if high is not None and best > max(high, new) + near / 5:
        yield extrapolated(
            "levels",
            f"makes the machine better than new, at {value(best):.4g}, and the usual best in the "
            f"log that was fitted is a level of {value(high):.4g}",
        )
    count, most = scenario.origin.overhauls + overhauls, fitted.most_overhauls
    if most is not None and count > most:
        yield extrapolated(
            "number of overhauls",
            f"takes the ageing to overhaul {count}, and the most in the log that was fitted is "
            f"{most}",
        )


def about_additions(problem: Problem) -> Iterator[str]:
    """Yield the warnings that concern what the user has added with ``extend``."""
    if problem.added and problem.added.may_jump:
        yield (
            "Your additions hold a comparison or a rounding. If that makes them discontinuous, "
            "the solver cannot see the jump, and a much cheaper plan may exist. Write them as "
            "smooth functions."
        )
    if problem.added and problem.scenario.practice:
        yield "Today's practice is not compared, since your additions cannot price it."
