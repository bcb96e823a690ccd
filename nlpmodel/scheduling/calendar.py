"""Work out the times at which a job may start, and how long it holds the machine.

A *slot* is such a time, as a whole number of steps from time 0. The step is usually a day.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.nlp.timing import Jobs
from nlpmodel.scenario import Scenario
from nlpmodel.scenario.calendar import WEEKDAYS
from nlpmodel.scenario.sections import Calendar
from nlpmodel.values import Array, Flags, Indices, limits, units

_SLOTS_AN_INTERVAL, _OVERSAMPLED, _MOST_SLOTS = 40, 10, 20_000


def step_of(scenario: Scenario) -> float:
    """Return calendar.step if it is stated, a day if the scenario works in days, or else 0.

    A step of 0 allows any time. Weekday rules imply days, unless overhauls are under a week apart.
    """
    calendar = scenario.calendar
    if calendar and calendar.step is not None:
        return calendar.step
    run = scenario.horizon.window or scenario.horizon.min / (scenario.counts[0] + 1)
    weekly = calendar and calendar.has_days and run >= 7 * units.day_in(scenario.time_unit)
    daily = scenario.whole_days or weekly or scenario.overhaul.working_days
    return units.day_in(scenario.time_unit) if daily else 0.0


def _most_overhauls(scenario: Scenario) -> int:
    return scenario.counts[-1] if scenario.states("overhaul.count") else 100


@dataclass(frozen=True, eq=False)
class SlotGrid:
    scenario: Scenario
    step: float
    free: bool
    """If True, jobs may start at any time, and slots only choose among the open periods."""
    _open_periods: dict[float, tuple[float, float]] = field(default_factory=dict)

    @classmethod
    def of(cls, scenario: Scenario) -> "SlotGrid":
        horizon, gap = scenario.horizon, scenario.overhaul.min_gap
        if step := step_of(scenario):
            if (
                max(horizon.max or 0, horizon.min, gap * _most_overhauls(scenario)) / step
                > limits.SLOTS
            ):
                raise ScenarioError(
                    f"calendar.step is {units.span(step, scenario.time_unit)}, which cuts the life "
                    f"into more than the limit of {limits.SLOTS:,} steps. "
                    "Give a longer one, or 0 for any time."
                )
            return cls(scenario, step, False)
        fine = max(horizon.min / (_most_overhauls(scenario) + 1), gap) / _SLOTS_AN_INTERVAL
        unit = units.day_in(scenario.time_unit) if horizon.start else 1.0
        fine = min(fine, unit) if scenario.calendar and scenario.calendar.has_days else fine
        return cls(scenario, unit * 2.0 ** math.floor(math.log2(fine / unit)), True)

    def nearest(self, times: Sequence[float] | Array) -> Indices:
        return np.array(np.round(np.array(times) / self.step), int)

    def times(self, slots: Indices) -> Array:
        return np.asarray(slots * self.step, float)

    @cached_property
    def booked(self) -> Indices:
        return self.nearest(self._booked_times)

    def starts(self, slots: Indices) -> Array:
        """Return the slots' times. A booked job keeps its exact time, even between two slots."""
        times = np.maximum(self.times(slots), self.scenario.first_start)
        for slot, time in zip(self.booked.tolist(), self._booked_times, strict=True):
            times[slots == slot] = time
        return times

    @cached_property
    def _booked_times(self) -> list[float]:
        return self.scenario.booked_times

    @cached_property
    def beside_closures(self) -> Indices:
        """Return the allowed slots just before and after each closed period, where jobs crowd."""
        edges, near = [np.empty(0, int)], self.scenario.overhaul.duration + 16 * self.step
        for first, last in self.scenario.closed_times:
            edges += (
                self.slots(first - 4 * near, first, 500)[-1:],
                self.slots(last, last + 4 * near, 500)[:1],
            )
        return np.concatenate(edges)

    def overrun(self, slots: Indices) -> Indices:
        """Return the number of steps by which a job in each slot outlasts the usual job."""
        return self.nearest(
            self.scenario.stops(self.times(slots)) - self.scenario.overhaul.duration
        )

    def skips(self, before: Array | Indices, after: Array | Indices) -> Flags:
        """Return whether a booked slot lies strictly between ``before`` and ``after``."""
        return np.searchsorted(self.booked, before, "right") < np.searchsorted(self.booked, after)

    def slots(self, earliest: float, latest: float, most: int | None = None) -> Indices:
        """Return the allowed slots between two times, evenly thinned to at most ``most``."""
        first = math.ceil(max(earliest, self.scenario.first_start) / self.step - 1e-9)
        last = math.floor(latest / self.step + 1e-9)
        # Do most of the thinning after the calendar's rules, which may leave few enough slots.
        stride = max(math.ceil((last - first + 1) / most / _OVERSAMPLED), 1) if most else 1
        slots = np.arange(first, last + 1, stride + (stride % 7 == 0))  # not all on one weekday
        slots = slots[self.allows(self.times(slots))]
        return slots[:: math.ceil(len(slots) / most)] if most and slots.size else slots

    def moved_aside(self, ends: Array, first_gap: float) -> Indices:
        """Fit a plan with these interval ends onto allowed slots: one early path and one late.

        Where intervals are as short as they may be, a job that gives way to the calendar pushes
        the others along, and the pushes can add up to far more than an interval.
        """
        scenario, last = self.scenario, self.scenario.horizon.max or 2 * float(ends[-1])
        slots = self.slots(0, min(last, 2 * float(ends[-1])), _MOST_SLOTS)
        if not slots.size:
            return np.empty((0, len(ends) - 1), int)
        times = self.times(slots)
        free = times + scenario.stops(times) + scenario.overhaul.min_gap - 1e-6 * self.step
        wanted = times.searchsorted(ends[:-1] - self.step / 2).tolist()

        def pushed_later(places: list[int]) -> list[int]:
            pushed, earliest = [], scenario.first_start + first_gap - 1e-6 * self.step
            for place in places:
                pushed.append(min(max(place, int(times.searchsorted(earliest))), len(slots) - 1))
                earliest = free[pushed[-1]]
            return pushed

        def pushed_earlier(places: list[int], latest: float) -> list[int]:
            pushed = []
            for place in places[::-1]:
                pushed.append(max(min(place, int(free.searchsorted(latest)) - 1), 0))
                latest = times[pushed[-1]]
            return pushed[::-1]

        early = pushed_later(pushed_earlier(wanted, float(ends[-1])))
        return slots.take(np.array([early, pushed_earlier(pushed_later(wanted), last)], int))

    def allows(self, times: Array) -> Flags:
        """Return whether the calendar lets a job start at each time."""
        scenario, calendar = self.scenario, self.scenario.calendar or Calendar()
        allowed, near = np.ones(len(times), dtype=bool), 1e-14 * np.abs(times)
        ends = times + scenario.stops(times)
        for first, last in scenario.closed_times:
            over = (ends <= first + near) & (times < first - near)
            allowed &= over | (times >= last - near)
        if calendar.has_days and (start := scenario.horizon.start):
            midnight = start.replace(hour=0, minute=0, second=0, microsecond=0)
            seconds = np.round(times * units.seconds_in(scenario.time_unit))
            days = (seconds + (start - midnight).total_seconds()) // units.SECONDS["day"]
            week = calendar.weekdays or [day[:3] for day in WEEKDAYS]
            open_days = [k for k, day in enumerate(WEEKDAYS) if day[:3] in week]
            allowed &= np.isin((days + start.weekday()) % 7, open_days)
            allowed &= ~np.isin(
                days, [(day - start.date()).days for day in calendar.holidays or ()]
            )
        return allowed

    def jobs(self, slots: Indices, *, loose: bool) -> Jobs:
        """Return the NLP's jobs. If ``loose``, each may move within its slot's open period."""
        times = self.starts(slots)
        periods = np.column_stack([times, times])
        for k in np.flatnonzero(~np.isin(slots, self.booked)) if loose else ():
            periods[k] = self._open_period(float(times[k]))
        overruns = self.scenario.stops(times) - self.scenario.overhaul.duration
        inside, rebates = self.in_shutdowns(times)
        return Jobs(periods[:, 0], periods[:, 1], overruns, inside.astype(float), rebates)

    def in_shutdowns(self, times: Array) -> tuple[Flags, Array]:
        """Return whether each job lies wholly in a shutdown, and the share of its price saved."""
        inside, rebates, near = np.zeros(len(times), bool), np.zeros(len(times)), 1e-7 * self.step
        for shutdown in self.scenario.value("calendar.shutdowns") or ():
            first, last = self.scenario.times_of(shutdown)
            ends = times + np.maximum(self.scenario.stops(times), 2 * near)
            within = (times > first - near) & (ends < last + near)
            inside, rebates = inside | within, np.where(within, 1 - shutdown.price, rebates)
        return inside, rebates

    @cached_property
    def of_shutdowns(self) -> Indices:
        """Return a sample of each shutdown's slots, which a search must not thin away."""
        periods = map(self.scenario.times_of, self.scenario.value("calendar.shutdowns") or ())
        slots = np.concatenate([np.empty(0, int), *(self.slots(*period, 24) for period in periods)])
        return slots[self.in_shutdowns(self.times(slots))[0]]

    def _open_period(self, time: float) -> tuple[float, float]:
        if time not in self._open_periods:
            self._open_periods[time] = self._edge(time, -1), self._edge(time, 1)
        return self._open_periods[time]

    def _edge(self, time: float, side: int) -> float:
        """Bisect for a time just inside the start (side -1) or end (1) of the open period."""
        probes = time + side * self.step * np.arange(1, 4 * _SLOTS_AN_INTERVAL)
        ends = np.ravel(self.scenario.closed_times).reshape(-1, 2).mean(axis=1)  # a brief closure
        probes = np.append(
            probes, ends[(side * (ends - time) > 0) & (side * (probes[-1] - ends) > 0)]
        )
        probes = probes[np.argsort(side * probes)]
        if (allowed := self.allows(probes)).all():
            return float(probes[-1])
        inside, outside = time, float(probes[allowed.argmin()])
        for _ in range(40):
            middle = (inside + outside) / 2
            inside, outside = (
                (middle, outside) if self.allows(np.array([middle]))[0] else (inside, middle)
            )
        return inside - side * min(1e-4 * self.step, abs(inside - time))
