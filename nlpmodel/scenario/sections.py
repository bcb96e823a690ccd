"""The tables of a scenario file. Each key is declared here, and nowhere else.

A declaration gives the values allowed, a ``Key`` and the default. Its docstring, which opens with
the paper's symbol if there is one, is its line in the manual; docs/generate.py copies it there.
The few defaults that depend on other keys are computed in scenario.py.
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


def _context(label: str, quantity: Q) -> Key:
    return Key(label, quantity, Role.CONTEXT)


def _structure(label: str, quantity: Q) -> Key:
    return Key(label, quantity, Role.STRUCTURE)


def _wear_clock_key(label: str) -> Key:
    return Key(label, Q.SHARE, at_zero=AtZero.ABSENT, neutral=1.0, beyond_theorem=True)


class Machine(Section):
    """Equations (1), (2) and (5)."""

    degradation_rate: Annotated[Positive, Key("Speed of wear", Q.RATE)]
    """k1: the share of the condition that is lost in a unit of time. A log can supply it."""
    volatility: Annotated[Spread, Key("Randomness of wear", Q.SCATTER)] = 0.0
    """k2: the standard deviation of the wear, for each root of a unit of time."""
    output_rate: Annotated[Positive, Key("Output rate", Q.RATE)] = 1.0
    """k3: the output for each unit of time and of condition. An output floor needs it."""
    initial_condition: Annotated[Number, Key("Condition when new", Q.LEVEL)] = 1.0
    """x*: the mean condition of a new machine."""
    initial_variance: Annotated[Spread, Key("Variance when new", Q.SCATTER)] = 0.0
    """k4: its variance."""
    reading_noise: Annotated[
        Spread, Key("Noise of a reading", Q.SCATTER, Role.CONTEXT, saved=True)
    ] = 0.0
    """The standard deviation of a reading's error."""
    wear_spread: Annotated[
        fields.WearSpread,
        Key("Spread between machines", Q.SHARE, saved=True, at_zero=AtZero.ABSENT),
    ] = 0.0
    """How much machines differ in their speed of wear, from 0 to 1; 0.1 is about 10%."""
    worn_condition: Annotated[
        Number, Key("Condition when fully worn", Q.LEVEL, at_zero=AtZero.ABSENT)
    ] = 0.0
    """The level that the signal tends to. If it is above the new level, the signal rises."""
    wear_exponent: Annotated[fields.Factor, _wear_clock_key("Growth of wear with age")] = 1.0
    """Above 1 wear speeds up with age, and below 1 it slows. It lies from 0.1 to 10."""
    runaway_from: Annotated[
        Number | None, Key("Level that wear runs away from", Q.LEVEL, beyond_theorem=True)
    ] = None
    """In place of a worn level: the level that the signal runs away from."""
    use: Annotated[fields.Use, _wear_clock_key("Share of the time in use")] = 1.0
    """The share of the time for which the machine runs."""


class Maintenance(Section):
    """Bound (4), on the effort u / k1."""

    max_effort: Annotated[
        fields.Effort,
        Key(
            "Most maintenance allowed",
            Q.SHARE,
            Role.BOUND,
            price="Allowing 1% more maintenance (max_effort) saves",
        ),
    ] = 0.0
    """a: the greatest share of the wear that maintenance may offset, below 1."""
    levels: Annotated[
        fields.Levels, Key("Rates in an interval", Q.COUNT, Role.STRUCTURE, saved=True)
    ] = 1
    """The number of maintenance rates in each interval, on equal parts of it."""


class CountRange(Section):
    min: Annotated[fields.Count, _structure("the fewest", Q.COUNT)]
    max: Annotated[fields.Count, _structure("the most", Q.COUNT)]


def _count(value: object) -> int | CountRange:
    if isinstance(value, Mapping | CountRange):
        return CountRange.model_validate(value)
    if not isinstance(value, Real):
        raise ValueError("it must be a whole number, or a range like { min = 10, max = 30 }.")
    return int(fields.parse(fields.Count, value))


class Overhaul(Section):
    """Jump (7), with an offset: x+ = gain * x- + offset + noise."""

    count: Annotated[
        int | CountRange | None, PlainValidator(_count), _structure("Overhauls", Q.COUNT)
    ] = None
    """N, or a range like `{ min = 10, max = 30 }`. Default: the best."""
    gain: Annotated[NonNegative, Key("Share of condition that an overhaul keeps", Q.SHARE)] = 0.0
    """k5: the share of the condition that an overhaul keeps."""
    offset: Annotated[Number, Key("Condition that an overhaul adds", Q.LIFT, saved_with="gain")] = (
        0.0
    )
    """What an overhaul adds. Default: as good as new, or 0 if a gain is given."""
    variance: Annotated[Spread, Key("Variance of an overhaul's result", Q.SCATTER)] = 0.0
    """k6: the variance of an overhaul's result."""
    min_gap: Annotated[
        Positive,
        Key(
            "Shortest gap between overhauls",
            Q.TIME,
            Role.BOUND,
            price="Making the shortest gap 1% longer (overhaul.min_gap) costs",
        ),
    ] = 0.0
    """rho: the shortest interval, the first and the last too. Default: next to 0."""
    duration: Annotated[
        NonNegative,
        Key(
            "Time that an overhaul takes",
            Q.TIME,
            saved=True,
            saved_unless="working_days",
            at_zero=AtZero.ABSENT,
        ),
    ] = 0.0
    """For how long an overhaul stops the machine."""
    working_days: Annotated[
        fields.WorkingDays | None, _structure("Working days that it takes", Q.COUNT)
    ] = None
    """In place of the duration: a number of weekdays that are not holidays. The machine stands, and
    the crew is held, until the end of the last."""
    booked: Annotated[Moments | None, _structure("Booked overhauls", Q.DATES)] = None
    """The dates or times at which an overhaul starts, whatever it costs."""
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
    """No overhaul comes so early that it takes the mean condition beyond this."""
    ageing: Annotated[fields.Factor, _wear_clock_key("Faster wear after each overhaul")] = 1.0
    """How many times as fast the machine wears after each overhaul, from 0.1 to 10."""


class Horizon(Section):
    """When the machine may be replaced; or how far to plan for one that runs on."""

    min: Annotated[
        NonNegative,
        Key(
            "Shortest life",
            Q.TIME,
            Role.AT_LEAST,
            price="Keeping the machine 1% longer (horizon.min) costs",
        ),
    ] = 0.0
    """t_min: the earliest end of the life. Default: none; a plan needs this or a window."""
    max: Annotated[
        Positive | None,
        Key(
            "Longest life",
            Q.TIME,
            Role.BOUND,
            price="Allowing a life 1% longer (horizon.max) saves",
        ),
    ] = None
    """The latest end of the life."""
    window: Annotated[Positive | None, _structure("Time planned", Q.TIME)] = None
    """In place of a life: plan this long from today, for a machine that runs on."""
    start: Annotated[fields.Date | None, _structure("Date of time 0", Q.DATES)] = None
    """The date of time 0, such as `2027-01-04`. It gives a plan dates and a calendar file."""

    @property
    def reaches(self) -> bool:
        """Whether the horizon says how far to plan, by a shortest life or a window."""
        return self.states("min") or self.states("window")


def _at_least(label: str, quantity: Q, price: str, **more: Any) -> Key:
    return Key(label, quantity, Role.AT_LEAST, price=price, **more)


class Requirements(Section):
    """Constraints (9) and (10)."""

    min_condition: Annotated[
        Number, _at_least("Floor of the condition", Q.LEVEL, "A condition floor 1% higher costs")
    ] = -math.inf
    """x_min: the floor. It needs one of the probabilities, or costs.failure. Default: none."""
    condition_probability: Annotated[
        Probability | None,
        _at_least("Chance asked at each instant", Q.PROBABILITY, "of condition probability costs"),
    ] = None
    """p1: the probability of keeping the floor or the ceiling, at each instant."""
    min_output: Annotated[
        Number, _at_least("Output required", Q.OUTPUT, "An output floor 1% higher costs")
    ] = -math.inf
    """y_min: the output required by the end of the life. Default: none."""
    output_probability: Annotated[
        Probability,
        _at_least("Chance asked for the output", Q.PROBABILITY, "of output probability costs"),
    ] = 0.5
    """p2: its probability. Give both or neither. Default: none."""
    never_below_probability: Annotated[
        Probability | None,
        _at_least(
            "Chance asked for the whole life",
            Q.PROBABILITY,
            "of whole-life probability costs",
            beyond_theorem=True,
        ),
    ] = None
    """The probability of keeping the floor or the ceiling for the whole life."""
    max_condition: Annotated[
        Number | None,
        Key("Ceiling of the condition", Q.LEVEL, Role.BOUND, price="A ceiling 1% higher saves"),
    ] = None
    """The ceiling of a signal that rises, in place of the floor."""

    @property
    def each_instant(self) -> float:
        """The probability required at each instant, which a whole-life one also implies."""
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
    """L1: for each unit of time, as a quadratic in the condition."""
    maintenance: Annotated[
        Callable[[Any], Any],
        PlainValidator(_effort_cost),
        Key("Maintenance cost", Q.PRICE_OF_EFFORT),
    ] = Quadratic()
    """L2: for each unit of time, as a quadratic in the effort, or a Python function."""
    overhaul: Annotated[Quadratic, Key("Overhaul cost", Q.PRICE_OF_CONDITION)] = Quadratic()
    """Psi1: a quadratic in the condition just before."""
    salvage: Annotated[Quadratic, Key("Salvage value", Q.PRICE_OF_CONDITION)] = Quadratic()
    """Psi2: received at the end of the life, as a quadratic in the condition."""
    discount_rate: Annotated[
        NonNegative, Key("Discount rate", Q.RATE, saved=True, at_zero=AtZero.LITERAL)
    ] = 0.0
    """For one unit of time: money at time t weighs exp(-rate t)."""
    downtime: Annotated[NonNegative, Key("Price of downtime", Q.MONEY, saved=True)] = 0.0
    """The price of each unit of time for which an overhaul stops the machine."""
    failure: Annotated[
        NonNegative, Key("Price of a failure", Q.MONEY, at_zero=AtZero.ABSENT, beyond_theorem=True)
    ] = 0.0
    """Paid on top wherever a job, or the life's end, finds the signal beyond its limit."""
    move: Annotated[NonNegative | None, _context("Least saving for a move", Q.MONEY)] = None
    """What moving a job of the last plan must save. It is no part of the cost. Default: 1% of an
    overhaul's price."""
    setup: Annotated[NonNegative, Key("Set-up of a visit", Q.MONEY, at_zero=AtZero.ABSENT)] = 0.0
    """Paid once for each visit, such as a contractor's call-out fee."""
    replacement: Annotated[NonNegative | None, _context("Price of a new machine", Q.MONEY)] = None
    """The price of a new machine. Without it, no replacement is advised."""
    service_life: Annotated[Positive | None, _context("Longest life of a new machine", Q.TIME)] = (
        None
    )
    """The longest time over which that price is spread. Default: ten years, or twenty cycles if the
    time unit is no unit of the calendar."""
    budgets: Annotated[Budgets | None, _structure("Budgets", Q.OPTION)] = None
    """Each `limit` holds for the prices and set-ups of the jobs that start within its `dates`.
    Logged overhauls count at their usual price, unless `spent` gives the amount."""


class Calendar(Section):
    """When an overhaul may start, and how many may be under way."""

    step: Annotated[NonNegative | None, _structure("Calendar's step", Q.TIME)] = None
    """Jobs start at whole multiples of this time; 0 allows any time. Default: a day for a plan with
    dates, and otherwise 0."""
    weekdays: Annotated[Weekdays | None, _structure("Working days", Q.DATES)] = None
    """The days on which a job may start, such as `"Mon-Fri"`. Default: all."""
    closed: Annotated[Periods | None, _structure("Closed periods", Q.DATES)] = None
    """Periods in which no job may be under way: `[first, last]` dates, single dates, or `[from,
    to)` times."""
    crews: Annotated[fields.Crews, Key("Crews", Q.COUNT, Role.STRUCTURE, saved=True)] = 1
    """How many jobs may be under way at once. One that takes no time holds its crew for a step."""
    holidays: Annotated[Days | None, _structure("Holidays", Q.DATES)] = None
    """Dates on which no job starts, and on which one that is counted in working days pauses."""
    apart: Annotated[Groups | None, _structure("Machines kept apart", Q.OPTION)] = None
    """Lists of machines, of each of which at most one is down at a time."""
    frozen: Annotated[NonNegative | None, _structure("Frozen time", Q.TIME)] = None
    """For this long from today, the jobs of the last plan count as booked."""
    visit: Annotated[fields.VisitDays | None, _structure("Days of a visit", Q.COUNT)] = None
    """Jobs that start within so many days share one set-up. Default: 1."""
    shutdowns: Annotated[Shutdowns | None, _structure("Shutdowns", Q.DATES)] = None
    """A job that lies wholly inside the `dates` of one pays the share `price` of its price, and no
    downtime or set-up. Its `crews` take the place of the usual number."""

    @property
    def restricts(self) -> bool:
        return bool(self.step or self.has_days or self.closed or self.shutdowns)

    @property
    def has_days(self) -> bool:
        """Whether some days are no working days."""
        return bool(self.weekdays or self.holidays)

    @property
    def has_dates(self) -> bool:
        periods = [*(self.closed or ()), *(stop.dates for stop in self.shutdowns or ())]
        moments = (moment for period in periods for moment in period)
        return self.has_days or any(isinstance(moment, date) for moment in moments)

    def closed_times(self, start: datetime | None, unit: str | None) -> list[tuple[float, float]]:
        return [calendar.as_times(period, start, unit) for period in self.closed or ()]


class Practice(Section):
    """What the plant does today."""

    every: Annotated[Positive, _context("Today's period", Q.TIME)]
    """The time from one overhaul's start to the next, as the plant works today."""
    effort: Annotated[fields.Effort, Key("Today's effort", Q.SHARE, Role.CONTEXT, saved=True)] = 0.0
    """The share of the wear that its routine maintenance offsets."""


class Fitted(Section):
    """The range of conditions and run lengths in the fitted log, and the backtest's outcome."""

    longest_gap: Annotated[Positive | None, _context("Longest gap seen", Q.TIME)] = None
    """The longest run between overhauls in the log."""
    worst_condition: Annotated[Number | None, _context("Worst level seen", Q.LEVEL)] = None
    """The worst level in the log."""
    best_condition: Annotated[Number | None, _context("Best usual level seen", Q.LEVEL)] = None
    """The best usual level in the log."""
    most_overhauls: Annotated[fields.Count | None, _context("Most overhauls seen", Q.COUNT)] = None
    """The most overhauls of one machine in the log."""
    use: Annotated[fields.Use | None, _context("Use seen", Q.SHARE)] = None
    """The share of the time in use, by the log's meter."""
    meter: Annotated[fields.Label | None, _context("Meter's column", Q.OPTION)] = None
    """The title of the meter's column."""
    forecasts: Annotated[fields.Count | None, _context("Forecasts tested", Q.COUNT)] = None
    """How many of the fit's forecasts were tested."""
    too_late: Annotated[fields.Count | None, _context("Forecasts too late", Q.COUNT)] = None
    """How many of those came too late."""
    too_late_unwidened: Annotated[
        fields.Count | None, _context("Too late before widening", Q.COUNT)
    ] = None
    """The same before any margin. Only older files have it."""
    kept: Annotated[fields.Switch | None, _context("Forecasts kept their 5%", Q.OPTION)] = None
    """Whether the forecasts kept their target of 5%."""
    run_spread: Annotated[
        fields.WearSpread | None, _structure("Spread from run to run", Q.SHARE)
    ] = None
    """How much a machine's wear differs from one run to the next."""
    calibration: Annotated[
        fields.Margins | None, _structure("Margin on the wear, by age", Q.OPTION)
    ] = None
    """The margins on the wear, each as `[age, condition, margin]`."""
    fits_badly: Annotated[fields.Switch | None, _context("Fits badly", Q.OPTION)] = None
    """Whether the residuals show that the model fits badly."""


def _today(what: str, quantity: Q, role: Role = Role.PARAMETER, **more: Any) -> Key:
    return Key(f"Today's {what}", quantity, role, saved=True, **more)


class Today(Section):
    """What is known of a machine part-way through its life. A plan starts from here."""

    time: Annotated[NonNegative, _today("age", Q.TIME, Role.STRUCTURE)]
    """The machine's age."""
    overhauls: Annotated[fields.Count, _today("overhauls done", Q.COUNT, Role.STRUCTURE)] = 0
    """How many overhauls it has had."""
    last_overhaul: Annotated[NonNegative, _today("last overhaul", Q.TIME, Role.STRUCTURE)] = 0.0
    """When the last one began."""
    restart: Annotated[NonNegative | None, _today("restart", Q.TIME, Role.STRUCTURE)] = None
    """When that one ended, or will end. Default: after its duration."""
    wear_age: Annotated[NonNegative | None, _today("age of wear", Q.TIME, Role.STRUCTURE)] = None
    """The age at which the clock of wear stands. Default: the time since the restart."""
    condition: Annotated[Number, _today("condition", Q.LEVEL)]
    """The mean condition."""
    output: Annotated[Number, _today("output", Q.OUTPUT)] = 0.0
    """The mean output so far."""
    condition_variance: Annotated[Spread, _today("condition variance", Q.SCATTER)] = 0.0
    """The variance of the condition."""
    output_variance: Annotated[Spread, _today("output variance", Q.SCATTER)] = 0.0
    """The variance of the output."""
    covariance: Annotated[Number, _today("covariance", Q.SLOPE)] = 0.0
    """The covariance of the two."""
    machine: Annotated[fields.Label | None, _today("machine", Q.TEXT, Role.CONTEXT)] = None
    """Its name, which keeps its calendar events apart from those of others."""
    wear_factor: Annotated[Positive | None, _today("wear factor", Q.SHARE)] = None
    """The median of its own wear factor. Default: 1."""
    wear_spread: Annotated[
        fields.WearSpread | None, _today("wear spread", Q.SHARE, at_zero=AtZero.ABSENT)
    ] = None
    """The spread that is left in that factor. Default: machine.wear_spread."""
    condition_by_wear: Annotated[
        Number, _today("condition by wear", Q.SLOPE, at_zero=AtZero.ABSENT)
    ] = 0.0
    """How far the mean condition moves if its wear is one standard deviation higher."""
    output_by_wear: Annotated[Number, _today("output by wear", Q.OUTPUT, at_zero=AtZero.ABSENT)] = (
        0.0
    )
    """The same for the mean output."""

    def given_wear(self, z: Any) -> tuple[Any, ...]:
        """Return the means of condition and output, their variances, and their covariance.

        They are conditional on a wear factor whose logarithm lies ``z`` standard deviations above
        its mean, or unconditional if ``z`` is None.
        """
        x, y, z = (0.0, 0.0, 0.0) if z is None else (self.condition_by_wear, self.output_by_wear, z)
        return (
            self.condition + x * z,
            self.output + y * z,
            max(self.condition_variance - x * x, 0.0),
            max(self.output_variance - y * y, 0.0),
            self.covariance - x * y,
        )
