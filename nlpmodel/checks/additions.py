"""Check the constraints and costs that a user added to the NLP with ``extend``.

Their formulas are the user's. The durations, rates and moments that go into them come from this
folder's integration, and so share nothing with the NLP.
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
"""A row may miss by this share of its size, as two opposite rows may admit no float."""
BINDS = 1e-6
"""A row with no more slack than this share of its size is binding."""


class Instant(NamedTuple):
    """The time at a ``fraction`` of an interval's length."""

    interval: int
    fraction: float


class Row(NamedTuple):
    """The inequality ``sign * (limit - value) >= 0``."""

    name: str
    interval: int
    """This is the last interval that the constraint involves."""
    sign: int
    limit: float
    size: float


class Additions(Protocol):
    """What this module needs of the user's formulas, which ``nlp/`` has traced."""

    @property
    def instants(self) -> Sequence[Instant]: ...

    @property
    def rows(self) -> Sequence[Row]: ...

    def on_numbers(
        self, durations: Array, ends: Array, rates: Array, moments: Array, own: Array | None
    ) -> tuple[list[float], dict[str, float], dict[str, list[float]]]:
        """Return each row's value, each cost, and the added variables within their bounds."""


class Outcome(NamedTuple):
    rows: Sequence[Row]
    values: list[float]
    costs: dict[str, float]
    variables: dict[str, list[float]]

    @property
    def rooms(self) -> Array:
        """Return each row's slack as a share of its size. A violated row's is negative."""
        pairs = zip(self.rows, self.values, strict=True)
        return np.array([row.sign * (row.limit - value) / row.size for row, value in pairs])

    def tightest(self) -> Iterator[tuple[Row, float, float]]:
        """Yield the row with the least slack under each name, with its value and that slack."""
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
    """Evaluate the additions. Each interval must have the same number of equal stretches."""
    count, levels = int(schedule.intervals[-1]) + 1, scenario.maintenance.levels
    durations = schedule.durations.reshape(count, -1).sum(axis=1)
    ends = schedule.ends.reshape(count, -1)[:, -1]
    rates = schedule.rates.reshape(count, levels, -1)[..., 0]
    moments = _moments(added.instants, scenario, schedule, course)
    return Outcome(added.rows, *added.on_numbers(durations, ends, rates, moments, schedule.own))


def _moments(
    instants: Sequence[Instant], scenario: Scenario, schedule: Schedule, course: Course
) -> Array:
    """Return the moments of the user's signal over all machines, a row for each instant."""
    per_interval = len(schedule.ends) // (int(schedule.intervals[-1]) + 1)
    z, weights = mixture.grid(scenario.wear)
    spans, moments = Spans.of(scenario, schedule), np.zeros((len(instants), ONE))
    for place, (interval, fraction) in enumerate(instants):
        part = min(int(fraction * per_interval), per_interval - 1)
        stretch, within = interval * per_interval + part, fraction * per_interval - part
        by_wear = course.machines[:, stretch, -1 if within == 1 else 0]
        if 0 < within < 1:
            part_way = spans.take(slice(stretch, stretch + 1)).parts(0.0, within)
            step = integration.step_matrices(scenario, part_way, z, 1)[:, 0]
            by_wear = integration.sample(step, by_wear, 1)[:, -1]
        moments[place] = integration.pooled(scenario, by_wear, weights)
    moments[:, MEAN_X] = scenario.signal.value(moments[:, MEAN_X])
    moments[:, COV] *= scenario.signal.sign
    return moments
