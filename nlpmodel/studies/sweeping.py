"""One solve for each point of a grid. No point depends on another, nor on who solves it."""

import hashlib
import itertools
import math
import secrets
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nlpmodel.errors import InfeasibleError, ScenarioError
from nlpmodel.nlp import effort_cost
from nlpmodel.planning import counts
from nlpmodel.planning.settings import Settings
from nlpmodel.scenario import Scenario
from nlpmodel.scenario.scenario import with_changes
from nlpmodel.studies import solving
from nlpmodel.system import signals
from nlpmodel.values import Table, limits
from nlpmodel.version import __version__

Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Grid:
    scenario: Scenario
    axes: dict[str, list[Any]]
    settings: Settings

    @classmethod
    def of(
        cls, scenario: Scenario, vary: Mapping[str, Iterable[Any]], settings: Settings
    ) -> "Grid":
        if not isinstance(vary, Mapping) or not vary:
            raise ScenarioError("A sweep needs at least one key to vary, with its values.")
        with_changes({}, vary)  # names any key that does not exist
        grid = cls(scenario, {key: _axis(key, values) for key, values in vary.items()}, settings)
        if len(grid) > limits.SWEEP_POINTS:
            raise ScenarioError(
                f"The grid has {len(grid):,} points; the limit is {limits.SWEEP_POINTS:,}."
            )
        problems = []
        for point in itertools.islice(grid, 0, None, max(len(grid) // 1000, 1)):
            try:
                scenario.replace(point)
            except ScenarioError as error:
                problems.append(str(error))
            else:
                return grid
        raise ScenarioError(f"No point of the grid is a valid scenario. {problems[0]}")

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
        return ("status", *counts.FIGURES, "overhauls", "message", *last)

    @property
    def fingerprint(self) -> str:
        """Of all that a row depends on, beside its own point."""
        tables = self.scenario.to_dict()
        if traced := effort_cost.traced(self.scenario):
            tables["costs"]["maintenance"] = traced
        # A function is written by its address, which another function may have in another run.
        functions = any(callable(value) for values in self.axes.values() for value in values)
        tables["unique"] = secrets.token_hex() if functions else None
        described = repr((tables, list(self.axes), self.settings, __version__))
        return hashlib.sha256(described.encode()).hexdigest()[:16]


def _axis(key: str, values: Iterable[Any]) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ScenarioError(f"The values for {key} are {values!r}; give a list.")
    listed = list(itertools.islice(values, limits.SWEEP_POINTS + 1))
    if not listed:
        raise ScenarioError(f"There are no values for {key}; give at least one.")
    plain = (value.item() if isinstance(value, np.generic) else value for value in listed)
    return list({repr(value): value for value in plain}.values())


@signals.passed_on()
def solve_point(scenario: Scenario, point: Row, settings: Settings) -> Row:
    """Whatever happens at the point is its row, unless the host program calls a halt."""
    try:
        plan = solving.solve(scenario.replace(point), settings, explain=False)
    except InfeasibleError as error:
        return {"status": error.diagnosis.status, "message": error.diagnosis.findings[0]}
    except ScenarioError as error:
        return {"status": "invalid", "message": " ".join(str(error).split())}
    except Exception as error:
        return {"status": "failed", "message": " ".join(str(error).split())}
    return {
        "status": "solved",
        **counts.figures(plan),
        "overhauls": plan.overhauls,
        "message": " ".join(plan.warnings) or None,
    }


class Workings(NamedTuple):
    table: Table


@dataclass(frozen=True, eq=False, repr=False)
class SweepRecord:
    scenario: Scenario
    keys: tuple[str, ...]
    resumed: int
    """How many rows came from an earlier, unfinished run."""
    workings: Workings
