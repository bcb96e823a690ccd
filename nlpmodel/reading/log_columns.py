"""Which column of a log is which, in the long form and in the wide."""

import itertools
from dataclasses import dataclass
from datetime import time

from nlpmodel.errors import ScenarioError
from nlpmodel.reading import date_columns, number_columns
from nlpmodel.reading.log_options import LogOptions
from nlpmodel.reading.sheets import UNNAMED, Sheet, is_value, normalised, word
from nlpmodel.values import units, words

NAMES = {
    "time": ("time", "timestamp", "datetime", "date_time", "date", "age", "t"),
    "condition": ("condition",),
    "machine": ("machine", "machine_id", "machine_name", "asset", "asset_id", "equipment"),
    "event": ("event", "events", "overhaul"),
    "rate": ("maintenance_rate",),
}
_REMARKS = ("note", "notes", "remark", "remarks", "comment", "comments", "operator")
_UNIT_NAMES = tuple(
    f"{prefix}{unit}{plural}"
    for unit in units.SECONDS
    for prefix in ("", "time_")
    for plural in ("s", "")
)


@dataclass(frozen=True)
class Columns:
    time: int
    readings: tuple[int, ...]
    wide: bool
    """Each column of readings is a machine, and events and rates hold for all of them."""
    machine: int | None
    event: int | None
    rate: int | None


def known_names(options: LogOptions) -> list[str]:
    given = (getattr(options, f"{role}_column") for role in NAMES)
    return [
        *filter(None, given),
        *_UNIT_NAMES,
        *(name for names in NAMES.values() for name in names),
    ]


def of_log(sheet: Sheet, options: LogOptions) -> Columns:
    if sheet.header == [UNNAMED]:
        raise ScenarioError(f"{sheet.name} has no header. Add a first row that names the columns.")
    ignored = {_named(sheet, name, "--ignore-column") for name in options.ignore_columns}
    found: dict[str, int | None] = {}
    for role, names in NAMES.items():
        given = getattr(options, f"{role}_column")
        found[role] = _named(sheet, given, f"--{role}-column") if given else sheet.find(names)
        found[role] = None if found[role] in ignored else found[role]
    when, spent = _time(sheet, found["time"], ignored | set(found.values()))
    others = [k for k in range(len(sheet.header)) if k not in {*spent, *ignored, *found.values()}]

    if found["event"] is None:
        found["event"] = next(
            (k for k in others if "overhaul" in map(word, sheet.columns[k])), None
        )
        if found["event"] is not None:
            others.remove(found["event"])
            sheet.notes.append(
                f"The column {sheet.header[found['event']]!r} is taken as the events."
            )
    if found["condition"] is not None:
        readings = [found["condition"]]
    else:
        readings = [k for k in others if any(map(number_columns.is_number, sheet.columns[k]))]
        _check_readings(sheet, readings, has_machine=found["machine"] is not None)
    if found["machine"] is None:
        _check_names(sheet, others, when, has_condition=found["condition"] is not None)
    if unused := [sheet.header[k] for k in others if k not in readings]:
        sheet.notes.append(f"Columns of {sheet.name} that were not used: {words.listing(unused)}.")
    wide = found["condition"] is None and found["machine"] is None and bool(readings)
    return Columns(when, tuple(readings), wide, found["machine"], found["event"], found["rate"])


def of_overhauls(sheet: Sheet, options: LogOptions) -> Columns:
    def find(role: str) -> int | None:
        return sheet.find([*filter(None, [getattr(options, f"{role}_column")]), *NAMES[role]])

    machine = find("machine")
    when, spent = _time(sheet, find("time"), {machine})
    if unused := [title for k, title in enumerate(sheet.header) if k not in {*spent, machine}]:
        sheet.notes.append(
            f"Every row of {sheet.name} is taken as an overhaul, whatever stands under "
            f"{words.listing(unused)}."
        )
    return Columns(when, (), machine is None, machine, None, None)


def time_unit(title: str) -> str | None:
    """The unit that a time column's name states, as in "hours" or "time (h)"."""
    bracket = title.replace("[", "(").replace("]", ")").partition("(")[2].rstrip(") ")
    name = normalised(title)
    return units.calendar_unit(bracket or name.removeprefix("time_") * (name in _UNIT_NAMES))


def _named(sheet: Sheet, name: str, option: str) -> int:
    found = sheet.header.index(name) if name in sheet.header else sheet.find([name])
    if found is None:
        listed = words.listing(sheet.header, 12)
        raise ScenarioError(f"{option} is {name!r}, but the columns of {sheet.name} are {listed}.")
    return found


def _time(sheet: Sheet, found: int | None, taken: set[int | None]) -> tuple[int, set[int]]:
    """The time column, and the columns that went into it."""
    found = sheet.find(_UNIT_NAMES) if found is None else found
    if found is None:
        found = next((k for k in range(len(sheet.header)) if k not in taken), None)
        cells = [] if found is None else [cell for cell in sheet.columns[found] if cell != ""]
        if found is None or 2 * sum(map(is_value, cells)) < len(cells):
            raise ScenarioError(
                f"{sheet.name} has no time column among {words.listing(sheet.header, 12)}. "
                "Name it with --time-column."
            )
        if len(sheet.header) > 1:
            title = sheet.header[found]
            sheet.notes.append(f"The column {title!r} of {sheet.name} is taken as the time.")
    day, clock = sheet.find(["date", "day"]), sheet.find(["time"])
    if day is not None and clock is not None and found in (day, clock):
        cells = [cell for cell in sheet.columns[clock] if cell != ""]
        if all(isinstance(cell, time) or date_columns.CLOCK.fullmatch(str(cell)) for cell in cells):
            sheet.columns[day] = list(
                map(date_columns.with_clock, sheet.columns[day], sheet.columns[clock])
            )
            return day, {day, clock}
    return found, {found}


def _check_readings(sheet: Sheet, readings: list[int], *, has_machine: bool) -> None:
    """No column is named condition, and these hold numbers."""
    if has_machine and len(readings) > 1:
        listed = words.listing([sheet.header[k] for k in readings])
        raise ScenarioError(
            f"{sheet.name} has no condition column. Say with --condition-column which of {listed}."
        )
    if has_machine and readings:
        sheet.notes.append(f"The column {sheet.header[readings[0]]!r} is taken as the condition.")


def _check_names(sheet: Sheet, others: list[int], when: int, *, has_condition: bool) -> None:
    """Refuse to pool machines whose column has a name that is not known."""
    repeated_times = len(set(sheet.columns[when])) < 0.95 * len(sheet.lines)
    for k in others:
        cells, distinct = sheet.columns[k], len(set(sheet.columns[k]))
        if (
            "" in cells
            or not 1 < distinct <= len(cells) / 2
            or normalised(sheet.header[k]) in _REMARKS
        ):
            continue
        in_blocks = sum(a != b for a, b in itertools.pairwise(cells)) < distinct
        if (in_blocks or repeated_times) if has_condition else not any(map(is_value, cells)):
            also = "" if has_condition else " and --condition-column"
            raise ScenarioError(
                f"The column {sheet.header[k]!r} of {sheet.name} looks like the names of machines. "
                f"If it is, give --machine-column{also}; if not, --ignore-column."
            )
