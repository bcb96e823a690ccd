"""A scenario: the machine, the requirements and the costs, validated and immutable."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date, datetime
from functools import lru_cache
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
    """A machine wears w = factor * exp(spread * Z) times as fast as usual; Z is standard normal."""

    factor: float
    spread: float


def _unless_empty(table: object) -> object:
    """Treat an empty table as if it were left out."""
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
            problems = list(_conflicts(scenario))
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
        """Return the nested tables that ``from_dict`` reads."""
        return _tables(self, saved=True)

    def replace(self, changes: Mapping[str, Any]) -> Scenario:
        """Return a copy with dotted keys changed: ``replace({"overhaul.count": 16})``.

        None removes a key, which gives what leaving it out would have given.
        """
        return Scenario.from_dict(with_changes(_tables(self, saved=False), changes))

    def value(self, key: str) -> Any:
        """Return a dotted key's value or default; None if it has neither or its table is absent."""
        value_so_far: Any = self
        for name in key.split("."):
            value_so_far = getattr(value_so_far, name, None)
        return value_so_far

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
        level = machine.worn_condition
        return Signal(level, level > machine.initial_condition, limited)

    def uses(self, key: str) -> bool:
        """Whether a number is given, and is not the neutral one that leaves its feature out."""
        declared, value = NUMBERS[key], self.value(key)
        switched_off = declared.at_zero is not AtZero.SYMBOL and value == declared.neutral
        return value is not None and not switched_off

    @property
    def has_output_floor(self) -> bool:
        return self.requirements.states("min_output") and not self.signal.rises

    @property
    def origin(self) -> Today:
        """The state from which a plan starts: ``today``, or the new machine of (24) and (25)."""
        machine = self.machine
        return self.today or _new_machine(machine.initial_condition, machine.initial_variance)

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
        """The wear factor's distribution, from ``today`` or for a new machine; None if w is 1."""
        origin = self.origin
        wear = WearFactor(origin.wear_factor or 1.0, origin.wear_spread or 0.0)
        if origin.wear_spread is None:
            spread = math.hypot(self.machine.wear_spread, self.value("fitted.run_spread") or 0)
            wear = self.calibrated(WearFactor(wear.factor, min(spread, limits.WEAR_SPREAD)))
        return None if wear == (1, 0) else wear

    def calibrated(self, wear: WearFactor, age: float = 0.0, condition: float = 0.0) -> WearFactor:
        """Return ``wear`` with the backtest's margin for a machine of this age and condition.

        The defaults describe a machine that has not been read since it was new or overhauled.
        """
        if not (margins := self.value("fitted.calibration")):
            return wear
        margin = margin_at(margins, age, condition)
        log, spread = with_margin(math.log(wear.factor), wear.spread, margin)
        return WearFactor(math.exp(log), float(spread))

    @property
    def running_since(self) -> float:
        """The time at which the last overhaul before the plan ended, or will end."""
        if (origin := self.origin).restart is not None:
            return origin.restart
        if not origin.overhauls:
            return origin.last_overhaul
        dated = self.overhaul.working_days and self.horizon.start
        stop = self.stops(np.array([origin.last_overhaul]))[0] if dated else self.overhaul.duration
        return origin.last_overhaul + float(stop)

    @property
    def first_start(self) -> float:
        """The start of a plan's first interval: today, or the end of an overhaul under way."""
        return max(self.origin.time, self.running_since)

    @property
    def run_so_far(self) -> float:
        """The time from the last overhaul's end to the plan's start."""
        return self.first_start - self.running_since

    @property
    def wear_age(self) -> float:
        """The age that the wear law starts from: ``today.wear_age``, or else ``run_so_far``."""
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
    def dated_keys(self) -> list[str]:
        """The keys and tables whose rules need to know the date of time 0."""
        budgeted = (end for budget in self.costs.budgets or () for end in budget.dates)
        dated = {
            "calendar": self.value("calendar.has_dates"),
            "overhaul.working_days": self.overhaul.working_days,
            "overhaul.booked": any(isinstance(at, date) for at in self.overhaul.booked or ()),
            "costs.budgets": any(isinstance(end, date) for end in budgeted),
        }
        return [key for key, has_dates in dated.items() if has_dates]

    @property
    def has_dates(self) -> bool:
        return bool(self.dated_keys)

    @property
    def closed_times(self) -> list[tuple[float, float]]:
        """The periods [from, to) in which no overhaul may be under way."""
        start, unit = self.horizon.start, self.time_unit
        return self.calendar.closed_times(start, unit) if self.calendar else []

    def times_of(self, period: periods.Shutdown | periods.Budget) -> tuple[float, float]:
        """Return the period as times [from, to)."""
        return calendar.as_times(period.dates, self.horizon.start, self.time_unit)

    @property
    def booked_times(self) -> list[float]:
        """The starts of the booked overhauls to come. One booked for earlier today starts now."""
        start, unit = self.horizon.start, self.time_unit
        times = {calendar.as_times((at, at), start, unit)[0] for at in self.overhaul.booked or ()}
        now, done = self.first_start, self.origin.last_overhaul if self.origin.overhauls else None
        now = math.floor(now / units.day_in(unit)) * units.day_in(unit) if self.whole_days else now
        return sorted(max(at, self.first_start) for at in times if at >= now and at != done)

    @property
    def window_end(self) -> float | None:
        """The time at which the planning window ends, or None without horizon.window."""
        return self.horizon.window and self.origin.time + self.horizon.window

    def stops(self, times: Array) -> Array:
        """Return the downtime of an overhaul that starts at each of these times."""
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
        """Return the date of ``time``, or None if the scenario has no ``horizon.start``."""
        start = self.horizon.start
        return units.date_after(start, time, self.time_unit) if start else None


def _completed(scenario: Scenario) -> Scenario:
    """Return the scenario with the defaults that depend on other keys filled in."""
    machine, overhaul, asked = scenario.machine, scenario.overhaul, scenario.requirements
    # A gain by itself is the paper's overhaul, which has no offset.
    offset = 0.0 if overhaul.states("gain") else machine.initial_condition
    min_gap = 1e-6 * min(1 / machine.degradation_rate, scenario.horizon.min or math.inf)
    duration = 0.0
    if overhaul.working_days and units.calendar_unit(scenario.time_unit):
        days = calendar.usual_days_down(overhaul.working_days, scenario.value("calendar.weekdays"))
        duration = days * units.day_in(scenario.time_unit)
    # A failure's price sets the risk. Even odds only rule out failing once and never overhauling.
    priced = scenario.signal.limited and scenario.costs.states("failure")
    probability = 0.5 if priced and not asked.never_below_probability else None
    tables = dict(scenario) | {
        "overhaul": overhaul.with_defaults(offset=offset, min_gap=min_gap, duration=duration),
        "requirements": asked.with_defaults(condition_probability=probability),
    }
    return Scenario.model_construct(scenario.model_fields_set, **tables)


def _conflicts(scenario: Scenario) -> Iterator[str]:
    """Yield a message for each conflict between keys."""
    overhaul, horizon, costs = scenario.overhaul, scenario.horizon, scenario.costs
    rules, unit, has_dates = scenario.calendar or Calendar(), scenario.time_unit, scenario.has_dates
    asked = scenario.requirements
    yield from conflicts.in_signal(scenario.signal, scenario.machine, overhaul, asked, costs)
    yield from conflicts.in_horizon(horizon, unit, scenario.dated_keys)
    if units.calendar_unit(unit) or not has_dates:  # or else they cannot be turned into times
        life = max(horizon.max or 0, horizon.min, scenario.window_end or 0)
        for key, dates in {
            "calendar.closed": (rules.closed or ()) if horizon.start or not has_dates else (),
            "calendar.shutdowns": [shutdown.dates for shutdown in rules.shutdowns or ()],
            "costs.budgets": [budget.dates for budget in costs.budgets or ()],
        }.items():
            yield from conflicts.in_periods(key, dates, horizon.start, unit, life)
    if scenario.practice:
        yield from conflicts.in_practice(scenario.practice, overhaul, horizon)
    yield from conflicts.in_count(overhaul.count, scenario.counts, scenario.today)
    if horizon.window:
        yield from conflicts.with_window(scenario.states)
    if overhaul.working_days:
        yield from conflicts.with_working_days(overhaul, rules, unit)
    if scenario.today:
        yield from conflicts.in_today(scenario.today)


def nudged(scenario: Scenario, key: str, value: float) -> Scenario:
    """Return the scenario with one number changed, and the dependent defaults recomputed.

    It is not validated, since a finite difference may cross the end of a key's range.
    """

    def changed(table: Any, name: str, *inner: str) -> Any:
        new = changed(getattr(table, name), *inner) if inner else value
        return table.model_copy(update={name: new})

    return _completed(changed(scenario, *key.split(".")))


@lru_cache(maxsize=8)
def _new_machine(condition: float, variance: float) -> Today:
    return Today.model_construct(time=0.0, condition=condition, condition_variance=variance)


def with_changes(data: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy of nested tables with dotted keys set. A value of None removes its key."""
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
    """Return the given keys as nested dicts; with ``saved``, add the defaults that files hold."""
    table = {}
    for name, value in section:
        if section.states(name) or (saved and value is not None and _saves_default(section, name)):
            table[name] = _tables(value, saved=saved) if isinstance(value, Section) else value
            if name in _LISTS_OF_TABLES:
                table[name] = list(map(periods.as_table, value))
    return table


def _saves_default(section: Section, name: str) -> bool:
    key = fields.declared(type(section)).get(name)
    if key is None or section.states(key.saved_unless or ""):
        return False
    return key.saved or section.states(key.saved_with or "")


def in_words(tables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Yield each dotted key with its value as text."""
    for name, value in tables.items():
        if isinstance(value, Mapping):
            yield from in_words(value, f"{prefix}{name}.")
        elif name in _LISTS_OF_TABLES:
            entries = (", ".join(" ".join(pair) for pair in in_words(entry)) for entry in value)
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
    """Yield each dotted name with its ``Key``, or with None for a table that only groups keys."""
    for name, field in table.model_fields.items():
        key = fields.declared(table).get(name)
        yield prefix + name, key
        for kind in (type(field.default), field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, Section):
                for inner, inner_key in _keys_in(kind, f"{prefix}{name}."):
                    if key and inner_key:
                        inner_key = replace(inner_key, label=f"{key.label}: {inner_key.label}")
                    yield inner, inner_key


KEYS = dict(_keys_in(Scenario))
"""Every dotted name that ``replace`` takes."""
NUMBERS = {
    name: key
    for name, key in KEYS.items()
    if key and key.continuous and not any(other.startswith(f"{name}.") for other in KEYS)
}
"""The keys that a plan depends on continuously."""
