"""Read the fleet_schedule.csv of an earlier plan, whose dates a new plan should try to keep."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading import text
from nlpmodel.reading.questions import Inquiry
from nlpmodel.reading.tables import Column, TableFile, cells
from nlpmodel.reading.times import time_columns
from nlpmodel.scenario import LogOptions, Members
from nlpmodel.values import Array, limits, words

_COLUMNS = ["machine", "start", "end", "overhaul", "start_date", "end_date"]


class Earlier(NamedTuple):
    """One machine's earlier plan, with its times on the machine's present clock."""

    start: float
    end: float
    jobs: list[float]
    scenario: Mapping[str, Any] | None = None
    """These are the scenario's tables then, if the fleet.json beside the schedule has them."""


class PreviousPlan(NamedTuple):
    machines: dict[str, Earlier]
    gone: dict[str, list[float]]
    """These are the job times of machines that have left the fleet."""
    calendar: bytes | None
    """This is the content of the schedule.ics beside the schedule, if there is one."""


def read(source: Any, fleet: Members, options: LogOptions) -> PreviousPlan:
    """Read the earlier plan, by its dates if the fleet has dates, since time 0 may have moved."""
    given = {name: getattr(options, name) for name in ("decimal", "date_order", "encoding")}
    with Inquiry(given, stored=False) as inquiry:
        sheet = TableFile(source, _COLUMNS, inquiry).choose(None, lambda page: len(page.columns))
        suffix = "_date" * bool(fleet.start)
        wanted = ["machine", f"start{suffix}", f"end{suffix}", "overhaul"]
        columns = list(filter(None, map(sheet.find, wanted)))
        if len(columns) < len(wanted):
            raise ScenarioError(
                f"{sheet.name} needs the columns {', '.join(wanted)}, as in fleet_schedule.csv; it "
                f"has {words.listing(sheet.header, 12)}."
            )
        machine, start, end, overhaul = columns
        starts, ends = _times(start, fleet), _times(end, fleet)
    flags = list(map(cells.word, overhaul.cells))
    overhaul.refuse(~np.isin(flags, [*cells.YES, *cells.NO, ""]), "it must be true or false.")
    named = list(map(cells.text, machine.cells))
    keys, jobs = np.array(list(map(cells.name_key, named))), np.isin(flags, list(cells.YES))

    plans, scenarios = {}, _scenarios(_beside(source, "fleet.json"))
    for name, (scale, shift) in fleet.clock_of.items():
        if (rows := keys == cells.name_key(name)).any():
            first, last = ((t - shift) / scale if fleet.start else t for t in (starts, ends))
            job_ends = sorted(last[rows & jobs].tolist())
            span = float(first[rows].min()), float(last[rows].max())
            plans[name] = Earlier(*span, job_ends, scenarios.get(name))
    if not plans:
        raise ScenarioError(f"{sheet.name} has none of these machines, so it is no plan of theirs.")
    gone: dict[str, list[float]] = {}
    for row in np.flatnonzero(jobs & ~np.isin(keys, list(map(cells.name_key, plans)))).tolist():
        gone.setdefault(named[row], []).append(float(ends[row]))
    return PreviousPlan(plans, gone, _beside(source, "schedule.ics"))


def _beside(source: Any, name: str) -> bytes | None:
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(source).with_name(name)
    return text.read_bytes(path, limits.TABLE_BYTES) if path.is_file() else None


def _scenarios(document: bytes | None) -> dict[str, Any]:
    """Return each machine's scenario from fleet.json, or nothing if that file is damaged.

    They serve only to explain why a job has moved, so the plan can do without them.
    """
    try:
        plans = json.loads(document or "")["machines"]
        return {name: dict(plan["scenario"]) for name, plan in plans.items()}
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return {}


def _times(column: Column, fleet: Members) -> Array:
    (values,), *_ = time_columns.read_on_clock(
        column, fleet.start, fleet.time_unit, numbers_are_ages=not fleet.start
    )
    column.refuse(np.isnan(values), "every row needs a time there.")
    return values
