"""Solve a scenario at each point of a parameter grid, independently and so in any order."""

import hashlib
import itertools
import json
import math
import secrets
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from nlpmodel.errors import InfeasibleError, ScenarioError
from nlpmodel.nlp import effort_cost
from nlpmodel.nlp.collocation import Collocation
from nlpmodel.planning import counts
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.planning.settings import Settings
from nlpmodel.scenario import Scenario
from nlpmodel.scenario.scenario import with_changes
from nlpmodel.studies import solving
from nlpmodel.system import signals
from nlpmodel.values import Table, limits
from nlpmodel.values.table import from_rows
from nlpmodel.values.table import rows as rows_of
from nlpmodel.version import __version__

Row = dict[str, Any]
OF_THE_NLP = ("epsilon", "beta", "nodes", "collocation", "points")
"""The arguments of ``solve`` that a sweep can vary, beside the scenario's keys."""
MULTIPLIERS = "multipliers"
"""The cell that holds a row's Lagrange multipliers, as JSON. The table has a column for each."""


@dataclass(frozen=True, eq=False)
class Grid:
    """Every combination of the values in ``axes``. Iterating yields the points."""

    scenario: Scenario
    axes: dict[str, list[Any]]
    settings: Settings

    @classmethod
    def of(
        cls, scenario: Scenario, vary: Mapping[str, Iterable[Any]], settings: Settings
    ) -> "Grid":
        """Check the user's arguments. Some points may be invalid, but not all."""
        if not isinstance(vary, Mapping) or not vary:
            raise ScenarioError("A sweep needs at least one key to vary, with its values.")
        with_changes({}, _of_the_scenario(vary))  # names any key that does not exist
        grid = cls(scenario, {key: _axis(key, values) for key, values in vary.items()}, settings)
        if len(grid) > limits.SWEEP_POINTS:
            raise ScenarioError(
                f"The grid has {len(grid):,} points; the limit is {limits.SWEEP_POINTS:,}."
            )
        problems = []
        for point in itertools.islice(grid, 0, None, max(len(grid) // 1000, 1)):
            try:
                scenario.replace(_of_the_scenario(point))
                _settings_at(point, settings)
            except ScenarioError as error:
                problems.append(str(error))
            else:
                return grid
        raise ScenarioError(f"No point of the grid is valid. {problems[0]}")

    def __len__(self) -> int:
        return math.prod(map(len, self.axes.values()))

    def __iter__(self) -> Iterator[Row]:
        for values in itertools.product(*self.axes.values()):
            yield dict(zip(self.axes, values, strict=True))

    @property
    def results(self) -> tuple[str, ...]:
        """The columns that follow the varied keys."""
        asked = self.scenario.requirements.never_below_probability
        last = [counts.WHOLE_LIFE] if asked or counts.WHOLE_LIFE in repr(self.axes) else []
        return ("status", *counts.FIGURES, "overhauls", "message", *last, MULTIPLIERS)

    @property
    def fingerprint(self) -> str:
        """A hash of everything that a row depends on, apart from its own grid point."""
        tables = self.scenario.to_dict()
        if traced := effort_cost.traced(self.scenario):
            tables["costs"]["maintenance"] = traced
        # A function is written by its address, which another function may have in another run.
        functions = any(callable(value) for values in self.axes.values() for value in values)
        unrepeatable = functions or self.settings.variant.extend
        tables["unique"] = secrets.token_hex() if unrepeatable else None
        described = repr((tables, list(self.axes), self.settings, __version__))
        return hashlib.sha256(described.encode()).hexdigest()[:16]

    def table(self, rows: Iterable[Row]) -> Table:
        """Return the rows as a table, with a column for each constraint's summed multipliers."""
        whole = [row | json.loads(row.get(MULTIPLIERS, "{}")) for row in rows]
        prices = (name for row in whole for name in row if name.startswith("multiplier."))
        return from_rows(whole, (*self.axes, *self.results[:-1], *dict.fromkeys(prices)))


def _of_the_scenario(point: Mapping[str, Any]) -> Row:
    return {key: value for key, value in point.items() if key not in OF_THE_NLP}


def _settings_at(point: Row, settings: Settings) -> Settings:
    varied = {key: point[key] for key in OF_THE_NLP if key in point}
    nodes = Collocation.of(varied.pop("collocation", None), varied.pop("points", None))
    return replace(settings, collocation=nodes, **varied)


def _figures(plan: PlanRecord) -> Row:
    sums: dict[str, float] = defaultdict(float)
    for row in rows_of(plan.workings.multipliers or {}):
        sums[f"multiplier.{row['constraint']}"] += row["multiplier"]
    return {**counts.figures(plan), "overhauls": plan.overhauls, MULTIPLIERS: json.dumps(sums)}


def _axis(key: str, values: Iterable[Any]) -> list[Any]:
    """Return the values as a list of Python's own types, with no repeats."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ScenarioError(f"The values for {key} are {values!r}; give a list.")
    listed = list(itertools.islice(values, limits.SWEEP_POINTS + 1))
    if not listed:
        raise ScenarioError(f"There are no values for {key}; give at least one.")
    plain = (value.item() if isinstance(value, np.generic) else value for value in listed)
    return list({repr(value): value for value in plain}.values())


@signals.passed_on()
def solve_point(scenario: Scenario, point: Row, settings: Settings) -> Row:
    """Return the point's row. A failure becomes its status; only an interrupt is passed on."""
    try:
        changed = scenario.replace(_of_the_scenario(point))
        plan = solving.solve(changed, _settings_at(point, settings), explain=False)
        figures = _figures(plan)
    except InfeasibleError as error:
        row = {"status": error.diagnosis.status, "message": error.diagnosis.findings[0]}
        # How far a fixed beta or collocation nodes fall short is what such a sweep is for.
        return row | (_figures(error.plan) if row["status"] == "violated" and error.plan else {})
    except ScenarioError as error:
        return {"status": "invalid", "message": " ".join(str(error).split())}
    except Exception as error:
        return {"status": "failed", "message": " ".join(str(error).split())}
    return {"status": "solved", **figures, "message": " ".join(plan.warnings) or None}


class SweepRows(NamedTuple):
    table: Table


@dataclass(frozen=True, eq=False, repr=False)
class SweepRecord:
    scenario: Scenario
    keys: tuple[str, ...]
    resumed: int
    """How many rows came from an earlier, unfinished run."""
    workings: SweepRows
