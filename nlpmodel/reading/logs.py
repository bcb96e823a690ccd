"""A condition log, and a list of overhauls beside it, as a Log."""

import difflib
import math
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading import date_columns, histories, log_columns, number_columns, sheets
from nlpmodel.reading.log_columns import Columns
from nlpmodel.reading.log_options import LogOptions
from nlpmodel.reading.sheets import Cell, Sheet, word
from nlpmodel.values import units, words
from nlpmodel.values.log import UNNAMED, Log
from nlpmodel.values.schedule import Array, Flags

_OVERHAUL = ("overhaul", "overhauled", "overhauls")
YES = frozenset(("true", "yes", "y", "x", "1", "wahr", "vrai", "verdadero", "vero", "waar", "ja"))
NO = frozenset(("false", "no", "n", "0", "falsch", "faux", "falso", "onwaar", "nein"))
_NO_EVENT = NO | number_columns.MISSING | {"reading", "measurement", "inspection"}


@dataclass(frozen=True)
class Context:
    """What a scenario says about the log's units."""

    start: datetime | None = None
    time_unit: str | None = None
    condition: float | None = None


def read(source: Any, overhauls: Any, options: LogOptions, context: Context) -> Log:
    known = log_columns.known_names(options)
    sheet = sheets.read(source, known, options.encoding, options.sheet)
    if not sheet.lines:
        raise ScenarioError(f"{sheet.name} has a header and no rows.")
    files = [(sheet, columns := log_columns.of_log(sheet, options))]
    if overhauls is not None:
        listed = sheets.read(overhauls, known, options.encoding)
        files.append((listed, log_columns.of_overhauls(listed, options)))
        listed.notes += [] if listed.lines else [f"{listed.name} lists no overhaul."]
    (at, *overhaul_times), start, unit = times(files, options, context)

    def when(time: float) -> str:
        return str(units.date_after(start, time, unit)) if start else f"time {time:.12g}"

    readings = _readings(sheet, columns, options, context)
    events, rates = _events(sheet, columns.event, options), _rates(sheet, columns.rate, options)
    filled = ~np.isnan(readings).all(axis=0) | events | ~np.isnan(rates)
    if (timeless := np.flatnonzero(filled & np.isnan(at))).size:
        raise sheet.fault(columns.time, timeless[0], "every row needs a time.")
    if columns.wide:
        groups = {
            sheet.header[k]: (j, np.flatnonzero(filled)) for j, k in enumerate(columns.readings)
        }
        if len(groups) < len(columns.readings):
            raise ScenarioError(f"{sheet.name} has two columns of the same name. Rename one.")
    else:
        groups = {
            name: (0, np.array(rows)) for name, rows in _machines(sheet, columns, filled).items()
        }
    if options.machine and list(groups) == [UNNAMED]:  # the option then gives it a name
        groups = {options.machine: groups[UNNAMED]}
    extra = _listed(*files[1], overhaul_times[0], list(groups)) if overhaul_times else {}

    machines, notes = [], []
    for name in _chosen(list(groups), options.machine, sheet.name):
        j, rows = groups[name]
        own = histories.Rows(at[rows], readings[j, rows], events[rows], rates[rows])
        history, said = histories.build(
            name, own, np.array(extra.get(name, [])), options.tied, when
        )
        machines.append(history)
        notes += said
    notes = [*(note for file, _ in files for note in file.notes), *notes]
    has_rates = not np.isnan(rates).all()
    once = tuple(dict.fromkeys(notes))
    return Log(sheet.name, tuple(machines), has_rates, unit, start, once, columns.wide)


def times(
    files: list[tuple[Sheet, Columns]], options: LogOptions, context: Context
) -> tuple[list[Array], datetime | None, str | None]:
    """Each file's times as numbers; and the date of time 0, and the unit, where known."""
    any_dates = any(
        date_columns.holds_dates(sheet.columns[columns.time]) for sheet, columns in files
    )
    for sheet, columns in files:
        if any_dates or "date" in sheet.header[columns.time].lower():
            date_columns.restore_serials(sheet, columns.time, options.decimal)
    cells = [sheet.columns[columns.time] for sheet, columns in files]
    kinds = {date_columns.holds_dates(column) for column in cells if column}
    if len(kinds) > 1:
        raise ScenarioError(
            f"Of {' and '.join(sheet.name for sheet, _ in files)}, one has dates and the other "
            "numbers for its times. Use the same in both."
        )
    if kinds == {False}:
        stated = [log_columns.time_unit(sheet.header[columns.time]) for sheet, columns in files]
        named = [unit for unit in (options.time_unit, *stated) if unit]
        if any(not units.same_unit(unit, named[0]) for unit in named):
            raise ScenarioError(f"The times are said to be in both {' and '.join(named)}.")
        values = [
            number_columns.column(s, columns.time, options.decimal).values for s, columns in files
        ]
        return values, None, named[0] if named else None

    unit = options.time_unit or context.time_unit or "day"
    order = date_columns.order_of((cell for column in cells for cell in column), options.date_order)
    moments = [date_columns.column(sheet, columns.time, order) for sheet, columns in files]
    # Times with an offset are put on the clock of the earliest; those without are on it already.
    zoned = [m for column in ([context.start], *moments) for m in column if m and m.tzinfo]
    zone = min(zoned).tzinfo if zoned else None

    def local(moment: datetime) -> datetime:
        return moment.astimezone(zone).replace(tzinfo=None) if moment.tzinfo else moment

    start = (
        local(context.start) if context.start else min(local(m) for c in moments for m in c if m)
    )
    seconds = units.seconds_in(unit)
    values = [
        np.array([(local(m) - start).total_seconds() / seconds if m else np.nan for m in column])
        for column in moments
    ]
    return values, start, unit


def _readings(sheet: Sheet, columns: Columns, options: LogOptions, context: Context) -> Array:
    """A row for each column of readings."""
    if not columns.readings:
        return np.full((1, len(sheet.lines)), np.nan)
    parsed = [number_columns.column(sheet, k, options.decimal) for k in columns.readings]
    values, percent = np.array([p.values for p in parsed]), np.array([p.percent for p in parsed])
    marked = sum(
        cell != "" and number_columns.is_missing(cell)
        for k in columns.readings
        for cell in sheet.columns[k]
    )
    if marked:
        sheet.notes.append(f"{words.count(marked, 'cell')} such as N/A or - count as no reading.")

    def times_larger(these: Array, than: float) -> float:
        """By the upper quartile, which one wild cell does not move."""
        if not than or np.isnan(these).all():
            return 1.0
        return float(np.nanquantile(np.abs(these), 0.75, method="higher") / than)

    if percent.any():
        plain = np.abs(values[~percent & ~np.isnan(values)])
        beside = (
            float(plain.max())
            if plain.size
            else None
            if options.condition_scale
            else context.condition
        )
        if beside and times_larger(values[percent], beside) > 10:
            values[percent] /= 100
            sheet.notes.append("Percentages are read as fractions, like the rest: 95% is 0.95.")
        elif not options.condition_scale:
            sheet.notes.append("95% is read as 95; for 0.95, give --condition-scale 0.01.")
    if options.condition_scale:
        return values * options.condition_scale
    ratio = times_larger(values, context.condition or 0)
    if ratio > 30 or 0 < ratio < 1 / 30:
        raise ScenarioError(
            f"The readings of {sheet.name} lie near {ratio * (context.condition or 0):g}, but "
            f"machine.initial_condition is {context.condition:g}. Bring them to one scale, as "
            f"with --condition-scale {100.0 ** -round(math.log(ratio, 100)):g}; "
            "or give 1 if they are on one."
        )
    return values


def _events(sheet: Sheet, column: int | None, options: LogOptions) -> Flags:
    if column is None:
        return np.zeros(len(sheet.lines), dtype=bool)
    said = [word(cell) for cell in sheet.columns[column]]
    meant = {*_OVERHAUL, *YES, *(given.strip().casefold() for given in options.overhaul_words)}
    unknown = [text for text in dict.fromkeys(said) if text not in meant | _NO_EVENT]
    for text in unknown:
        if "overhaul" in text or difflib.get_close_matches(text, _OVERHAUL, cutoff=0.75):
            advice = (
                "if that is an overhaul, write overhaul or give --overhaul-word; if not, clear it."
            )
            raise sheet.fault(column, said.index(text), advice)
    if unknown:
        sheet.notes.append(
            f"These events are not taken as overhauls: {words.listing(list(map(repr, unknown)))}. "
            "If one is, give --overhaul-word."
        )
    return np.array([text in meant for text in said])


def _rates(sheet: Sheet, column: int | None, options: LogOptions) -> Array:
    if column is None:
        return np.full(len(sheet.lines), np.nan)
    rates = number_columns.fractions(sheet, column, options.decimal)
    if (negative := np.flatnonzero(rates < 0)).size:
        raise sheet.fault(column, negative[0], "a maintenance rate cannot be negative.")
    return rates


def machine_key(name: Cell) -> str:
    return " ".join(word(name).split())


def _machines(sheet: Sheet, columns: Columns, filled: Flags) -> dict[str, list[int]]:
    """Each machine's rows. Names that differ in case or spacing alone are one machine."""
    if columns.machine is None:
        return {UNNAMED: np.flatnonzero(filled).tolist()} if filled.any() else {}
    cells, groups, spelling = (
        sheet.columns[columns.machine],
        dict[str, list[int]](),
        dict[str, str](),
    )
    named = [cell for cell in cells if cell != ""]
    several = len(set(map(machine_key, named))) > 1
    merged = len(named) == len(set(named)) and cells[0] != ""  # each name once, atop its block
    cell: Cell = ""
    for row in range(len(cells)):
        cell = cell if cells[row] == "" and merged else cells[row]
        if filled[row] and cell == "" and several:
            raise sheet.fault(columns.machine, row, "every row needs its machine's name.")
        if filled[row]:
            cell = cell if cell != "" else named[0] if named else UNNAMED
            name = spelling.setdefault(
                machine_key(cell), word(cell) if isinstance(cell, float) else str(cell)
            )
            groups.setdefault(name, []).append(row)
    if merged and 1 < len(named) < len(cells):
        sheet.notes.append("A row with no machine's name belongs to the one named above it.")
    return groups


def _listed(sheet: Sheet, columns: Columns, at: Array, names: list[str]) -> dict[str, list[float]]:
    """Each machine's overhauls from their own file. A row that names none is for all."""
    found: dict[str, list[float]] = {name: [] for name in names}
    by_key = {machine_key(name): name for name in names}
    for row, time in enumerate(at.tolist()):
        if math.isnan(time):
            raise sheet.fault(columns.time, row, "every overhaul needs a time.")
        key = "" if columns.machine is None else machine_key(sheet.columns[columns.machine][row])
        if columns.machine is not None and key and key not in by_key:
            raise sheet.fault(columns.machine, row, f"the log has only {words.listing(names)}.")
        for name in [by_key[key]] if key else names:
            found[name].append(time)
    return found


def _chosen(names: list[str], wanted: str | None, file: str) -> list[str]:
    if not names:
        raise ScenarioError(f"{file} holds no reading, overhaul or maintenance rate.")
    chosen = [name for name in names if wanted is None or machine_key(name) == machine_key(wanted)]
    if not chosen:
        raise ScenarioError(f"machine is {wanted!r}, but {file} has {words.listing(names, 12)}.")
    return chosen
