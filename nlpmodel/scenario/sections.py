"""The tables of a scenario file. Each key is declared here, and nowhere else.

A declaration gives the values allowed, a ``Key`` and the default. A comment gives the paper's name.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from datetime import date, datetime
from numbers import Real
from typing import Annotated, Any

from pydantic import PlainValidator

from nlpmodel.scenario import calendar, fields
from nlpmodel.scenario.calendar import Days, Groups, Moments, Periods, Weekdays
from nlpmodel.scenario.fields import NonNegative, Number, Positive, Probability, Section, Spread
from nlpmodel.scenario.keys import AtZero, Key, Role
from nlpmodel.scenario.keys import Quantity as Q
from nlpmodel.scenario.periods import Budgets, Shutdowns
from nlpmodel.values import limits, units


def _of_the_clock(label: str) -> Key:
    return Key(label, Q.SHARE, at_zero=AtZero.ABSENT, neutral=1.0, beyond_theorem=True)


class Machine(Section):
    """Equations (1), (2) and (5)."""

    degradation_rate: Annotated[Positive, Key("Speed of wear", Q.RATE)]  # k1
    volatility: Annotated[Spread, Key("Randomness of wear", Q.SCATTER)] = 0.0  # k2
    output_rate: Annotated[Positive, Key("Output rate", Q.RATE)] = 1.0  # k3
    initial_condition: Annotated[Number, Key("Condition when new", Q.LEVEL)] = 1.0  # x*
    initial_variance: Annotated[Spread, Key("Variance when new", Q.SCATTER)] = 0.0  # k4
    reading_noise: Annotated[
        Spread, Key("Noise of a reading", Q.SCATTER, Role.CONTEXT, saved=True)
    ] = 0.0
    wear_spread: Annotated[
        fields.WearSpread,
        Key("Spread between machines", Q.SHARE, saved=True, at_zero=AtZero.ABSENT),
    ] = 0.0
    worn_condition: Annotated[
        Number, Key("Condition when fully worn", Q.LEVEL, at_zero=AtZero.ABSENT)
    ] = 0.0
    wear_exponent: Annotated[fields.Factor, _of_the_clock("Growth of wear with age")] = 1.0
    runaway_from: Annotated[
        Number | None, Key("Level that wear runs away from", Q.LEVEL, beyond_theorem=True)
    ] = None
    use: Annotated[fields.Use, _of_the_clock("Share of the time in use")] = 1.0


class Maintenance(Section):
    """Bound (4), on the effort u / k1."""

    max_effort: Annotated[  # a
        fields.Effort,
        Key(
            "Most maintenance allowed",
            Q.SHARE,
            Role.BOUND,
            price="Allowing 1% more maintenance (max_effort) saves",
        ),
    ] = 0.0
    levels: Annotated[
        fields.Levels, Key("Rates in an interval", Q.COUNT, Role.STRUCTURE, saved=True)
    ] = 1


class CountRange(Section):
    min: Annotated[fields.Count, Key("the fewest", Q.COUNT, Role.STRUCTURE)]
    max: Annotated[fields.Count, Key("the most", Q.COUNT, Role.STRUCTURE)]


def _count(value: object) -> int | CountRange:
    if isinstance(value, Mapping | CountRange):
        return CountRange.model_validate(value)
    if not isinstance(value, Real):
        raise ValueError("it must be a whole number, or a range like { min = 10, max = 30 }.")
    return fields.whole_between(0, limits.OVERHAULS)(value)


def _as_good_as_new(scenario: Any) -> float:
    """A gain that is given stands alone, as in the paper."""
    return 0.0 if scenario.overhaul.states("gain") else float(scenario.machine.initial_condition)


def _next_to_no_gap(scenario: Any) -> float:
    decay_time: float = 1 / scenario.machine.degradation_rate
    return 1e-6 * min(decay_time, float(scenario.horizon.min) or math.inf)


def _from_working_days(scenario: Any) -> float:
    """What such a job usually takes, for all that knows no dates."""
    if not (days := scenario.overhaul.working_days) or not units.calendar_unit(scenario.time_unit):
        return 0.0
    usual = calendar.usual_days_down(days, scenario.calendar and scenario.calendar.weekdays)
    return usual * units.day_in(scenario.time_unit)


class Overhaul(Section):
    """Jump (7), with an offset: x+ = gain * x- + offset + noise."""

    count: Annotated[  # N
        int | CountRange | None, PlainValidator(_count), Key("Overhauls", Q.COUNT, Role.STRUCTURE)
    ] = None
    gain: Annotated[NonNegative, Key("Share of condition that an overhaul keeps", Q.SHARE)] = 0.0
    offset: Annotated[
        Number,
        Key("Condition that an overhaul adds", Q.LIFT, default=_as_good_as_new, saved="gain"),
    ] = 0.0
    variance: Annotated[Spread, Key("Variance of an overhaul's result", Q.SCATTER)] = 0.0  # k6
    min_gap: Annotated[  # rho
        Positive,
        Key(
            "Shortest gap between overhauls",
            Q.TIME,
            Role.BOUND,
            default=_next_to_no_gap,
            price="Making the shortest gap 1% longer (overhaul.min_gap) costs",
        ),
    ] = 0.0
    duration: Annotated[
        NonNegative,
        Key(
            "Time that an overhaul takes",
            Q.TIME,
            default=_from_working_days,
            saved=True,
            stands_for="working_days",
            at_zero=AtZero.ABSENT,
        ),
    ] = 0.0
    working_days: Annotated[
        fields.WorkingDays | None, Key("Working days that it takes", Q.COUNT, Role.STRUCTURE)
    ] = None
    booked: Annotated[Moments | None, Key("Booked overhauls", Q.DATES, Role.STRUCTURE)] = None
    max_restored: Annotated[
        Number | None,
        Key(
            "Best level after an overhaul",
            Q.LEVEL,
            Role.AT_MOST,
            price="Easing overhaul.max_restored by 1% saves",
            beyond_theorem=True,
        ),
    ] = None
    ageing: Annotated[fields.Factor, _of_the_clock("Faster wear after each overhaul")] = 1.0


class Horizon(Section):
    """When the machine may be replaced; or how far to plan for one that runs on."""

    min: Annotated[  # t_min
        NonNegative,
        Key(
            "Shortest life",
            Q.TIME,
            Role.AT_LEAST,
            price="Keeping the machine 1% longer (horizon.min) costs",
        ),
    ] = 0.0
    max: Annotated[
        Positive | None,
        Key(
            "Longest life",
            Q.TIME,
            Role.BOUND,
            price="Allowing a life 1% longer (horizon.max) saves",
        ),
    ] = None
    window: Annotated[Positive | None, Key("Time planned", Q.TIME, Role.STRUCTURE)] = None
    start: Annotated[fields.Date | None, Key("Date of time 0", Q.DATES, Role.STRUCTURE)] = None

    @property
    def reaches(self) -> bool:
        """Whether it says how far to plan."""
        return self.states("min") or self.states("window")


def _floor(label: str, quantity: Q, price: str, **more: Any) -> Key:
    return Key(label, quantity, Role.AT_LEAST, price=price, **more)


def _even_odds(scenario: Any) -> float | None:
    """A failure's price sets the risk. This only rules out failing once and never overhauling."""
    asked = scenario.signal.limited and not scenario.states("requirements.never_below_probability")
    return 0.5 if asked and scenario.states("costs.failure") else None


class Requirements(Section):
    """Constraints (9) and (10)."""

    min_condition: Annotated[  # x_min
        Number, _floor("Floor of the condition", Q.LEVEL, "A condition floor 1% higher costs")
    ] = -math.inf
    condition_probability: Annotated[  # p1
        Probability | None,
        _floor(
            "Chance asked at each instant",
            Q.PROBABILITY,
            "of condition probability costs",
            default=_even_odds,
        ),
    ] = None
    min_output: Annotated[  # y_min
        Number, _floor("Output required", Q.OUTPUT, "An output floor 1% higher costs")
    ] = -math.inf
    output_probability: Annotated[  # p2
        Probability,
        _floor("Chance asked for the output", Q.PROBABILITY, "of output probability costs"),
    ] = 0.5
    never_below_probability: Annotated[
        Probability | None,
        _floor(
            "Chance asked for the whole life",
            Q.PROBABILITY,
            "of whole-life probability costs",
            beyond_theorem=True,
        ),
    ] = None
    max_condition: Annotated[
        Number | None,
        Key("Ceiling of the condition", Q.LEVEL, Role.BOUND, price="A ceiling 1% higher saves"),
    ] = None

    @property
    def each_instant(self) -> float:
        """The least probability at any instant. Never falling below implies as much."""
        return max(self.condition_probability or 0.0, self.never_below_probability or 0.0)


class Quadratic(Section):
    constant: Annotated[Number, Key("fixed part", Q.MONEY, saved=True)] = 0.0
    linear: Annotated[Number, Key("slope", Q.MONEY, saved=True)] = 0.0
    quadratic: Annotated[Number, Key("curvature", Q.MONEY, saved=True)] = 0.0

    def __call__(self, value: Any) -> Any:
        return self.constant + (self.linear + self.quadratic * value) * value


def _effort_cost(value: object) -> Callable[[Any], Any]:
    return value if callable(value) else Quadratic.model_validate(value)


class Costs(Section):
    """The four parts of (11), which are L1, L2, Psi1 and Psi2; and what the paper lacks."""

    operating: Annotated[Quadratic, Key("Running cost", Q.PRICE_OF_CONDITION)] = Quadratic()
    maintenance: Annotated[
        Callable[[Any], Any],
        PlainValidator(_effort_cost),
        Key("Maintenance cost", Q.PRICE_OF_EFFORT),
    ] = Quadratic()
    overhaul: Annotated[Quadratic, Key("Overhaul cost", Q.PRICE_OF_CONDITION)] = Quadratic()
    salvage: Annotated[Quadratic, Key("Salvage value", Q.PRICE_OF_CONDITION)] = Quadratic()
    discount_rate: Annotated[
        NonNegative, Key("Discount rate", Q.RATE, saved=True, at_zero=AtZero.LITERAL)
    ] = 0.0
    downtime: Annotated[NonNegative, Key("Price of downtime", Q.MONEY, saved=True)] = 0.0
    failure: Annotated[
        NonNegative, Key("Price of a failure", Q.MONEY, at_zero=AtZero.ABSENT, beyond_theorem=True)
    ] = 0.0
    move: Annotated[NonNegative | None, Key("Least saving for a move", Q.MONEY, Role.CONTEXT)] = (
        None
    )
    setup: Annotated[NonNegative, Key("Set-up of a visit", Q.MONEY, at_zero=AtZero.ABSENT)] = 0.0
    replacement: Annotated[
        NonNegative | None, Key("Price of a new machine", Q.MONEY, Role.CONTEXT)
    ] = None
    service_life: Annotated[
        Positive | None, Key("Longest life of a new machine", Q.TIME, Role.CONTEXT)
    ] = None
    budgets: Annotated[Budgets | None, Key("Budgets", Q.OPTION, Role.STRUCTURE)] = None


class Calendar(Section):
    """When an overhaul may start, and how many may be under way."""

    step: Annotated[NonNegative | None, Key("Calendar's step", Q.TIME, Role.STRUCTURE)] = None
    weekdays: Annotated[Weekdays | None, Key("Working days", Q.DATES, Role.STRUCTURE)] = None
    closed: Annotated[Periods | None, Key("Closed periods", Q.DATES, Role.STRUCTURE)] = None
    crews: Annotated[fields.Crews, Key("Crews", Q.COUNT, Role.STRUCTURE, saved=True)] = 1
    holidays: Annotated[Days | None, Key("Holidays", Q.DATES, Role.STRUCTURE)] = None
    apart: Annotated[Groups | None, Key("Machines kept apart", Q.OPTION, Role.STRUCTURE)] = None
    frozen: Annotated[NonNegative | None, Key("Frozen time", Q.TIME, Role.STRUCTURE)] = None
    visit: Annotated[fields.VisitDays | None, Key("Days of a visit", Q.COUNT, Role.STRUCTURE)] = (
        None
    )
    shutdowns: Annotated[Shutdowns | None, Key("Shutdowns", Q.DATES, Role.STRUCTURE)] = None

    @property
    def restricts(self) -> bool:
        return bool(self.step or self.has_days or self.closed or self.shutdowns)

    @property
    def has_days(self) -> bool:
        """Whether some days are no working days."""
        return bool(self.weekdays or self.holidays)

    @property
    def has_dates(self) -> bool:
        periods = [*(self.closed or ()), *(one.dates for one in self.shutdowns or ())]
        moments = (moment for period in periods for moment in period)
        return self.has_days or any(isinstance(moment, date) for moment in moments)

    def closed_times(self, start: datetime | None, unit: str | None) -> list[tuple[float, float]]:
        return [calendar.as_times(period, start, unit) for period in self.closed or ()]


class Practice(Section):
    """What the plant does today."""

    every: Annotated[Positive, Key("Today's period", Q.TIME, Role.CONTEXT)]
    effort: Annotated[fields.Effort, Key("Today's effort", Q.SHARE, Role.CONTEXT, saved=True)] = 0.0


def _seen(label: str, quantity: Q) -> Key:
    return Key(label, quantity, Role.CONTEXT)


class Fitted(Section):
    """How far the log reached from which the scenario was fitted, and how its forecasts fared."""

    longest_gap: Annotated[Positive | None, _seen("Longest gap seen", Q.TIME)] = None
    worst_condition: Annotated[Number | None, _seen("Worst level seen", Q.LEVEL)] = None
    best_condition: Annotated[Number | None, _seen("Best usual level seen", Q.LEVEL)] = None
    most_overhauls: Annotated[fields.Count | None, _seen("Most overhauls seen", Q.COUNT)] = None
    use: Annotated[fields.Use | None, _seen("Use seen", Q.SHARE)] = None
    meter: Annotated[fields.Label | None, _seen("Meter's column", Q.OPTION)] = None
    forecasts: Annotated[fields.Count | None, _seen("Forecasts tested", Q.COUNT)] = None
    too_late: Annotated[fields.Count | None, _seen("Forecasts too late", Q.COUNT)] = None
    too_late_unwidened: Annotated[  # only earlier releases write it
        fields.Count | None, _seen("Too late before widening", Q.COUNT)
    ] = None
    kept: Annotated[fields.Switch | None, _seen("Forecasts kept their 5%", Q.OPTION)] = None
    run_spread: Annotated[
        fields.WearSpread | None, Key("Spread from run to run", Q.SHARE, Role.STRUCTURE)
    ] = None
    calibration: Annotated[
        fields.Margins | None, Key("Margin on the wear, by age", Q.OPTION, Role.STRUCTURE)
    ] = None
    fits_badly: Annotated[fields.Switch | None, _seen("Fits badly", Q.OPTION)] = None


def _today(what: str, quantity: Q, role: Role = Role.PARAMETER, **more: Any) -> Key:
    return Key(f"Today's {what}", quantity, role, saved=True, **more)


class Today(Section):
    """What is known of a machine part-way through its life. A plan starts from here."""

    time: Annotated[NonNegative, _today("age", Q.TIME, Role.STRUCTURE)]
    overhauls: Annotated[fields.Count, _today("overhauls done", Q.COUNT, Role.STRUCTURE)] = 0
    last_overhaul: Annotated[NonNegative, _today("last overhaul", Q.TIME, Role.STRUCTURE)] = 0.0
    restart: Annotated[NonNegative | None, _today("restart", Q.TIME, Role.STRUCTURE)] = None
    wear_age: Annotated[NonNegative | None, _today("age of wear", Q.TIME, Role.STRUCTURE)] = None
    condition: Annotated[Number, _today("condition", Q.LEVEL)]
    output: Annotated[Number, _today("output", Q.OUTPUT)] = 0.0
    condition_variance: Annotated[Spread, _today("condition variance", Q.SCATTER)] = 0.0
    output_variance: Annotated[Spread, _today("output variance", Q.SCATTER)] = 0.0
    covariance: Annotated[Number, _today("covariance", Q.SLOPE)] = 0.0
    machine: Annotated[fields.Label | None, _today("machine", Q.TEXT, Role.CONTEXT)] = None
    wear_factor: Annotated[Positive | None, _today("wear factor", Q.SHARE)] = None
    wear_spread: Annotated[
        fields.WearSpread | None, _today("wear spread", Q.SHARE, at_zero=AtZero.ABSENT)
    ] = None
    condition_by_wear: Annotated[
        Number, _today("condition by wear", Q.SLOPE, at_zero=AtZero.ABSENT)
    ] = 0.0
    output_by_wear: Annotated[Number, _today("output by wear", Q.OUTPUT, at_zero=AtZero.ABSENT)] = (
        0.0
    )

    def given_wear(self, z: Any) -> tuple[Any, ...]:
        """The five moments of a machine whose wear lies ``z`` deviations high; for None, of any."""
        x, y, z = (0.0, 0.0, 0.0) if z is None else (self.condition_by_wear, self.output_by_wear, z)
        return (
            self.condition + x * z,
            self.output + y * z,
            max(self.condition_variance - x * x, 0.0),
            max(self.output_variance - y * y, 0.0),
            self.covariance - x * y,
        )
