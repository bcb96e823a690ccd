"""A scenario: the machine, the requirements and the costs, validated and immutable."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from functools import lru_cache
from numbers import Real
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, PlainValidator, ValidationError

from nlpmodel.errors import ScenarioError
from nlpmodel.values import fields, limits, units
from nlpmodel.values.calendar import Calendar
from nlpmodel.values.fields import NonNegative, Number, Positive, Section, Spread


class Machine(Section):
    """Equations (1), (2) and (5)."""

    degradation_rate: Positive  # k1
    volatility: Spread  # k2
    output_rate: Positive  # k3
    initial_condition: Positive  # x*
    initial_variance: Spread  # k4
    reading_noise: Spread = 0.0
    wear_spread: fields.WearSpread = 0.0


class Maintenance(Section):
    """Bound (4), on the effort u / k1."""

    max_effort: fields.Effort  # a
    levels: fields.Levels = 1


class CountRange(Section):
    min: fields.Count
    max: fields.Count


def _count(value: object) -> int | CountRange:
    if isinstance(value, Mapping | CountRange):
        return CountRange.model_validate(value)
    if not isinstance(value, Real):
        raise ValueError("it must be a whole number, or a range like { min = 10, max = 30 }.")
    return fields.whole_between(0, limits.OVERHAULS)(value)


class Overhaul(Section):
    """Jump (7), with an offset: x+ = gain * x- + offset + noise."""

    count: Annotated[int | CountRange, PlainValidator(_count)]  # N
    gain: NonNegative  # k5
    offset: Number = 0.0
    variance: Spread  # k6
    min_gap: Positive  # rho
    duration: NonNegative = 0.0


class Horizon(Section):
    min: NonNegative  # t_min
    max: Positive | None = None
    start: fields.Date | None = None


class Requirements(Section):
    """Constraints (9) and (10)."""

    min_condition: Number  # x_min
    condition_probability: fields.Probability | None = None  # p1
    min_output: Number  # y_min
    output_probability: fields.Probability  # p2
    never_below_probability: fields.Probability | None = None

    @property
    def each_instant(self) -> float:
        """The least probability at any instant. Never falling below implies as much."""
        return max(self.condition_probability or 0.0, self.never_below_probability or 0.0)


class Quadratic(Section):
    constant: Number = 0.0
    linear: Number = 0.0
    quadratic: Number = 0.0

    def __call__(self, value: Any) -> Any:
        return self.constant + (self.linear + self.quadratic * value) * value


def _effort_cost(value: object) -> Callable[[Any], Any]:
    return value if callable(value) else Quadratic.model_validate(value)


class Costs(Section):
    """The four parts of (11), and the price of a unit of time that an overhaul takes."""

    operating: Quadratic  # L1
    maintenance: Annotated[Callable[[Any], Any], PlainValidator(_effort_cost)]  # L2
    overhaul: Quadratic  # Psi1
    salvage: Quadratic  # Psi2
    discount_rate: NonNegative = 0.0
    downtime: NonNegative = 0.0


class Today(Section):
    """What is known of a machine part-way through its life. A plan starts from here."""

    time: NonNegative
    overhauls: fields.Count = 0
    last_overhaul: NonNegative = 0.0
    condition: Number
    output: Number = 0.0
    condition_variance: Spread = 0.0
    output_variance: Spread = 0.0
    covariance: Number = 0.0
    machine: fields.Label | None = None
    wear_factor: Positive | None = None
    wear_spread: fields.WearSpread | None = None
    condition_by_wear: Number = 0.0
    output_by_wear: Number = 0.0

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


class Wear(NamedTuple):
    """A machine's wear factor is w = factor * exp(spread * Z), for one standard normal Z."""

    factor: float
    spread: float


def _stated(calendar: Calendar | None) -> Calendar | None:
    """An empty table is the same as none."""
    return None if calendar == Calendar() else calendar


class Scenario(Section):
    """One planning problem. Get one from ``nlpmodel.load`` or ``Scenario.from_dict``."""

    name: fields.Label = "scenario"
    time_unit: fields.Label | None = None
    currency: fields.Label | None = None
    machine: Machine
    maintenance: Maintenance
    overhaul: Overhaul
    horizon: Horizon
    requirements: Requirements
    costs: Costs
    calendar: Annotated[Calendar | None, AfterValidator(_stated)] = None
    today: Today | None = None

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Scenario:
        """Validate nested tables like a scenario file's. The error lists every problem."""
        try:
            scenario = cls.model_validate(data)
        except ValidationError as error:
            problems = [fields.describe(problem, KEYS) for problem in error.errors()]
        else:
            problems = list(_conflicts(scenario))
        asked = data.get("requirements") if isinstance(data, Mapping) else None
        if isinstance(asked, Mapping | Requirements) and all(
            dict(asked).get(name) is None for name in _CHANCES
        ):
            problems.append(
                "requirements.condition_probability is missing. Add it under [requirements] for "
                "each instant, or never_below_probability for the whole life."
            )
        if problems:
            raise ScenarioError("\n".join(problems))
        return scenario

    def to_dict(self) -> dict[str, Any]:
        """The nested tables that ``from_dict`` reads."""
        return _tables(self)

    def replace(self, changes: Mapping[str, Any]) -> Scenario:
        """A copy with dotted keys changed: ``replace({"overhaul.count": 16})``."""
        return Scenario.from_dict(with_changes(self.to_dict(), changes))

    def value(self, key: str) -> Any:
        """What a dotted key holds; None for one that this scenario leaves out."""
        found: Any = self
        for name in key.split("."):
            found = getattr(found, name, None)
        return found

    @property
    def origin(self) -> Today:
        """Where a plan starts: ``today``, or else the new machine of (24) and (25)."""
        return self.today or _new(self.machine.initial_condition, self.machine.initial_variance)

    @property
    def counts(self) -> range:
        """The numbers of overhauls that the whole life may hold."""
        count, done = self.overhaul.count, self.today.overhauls if self.today else 0
        low, high = (count, count) if isinstance(count, int) else (count.min, count.max)
        return range(max(low, done), high + 1)

    @property
    def wear(self) -> Wear | None:
        """What ``today`` has learnt, or else the spread of new machines; None if w is just 1."""
        origin = self.origin
        spread = self.machine.wear_spread if origin.wear_spread is None else origin.wear_spread
        wear = Wear(origin.wear_factor or 1.0, spread)
        return None if wear == (1, 0) else wear

    @property
    def running_since(self) -> float:
        """When the machine last started to run, or will: after ``origin``'s last overhaul."""
        origin = self.origin
        return origin.last_overhaul + (self.overhaul.duration if origin.overhauls else 0.0)

    @property
    def first_start(self) -> float:
        """Of a plan's first interval. It is today, unless an overhaul is still under way."""
        return max(self.origin.time, self.running_since)

    @property
    def max_rate(self) -> float:
        return self.maintenance.max_effort * self.machine.degradation_rate

    @property
    def whole_days(self) -> bool:
        """Whether its dates are better shown without a time of day."""
        start = self.horizon.start
        if start is None or start.time() != datetime.min.time():
            return False
        return units.seconds_in(self.time_unit) >= units.SECONDS["day"]

    @property
    def closed_times(self) -> list[tuple[float, float]]:
        """The periods [from, to) in which no overhaul may be under way."""
        return (
            self.calendar.closed_times(self.horizon.start, self.time_unit) if self.calendar else []
        )

    def date(self, time: float) -> datetime | None:
        """The calendar's name for ``time``, if the scenario has a ``horizon.start``."""
        start = self.horizon.start
        return units.date_after(start, time, self.time_unit) if start else None


@lru_cache(maxsize=8)
def _new(condition: float, variance: float) -> Today:
    return Today.model_construct(time=0.0, condition=condition, condition_variance=variance)


def with_changes(data: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Nested tables with dotted keys set. None takes a key out."""
    unknown = [fields.unknown_key(str(key), KEYS) for key in changes if key not in KEYS]
    if unknown:
        raise ScenarioError("\n".join(unknown))
    changed = dict(data)
    for key, value in changes.items():
        *path, name = key.split(".")
        table = changed
        for part in path:
            inner = table.get(part)
            if part == "count" and isinstance(inner, int):
                inner = {"min": inner, "max": inner}
            table[part] = dict(inner) if isinstance(inner, Mapping) else {}
            table = table[part]
        table[name] = value
        if value is None:
            del table[name]
    return changed


def _tables(section: Section) -> dict[str, Any]:
    return {
        name: _tables(value) if isinstance(value, Section) else value
        for name, value in section
        if value is not None
    }


def _conflicts(scenario: Scenario) -> Iterator[str]:
    """Problems between keys that are each fine alone."""
    horizon, count, today = scenario.horizon, scenario.overhaul.count, scenario.today
    if horizon.max is not None and horizon.max < horizon.min:
        yield f"horizon.max is {horizon.max:g}; it cannot be below horizon.min, {horizon.min:g}."
    if horizon.start and units.calendar_unit(scenario.time_unit) is None:
        found = f"is {scenario.time_unit!r}" if scenario.time_unit else "is missing"
        yield f"time_unit {found}; horizon.start needs one of: {', '.join(units.SECONDS)}."
    elif (calendar := scenario.calendar) and calendar.has_dates and not horizon.start:
        yield "calendar has weekdays or dates, so it needs horizon.start and time_unit."
    elif calendar:
        for period, (first, last) in zip(calendar.closed or (), scenario.closed_times, strict=True):
            if not first < last:
                yield f"calendar.closed has {period[0]} to {period[1]}; put the earlier first."
    if isinstance(count, CountRange) and count.max < count.min:
        yield f"overhaul.count.max is {count.max}; it cannot be below its min, {count.min}."
    elif len(scenario.counts) > limits.COUNTS_IN_RANGE:
        yield f"overhaul.count spans more than {limits.COUNTS_IN_RANGE} counts; narrow the range."
    elif today and not scenario.counts:
        yield f"today.overhauls is {today.overhauls}, more than overhaul.count; raise the count."
    if today and today.last_overhaul > today.time:
        yield f"today.last_overhaul is {today.last_overhaul:g}; it cannot be after today.time."
    if today:
        largest = math.sqrt(today.condition_variance * today.output_variance)
        if abs(today.covariance) > largest * (1 + 1e-9):
            yield f"today.covariance is {today.covariance:g}; its variances allow {largest:g}."
        for name in ("condition", "output"):
            slope, most = (
                getattr(today, f"{name}_by_wear"),
                getattr(today, f"{name}_variance") ** 0.5,
            )
            if abs(slope) > most * (1 + 1e-9):
                yield f"today.{name}_by_wear is {slope:g}; today.{name}_variance allows {most:g}."


_CHANCES = ("condition_probability", "never_below_probability")
_TABLES: dict[str, type[Section]] = {
    "": Scenario,
    "machine.": Machine,
    "maintenance.": Maintenance,
    "overhaul.": Overhaul,
    "overhaul.count.": CountRange,
    "horizon.": Horizon,
    "requirements.": Requirements,
    "costs.": Costs,
    **{f"costs.{part}.": Quadratic for part in ("operating", "maintenance", "overhaul", "salvage")},
    "calendar.": Calendar,
    "today.": Today,
}
KEYS = tuple(prefix + name for prefix, table in _TABLES.items() for name in table.model_fields)
