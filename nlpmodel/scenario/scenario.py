"""A scenario: the machine, the requirements and the costs, validated and immutable."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Mapping
from datetime import date, datetime
from functools import lru_cache
from types import UnionType
from typing import Annotated, Any, NamedTuple, get_args

import numpy as np
from pydantic import AfterValidator, BeforeValidator, ValidationError

from nlpmodel.errors import ScenarioError
from nlpmodel.scenario import calendar, conflicts, fields, periods
from nlpmodel.scenario.calibration import margin_at, with_margin
from nlpmodel.scenario.fields import Section
from nlpmodel.scenario.keys import AtZero, Key, Quantity, Role
from nlpmodel.scenario.log_options import LogOptions
from nlpmodel.scenario.sections import (
    Calendar,
    Costs,
    Fitted,
    Horizon,
    Machine,
    Maintenance,
    Overhaul,
    Practice,
    Requirements,
    Today,
)
from nlpmodel.scenario.signal import Signal
from nlpmodel.values import Array, Listing, Say, limits, units
from nlpmodel.values.blocks import Shown


class WearFactor(NamedTuple):
    """A machine's wear factor is w = factor * exp(spread * Z), for one standard normal Z."""

    factor: float
    spread: float


def _unless_empty(table: object) -> object:
    """An empty table is the same as none."""
    return None if isinstance(table, Mapping) and not table else table


_LISTS_OF_TABLES = ("shutdowns", "budgets")
_OPTIONAL = BeforeValidator(_unless_empty)
_DEFAULT_IS_NONE = AfterValidator(lambda table: None if table == Calendar() else table)


class Scenario(Shown, Section):
    """One planning problem. Get one from ``nlpmodel.load`` or ``Scenario.from_dict``."""

    name: Annotated[fields.Label, Key("Name", Quantity.TEXT, Role.CONTEXT, saved=True)] = "scenario"
    """A label for figures and calendar events. Default: the file's stem."""
    time_unit: Annotated[fields.Label | None, Key("Time unit", Quantity.TEXT, Role.CONTEXT)] = None
    """A label. Dates need second, minute, hour, day, week, month or year."""
    currency: Annotated[fields.Label | None, Key("Currency", Quantity.TEXT, Role.CONTEXT)] = None
    """A label."""
    machine: Machine
    maintenance: Maintenance = Maintenance()
    overhaul: Overhaul = Overhaul()
    horizon: Horizon = Horizon()
    requirements: Requirements = Requirements()
    costs: Costs = Costs()
    calendar: Annotated[Calendar | None, _DEFAULT_IS_NONE] = None
    practice: Annotated[Practice | None, _OPTIONAL] = None
    today: Annotated[Today | None, _OPTIONAL] = None
    fitted: Annotated[Fitted | None, _OPTIONAL] = None
    log: Annotated[LogOptions | None, _OPTIONAL] = None

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Scenario:
        """Validate nested tables like a scenario file's. The error lists every problem."""
        try:
            scenario = _completed(cls.model_validate(data))
        except ValidationError as error:
            problems = [fields.describe(problem, KEYS) for problem in error.errors()]
        else:
            problems = list(conflicts.of(scenario))
        asked = data.get("requirements") if isinstance(data, Mapping) else None
        if isinstance(asked, Mapping):
            priced = isinstance(costs := data.get("costs"), Mapping) and "failure" in costs
            given = {key for key, value in asked.items() if value is not None}
            problems += conflicts.incomplete(given, priced=priced)
        if problems:
            raise ScenarioError("\n".join(problems))
        return scenario

    def __repr__(self) -> str:
        return f"Scenario.from_dict({self.to_dict()!r})"

    def _blocks(self) -> tuple[Say, Listing]:
        rows: list[tuple[str, ...]] = [row for row in in_words(self.to_dict()) if row[0] != "name"]
        return Say(self.name, "lead"), Listing(("Key", "Value"), rows, len(rows))

    def to_dict(self) -> dict[str, Any]:
        """The nested tables that ``from_dict`` reads."""
        return _tables(self, saved=True)

    def replace(self, changes: Mapping[str, Any]) -> Scenario:
        """A copy with dotted keys changed: ``replace({"overhaul.count": 16})``.

        None removes a key, which gives what leaving it out would have given.
        """
        return Scenario.from_dict(with_changes(_tables(self, saved=False), changes))

    def value(self, key: str) -> Any:
        """What a dotted key holds; None for one that this scenario leaves out."""
        found: Any = self
        for name in key.split("."):
            found = getattr(found, name, None)
        return found

    def states(self, name: str) -> bool:
        """Whether a dotted key was given, rather than left to its default."""
        table, _, name = name.rpartition(".")
        if not table:
            return super().states(name)
        return isinstance(section := self.value(table), Section) and section.states(name)

    @property
    def signal(self) -> Signal:
        machine, asked = self.machine, self.requirements
        limited = asked.states("min_condition") or asked.states("max_condition")
        if (level := machine.runaway_from) is not None:
            return Signal(level, level < machine.initial_condition, limited, runs_away=True)
        return Signal(
            machine.worn_condition, machine.worn_condition > machine.initial_condition, limited
        )

    def uses(self, key: str) -> bool:
        """Whether a number is given, and is not the neutral one that leaves its feature out."""
        declared, value = NUMBERS[key], self.value(key)
        return value is not None and (
            declared.at_zero is AtZero.SYMBOL or value != declared.neutral
        )

    @property
    def has_output_floor(self) -> bool:
        return self.requirements.states("min_output") and not self.signal.rises

    @property
    def origin(self) -> Today:
        """Where a plan starts: ``today``, or else the new machine of (24) and (25)."""
        return self.today or _new(self.machine.initial_condition, self.machine.initial_variance)

    @property
    def counts(self) -> range:
        """The numbers of overhauls that the whole life may hold."""
        count, done = self.overhaul.count, self.today.overhauls if self.today else 0
        if count is None:
            each = self.overhaul.min_gap + self.overhaul.duration
            room = min(((self.horizon.max or math.inf) - self.first_start) / each, limits.OVERHAULS)
            return range(done, min(done + max(int(room), 0), limits.OVERHAULS) + 1)
        low, high = (count, count) if isinstance(count, int) else (count.min, count.max)
        return range(max(low, done), high + 1)

    @property
    def wear(self) -> WearFactor | None:
        """What ``today`` has learnt, or else the spread of new machines; None if w is just 1."""
        origin = self.origin
        wear = WearFactor(origin.wear_factor or 1.0, origin.wear_spread or 0.0)
        if origin.wear_spread is None:
            spread = math.hypot(self.machine.wear_spread, self.value("fitted.run_spread") or 0)
            wear = self.calibrated(WearFactor(wear.factor, min(spread, limits.WEAR_SPREAD)))
        return None if wear == (1, 0) else wear

    def calibrated(self, wear: WearFactor, age: float = 0.0, condition: float = 0.0) -> WearFactor:
        """With the margin that the fit's test found for machines of this age and condition.

        The default is for one that has not been read since it was new or overhauled.
        """
        if not (margins := self.value("fitted.calibration")):
            return wear
        margin = margin_at(margins, age, condition)
        log, spread = with_margin(math.log(wear.factor), wear.spread, margin)
        return WearFactor(math.exp(log), float(spread))

    @property
    def running_since(self) -> float:
        """When the machine last started to run, or will: after ``origin``'s last overhaul."""
        if (origin := self.origin).restart is not None:
            return origin.restart
        dated = origin.overhauls and self.overhaul.working_days and self.horizon.start
        stop = self.stops(np.array([origin.last_overhaul]))[0] if dated else self.overhaul.duration
        return origin.last_overhaul + (float(stop) if origin.overhauls else 0.0)

    @property
    def first_start(self) -> float:
        """Of a plan's first interval. It is today, unless an overhaul is still under way."""
        return max(self.origin.time, self.running_since)

    @property
    def run_so_far(self) -> float:
        """The time from the last overhaul's end to the plan's start."""
        return self.first_start - self.running_since

    @property
    def wear_age(self) -> float:
        """For the clock of wear: that same time, unless a meter or a reading knows better."""
        return self.run_so_far if self.origin.wear_age is None else self.origin.wear_age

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
    def has_dates(self) -> bool:
        """Whether any of its rules needs to know the date of time 0."""
        budgeted = (at for budget in self.costs.budgets or () for at in budget.dates)
        dated = any(isinstance(at, date) for at in (*(self.overhaul.booked or ()), *budgeted))
        return bool(
            dated or self.overhaul.working_days or (self.calendar and self.calendar.has_dates)
        )

    @property
    def closed_times(self) -> list[tuple[float, float]]:
        """The periods [from, to) in which no overhaul may be under way."""
        return (
            self.calendar.closed_times(self.horizon.start, self.time_unit) if self.calendar else []
        )

    def times_of(self, period: periods.Shutdown | periods.Budget) -> tuple[float, float]:
        """As [from, to)."""
        return calendar.as_times(period.dates, self.horizon.start, self.time_unit)

    @property
    def booked_times(self) -> list[float]:
        """Of the booked overhauls that lie ahead. One for today counts until today is over."""
        start, unit = self.horizon.start, self.time_unit
        times = {calendar.as_times((at, at), start, unit)[0] for at in self.overhaul.booked or ()}
        now, done = self.first_start, self.origin.last_overhaul if self.origin.overhauls else None
        now = math.floor(now / units.day_in(unit)) * units.day_in(unit) if self.whole_days else now
        return sorted(max(at, self.first_start) for at in times if at >= now and at != done)

    @property
    def window_end(self) -> float | None:
        """Where a plan ends for a machine that runs on."""
        return self.horizon.window and self.origin.time + self.horizon.window

    def stops(self, times: Array) -> Array:
        """For how long an overhaul that starts at each of these times stops the machine."""
        if not (days := self.overhaul.working_days):
            return np.full(len(times), self.overhaul.duration)
        if self.horizon.start is None:
            raise ScenarioError(calendar.NO_START)
        seconds = np.round(times * units.seconds_in(self.time_unit)).astype("timedelta64[s]")
        dates = np.datetime64(self.horizon.start.replace(tzinfo=None)) + seconds
        rules = self.calendar or Calendar()
        down = calendar.days_down(dates, days, rules.weekdays, rules.holidays)
        return down * units.day_in(self.time_unit)

    def date(self, time: float) -> datetime | None:
        """The calendar's name for ``time``, if the scenario has a ``horizon.start``."""
        start = self.horizon.start
        return units.date_after(start, time, self.time_unit) if start else None


def _completed(scenario: Scenario) -> Scenario:
    """With the defaults that depend on other keys."""
    tables = dict(scenario)
    for title, table in scenario:
        keys = fields.declared(type(table)) if isinstance(table, Section) else {}
        if defaults := {name: key.default(scenario) for name, key in keys.items() if key.default}:
            tables[title] = table.with_defaults(**defaults)
    return Scenario.model_construct(scenario.model_fields_set, **tables)


def nudged(scenario: Scenario, key: str, value: float) -> Scenario:
    """With one number changed, and the defaults that follow it.

    It is not validated, since a finite difference may cross the end of a key's range.
    """

    def changed(table: Any, name: str, *inner: str) -> Any:
        new = changed(getattr(table, name), *inner) if inner else value
        return table.model_copy(update={name: new})

    return _completed(changed(scenario, *key.split(".")))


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
        changed = _with_value(changed, value, *key.split("."))
    return changed


def _with_value(table: Mapping[str, Any], value: Any, name: str, *inner: str) -> dict[str, Any]:
    if inner:
        below = table.get(name)
        if value is None and not isinstance(below, Mapping):  # there is nothing to take out
            return dict(table)
        if name == "count" and isinstance(below, int):
            below = {"min": below, "max": below}
        value = _with_value(below if isinstance(below, Mapping) else {}, value, *inner)
    changed = {**table, name: value}
    if value is None:
        del changed[name]
    return changed


def _tables(section: Section, *, saved: bool) -> dict[str, Any]:
    """The keys that were given; if ``saved``, also the defaults that a file holds."""
    found, keys = {}, fields.declared(type(section))
    for name, value in section:
        key = keys.get(name) if saved else None
        beside = (
            key.saved if key and not (key.stands_for and section.states(key.stands_for)) else False
        )
        wanted = section.states(beside) if isinstance(beside, str) else beside
        if value is not None and (wanted or section.states(name)):
            found[name] = _tables(value, saved=saved) if isinstance(value, Section) else value
            if name in _LISTS_OF_TABLES:
                found[name] = list(map(periods.as_table, value))
    return found


def in_words(tables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Each dotted key with its value as text."""
    for name, value in tables.items():
        if isinstance(value, Mapping):
            yield from in_words(value, f"{prefix}{name}.")
        elif name in _LISTS_OF_TABLES:
            entries = (", ".join(" ".join(pair) for pair in in_words(one)) for one in value)
            yield prefix + name, "; ".join(entries)
        elif name == "dates":
            yield name, " to ".join(map(str, value))
        elif isinstance(value, tuple):  # of days, periods, machines or options
            link = {"apart": " and ", "calibration": " "}.get(name, " to ")
            parts = (link.join(map(str, v)) if isinstance(v, tuple) else str(v) for v in value)
            yield prefix + name, ", ".join(parts)
        elif isinstance(value, float):
            yield prefix + name, f"{value:.12g}"
        else:
            yield prefix + name, "a Python function" if callable(value) else str(value)


def _keys_in(table: type[Section], prefix: str = "") -> Iterator[tuple[str, Key | None]]:
    """Each dotted name with its declaration. A table that only groups keys has none."""
    for name, field in table.model_fields.items():
        key = fields.declared(table).get(name)
        yield prefix + name, key
        for kind in {field.annotation, type(field.default), *_alternatives(field.annotation)}:
            if isinstance(kind, type) and issubclass(kind, Section):
                for inner, own in _keys_in(kind, f"{prefix}{name}."):
                    if key and own:
                        own = dataclasses.replace(own, label=f"{key.label}: {own.label}")
                    yield inner, own


def _alternatives(annotation: Any) -> tuple[Any, ...]:
    return get_args(annotation) if isinstance(annotation, UnionType) else ()


KEYS = dict(_keys_in(Scenario))
"""Every dotted name that ``replace`` takes."""
NUMBERS = {
    name: key
    for name, key in KEYS.items()
    if key and key.continuous and not any(other.startswith(f"{name}.") for other in KEYS)
}
"""The keys that a plan depends on continuously."""
