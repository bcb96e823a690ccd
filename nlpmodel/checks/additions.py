"""A researcher's own constraints and costs, judged on this folder's integration.

Their formulas are the user's. The durations, rates and moments that go into them come from here,
and so share nothing with the NLP.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from nlpmodel.checks import integration, mixture
from nlpmodel.checks.integration import COV, MEAN_X, ONE, Course
from nlpmodel.checks.spans import Spans
from nlpmodel.scenario import Scenario
from nlpmodel.values import Array, Schedule

FORGIVEN = 1e-9
"""Of a row's size. Two rows may pin a value between them, and no float keeps both exactly."""
BINDS = 1e-6


class Instant(NamedTuple):
    interval: int
    fraction: float


class Row(NamedTuple):
    """The inequality ``sign * (limit - value) >= 0``."""

    name: str
    interval: int
    """The last that it involves."""
    sign: int
    limit: float
    size: float


class Additions(Protocol):
    @property
    def instants(self) -> Sequence[Instant]: ...

    @property
    def rows(self) -> Sequence[Row]: ...

    def on_numbers(
        self, durations: Array, ends: Array, rates: Array, moments: Array, own: Array | None
    ) -> tuple[list[float], dict[str, float], dict[str, list[float]]]:
        """Each row's value, each cost, and the ``own`` variables within their bounds."""


class Outcome(NamedTuple):
    rows: Sequence[Row]
    values: list[float]
    costs: dict[str, float]
    variables: dict[str, list[float]]

    @property
    def rooms(self) -> Array:
        """In each row's own size."""
        pairs = zip(self.rows, self.values, strict=True)
        return np.array([row.sign * (row.limit - value) / row.size for row, value in pairs])

    def tightest(self) -> Iterator[tuple[Row, float, float]]:
        """For each name, the row with the least room; with its value and that room."""
        rooms, names = np.nan_to_num(self.rooms, nan=-np.inf), [row.name for row in self.rows]
        for name in dict.fromkeys(names):
            place = int(np.where(np.array(names) == name, rooms, np.inf).argmin())
            yield self.rows[place], self.values[place], float(rooms[place])

    def violations(self, overhauls_done: int) -> Iterator[str]:
        for row, value, room in self.tightest():
            if room < -FORGIVEN:
                yield (
                    f"In interval {overhauls_done + row.interval + 1} the added constraint "
                    f"{row.name!r} has {value:.10g}, where it allows "
                    f"{'at most' if row.sign > 0 else 'at least'} {row.limit:.10g}."
                )


def outcome(added: Additions, scenario: Scenario, schedule: Schedule, course: Course) -> Outcome:
    """Every interval of the schedule must have equally many stretches of equal length."""
    count, levels = int(schedule.intervals[-1]) + 1, scenario.maintenance.levels
    durations = schedule.durations.reshape(count, -1).sum(axis=1)
    ends = schedule.ends.reshape(count, -1)[:, -1]
    rates = schedule.rates.reshape(count, levels, -1)[..., 0]
    moments = _moments(added.instants, scenario, schedule, course)
    return Outcome(added.rows, *added.on_numbers(durations, ends, rates, moments, schedule.own))


def _moments(
    instants: Sequence[Instant], scenario: Scenario, schedule: Schedule, course: Course
) -> Array:
    """Of the user's signal over all machines, a row for each instant."""
    per_interval = len(schedule.ends) // (int(schedule.intervals[-1]) + 1)
    z, weights = mixture.grid(scenario.wear)
    spans, found = Spans.of(scenario, schedule), np.zeros((len(instants), ONE))
    for place, (interval, fraction) in enumerate(instants):
        part = min(int(fraction * per_interval), per_interval - 1)
        stretch, within = interval * per_interval + part, fraction * per_interval - part
        each = course.machines[:, stretch, -1 if within == 1 else 0]
        if 0 < within < 1:
            part_way = spans.take(slice(stretch, stretch + 1)).parts(0.0, within)
            steps = integration.steps_of(scenario, part_way, z, 1)[:, 0]
            each = np.einsum("zij,zj->zi", steps[:, :ONE, :ONE], each) + steps[:, :ONE, ONE]
        found[place] = integration.pooled(scenario, each, weights)
    found[:, MEAN_X] = scenario.signal.value(found[:, MEAN_X])
    found[:, COV] *= scenario.signal.sign
    return found
