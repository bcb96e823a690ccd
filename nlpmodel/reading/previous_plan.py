"""The fleet_schedule.csv of an earlier plan, whose dates a new one should keep where it can."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading import text
from nlpmodel.reading.context import Context
from nlpmodel.reading.questions import Inquiry
from nlpmodel.reading.tables import Sheet, TableFile, cells
from nlpmodel.reading.times import time_columns
from nlpmodel.scenario import LogOptions, Members
from nlpmodel.values import Array, limits, words

_COLUMNS = ["machine", "start", "end", "overhaul", "start_date", "end_date"]


class Earlier(NamedTuple):
    """One machine's plan, on the clock that the machine has now."""

    start: float
    end: float
    jobs: list[float]
    scenario: Mapping[str, Any] | None = None
    """The tables that it was planned from, if the fleet.json beside the schedule has them."""


class PreviousPlan(NamedTuple):
    machines: dict[str, Earlier]
    gone: dict[str, list[float]]
    """The jobs of machines that the fleet no longer has, on the fleet's clock."""
    calendar: bytes | None
    """The schedule.ics beside it."""


def read(source: Any, fleet: Members, options: LogOptions) -> PreviousPlan:
    """Where there are dates they count, since a newer log may start on another day."""
    given = {name: getattr(options, name) for name in ("decimal", "date_order", "encoding")}
    with Inquiry(given, stored=False) as inquiry:
        sheet = TableFile(source, _COLUMNS, inquiry).choose(None, lambda own: len(own.header))
        suffix = "_date" * bool(fleet.start)
        wanted = ["machine", f"start{suffix}", f"end{suffix}", "overhaul"]
        places = [k for name in wanted if (k := sheet.find([name])) is not None]
        if len(places) < len(wanted):
            raise ScenarioError(
                f"{sheet.name} needs the columns {', '.join(wanted)}, as in fleet_schedule.csv; it "
                f"has {words.listing(sheet.header, 12)}."
            )
        starts, ends = (_times(sheet, k, fleet) for k in places[1:3])
    flags = [cells.word(cell) for cell in sheet.columns[places[3]]]
    for row in (row for row, flag in enumerate(flags) if flag not in cells.YES | cells.NO | {""}):
        raise sheet.fault(places[3], row, "it must be true or false.")
    named = [cells.text(cell) for cell in sheet.columns[places[0]]]
    keys, jobs = np.array(list(map(cells.name_key, named))), np.isin(flags, list(cells.YES))

    found, scenarios = {}, _scenarios(_beside(source, "fleet.json"))
    for name, (scale, shift) in zip(fleet.machines, fleet.clocks, strict=True):
        if (rows := keys == cells.name_key(name)).any():
            first, last = ((at - shift) / scale if fleet.start else at for at in (starts, ends))
            own = sorted(last[rows & jobs].tolist())
            span = float(first[rows].min()), float(last[rows].max())
            found[name] = Earlier(*span, own, scenarios.get(name))
    if not found:
        raise ScenarioError(f"{sheet.name} has none of these machines, so it is no plan of theirs.")
    gone: dict[str, list[float]] = {}
    for row in np.flatnonzero(jobs & ~np.isin(keys, list(map(cells.name_key, found)))).tolist():
        gone.setdefault(named[row], []).append(float(ends[row]))
    return PreviousPlan(found, gone, _beside(source, "schedule.ics"))


def _beside(source: Any, name: str) -> bytes | None:
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(source).with_name(name)
    return text.read_bytes(path, limits.TABLE_BYTES) if path.is_file() else None


def _scenarios(document: bytes | None) -> dict[str, Any]:
    """By machine. They only help to say why a job has moved, so a damaged file does no harm."""
    try:
        return {
            n: dict(one["scenario"]) for n, one in json.loads(document or "")["machines"].items()
        }
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return {}


def _times(sheet: Sheet, column: int, fleet: Members) -> Array:
    options = sheet.options.model_copy(update={} if fleet.start else {"time_format": "numbers"})
    context = Context(fleet.start, fleet.time_unit, span_unit=fleet.time_unit)
    (values,), *_ = time_columns.read([time_columns.TimeColumn(sheet, column)], options, context)
    for row in np.flatnonzero(np.isnan(values)):
        raise sheet.fault(column, row, "every row needs a time there.")
    return values
