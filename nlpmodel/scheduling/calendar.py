"""Work out the times at which a job may start, and how long it holds the machine.

A *slot* is such a time, as a whole number of steps from time 0. The step is usually a day.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.nlp.problem import Jobs
from nlpmodel.scenario import Scenario
from nlpmodel.scenario.calendar import WEEKDAYS
from nlpmodel.scenario.sections import Calendar
from nlpmodel.values import Array, Flags, Indices, limits, units

ROUND_OFF = 4e-15
"""Two times that differ by this share are taken as equal."""
_SLOTS_AN_INTERVAL = 40
"""Where a job may start at any time, the shortest usual interval has at least this many slots."""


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


@dataclass(frozen=True, eq=False)
class SlotGrid:
    """One machine's slots. Slot k is the time k * ``step``."""

    scenario: Scenario
    step: float
    free: bool
    """If True, a job may start at any time. A slot then only picks an *open period*, a span in
    which the calendar allows a start, and the NLP chooses the time within it."""
    _open_periods: dict[float, tuple[float, float]] = field(default_factory=dict)

    @classmethod
    def of(cls, scenario: Scenario) -> "SlotGrid":
        horizon, gap = scenario.horizon, scenario.overhaul.min_gap
        most = scenario.counts[-1] if scenario.states("overhaul.count") else 100
        if step := step_of(scenario):
            if max(horizon.max or 0, horizon.min, gap * most) / step > limits.SLOTS:
                raise ScenarioError(
                    f"calendar.step is {units.span(step, scenario.time_unit)}, which cuts the life "
                    f"into more than the limit of {limits.SLOTS:,} steps. "
                    "Give a longer one, or 0 for any time."
                )
            return cls(scenario, step, False)
        fine = max(horizon.min / (most + 1), gap) / _SLOTS_AN_INTERVAL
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

    def ends(self, slots: Indices) -> Array:
        """Return the time at which a job in each slot is over."""
        starts = self.starts(slots)
        return starts + self.scenario.stops(starts)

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
        stops = self.scenario.stops(self.times(slots))
        return self.nearest(stops - self.scenario.overhaul.duration)

    def skips(self, before: Array | Indices, after: Array | Indices) -> Flags:
        """Return whether a booked slot lies strictly between ``before`` and ``after``."""
        return np.searchsorted(self.booked, before, "right") < np.searchsorted(self.booked, after)

    def slots(self, earliest: float, latest: float, most: int | None = None) -> Indices:
        """Return the allowed slots between two times, evenly thinned to at most ``most``."""
        first = math.ceil(max(earliest, self.scenario.first_start) / self.step - 1e-9)
        last = math.floor(latest / self.step + 1e-9)
        # Do most of the thinning after the calendar's rules, which may leave few enough slots.
        stride = max(math.ceil((last - first + 1) / most / 10), 1) if most else 1
        slots = np.arange(first, last + 1, stride + (stride % 7 == 0))  # not all on one weekday
        slots = slots[self.allows(self.times(slots))]
        return slots[:: math.ceil(len(slots) / most)] if most and slots.size else slots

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
            holidays = [(day - start.date()).days for day in calendar.holidays or ()]
            allowed &= ~np.isin(days, holidays)
        return allowed

    def jobs(self, slots: Indices, *, loose: bool) -> Jobs:
        """Return the NLP's jobs. If ``loose``, each may move within its slot's open period."""
        times = self.starts(slots)
        periods = np.column_stack([times, times])
        for k in np.flatnonzero(loose & ~np.isin(slots, self.booked)):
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
    def in_each_shutdown(self) -> Indices:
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
        # Probe the middle of each closed period in reach too, since it may be shorter than a step.
        middles = np.reshape(self.scenario.closed_times, (-1, 2)).mean(axis=1)
        in_reach = (side * (middles - time) > 0) & (side * (probes[-1] - middles) > 0)
        probes = np.append(probes, middles[in_reach])
        probes = probes[np.argsort(side * probes)]
        if (allowed := self.allows(probes)).all():
            return float(probes[-1])
        inside, outside = time, float(probes[allowed.argmin()])
        for _ in range(40):
            middle = (inside + outside) / 2
            is_open = self.allows(np.array([middle]))[0]
            inside, outside = (middle, outside) if is_open else (inside, middle)
        return inside - side * min(1e-4 * self.step, abs(inside - time))
