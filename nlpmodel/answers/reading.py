"""What ``read`` returns: a log as it was understood."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from nlpmodel.answers.answer import Answer, FileNames
from nlpmodel.output import Axes, Document, Drawing, Figure, Files, charts, csv_text
from nlpmodel.output.charts import BLUE, ORANGE, PURPLE, RED
from nlpmodel.values import Array, Block, Frame, History, Log, Say, Table, Work, table, units
from nlpmodel.values.blocks import remarks

POINTS = 5_000
"""A longer series is thinned evenly to at most this many points for drawing."""
DOTS: dict[str, Any] = {"marker": ".", "linestyle": "", "markersize": 3}


@dataclass(frozen=True, eq=False, repr=False)
class Reading(Answer):
    workings: Log
    _NAMES = FileNames("reading", "reading.json", ("cleaned_log.csv",), ("reading",))

    @property
    def summary(self) -> str:
        return self.workings.summary

    @property
    def notes(self) -> tuple[str, ...]:
        return self.workings.notes

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.workings.warnings, *self.workings.steps_warning)

    @property
    def table(self) -> Frame:
        """The cleaned log, in the long form."""
        return table.frame(long_table(self.workings))

    def __repr__(self) -> str:
        return f"<Reading of {self.summary}>"

    def _blocks(self) -> Iterator[Block]:
        yield Say(self.summary)
        yield from remarks(self.warnings, self.notes)

    def _identity(self) -> Any:
        return self.summary, [
            float(np.nansum(m.readings * m.times)) for m in self.workings.machines
        ]

    def _document(self) -> Document:
        return in_json(self.workings) | {"notes": self.notes, "warnings": self.warnings}

    def _tables(self) -> Files:
        return {"cleaned_log.csv": csv_text(long_table(self.workings))}

    def _drawings(self) -> dict[str, Drawing]:
        return {"reading": partial(_draw, self.workings)}


def long_table(log: Log) -> Table:
    """Return the log in long form. Reading it back loses only the overhauls' durations."""
    time = "date" if log.start else f"time ({log.time_unit})" if log.time_unit else "time"
    columns: Table = {
        name: [] for name in ("machine", time, "condition", "event", "maintenance_rate")
    }
    for machine in log.machines:
        changed = np.diff(machine.rates, prepend=0) != 0
        kept = machine.with_rows(machine.worked_on | ~np.isnan(machine.readings) | changed)
        times: list[Any] = kept.times.tolist()
        columns["machine"] += [kept.name] * len(times)
        columns[time] += (
            [units.date_after(log.start, t, log.time_unit) for t in times] if log.start else times
        )
        columns["condition"] += [
            None if value != value else value for value in kept.readings.tolist()
        ]
        work = dict.fromkeys(np.flatnonzero(kept.overhauls).tolist(), "overhaul")
        work |= {row: entry.work.value for row, entry in kept.work}
        columns["event"] += [work.get(row, "") for row in range(len(times))]
        columns["maintenance_rate"] += kept.rates.tolist()
    if not log.has_rates:
        del columns["maintenance_rate"]
    return columns


def in_json(log: Log) -> Document:
    def at(time: float) -> Any:
        return units.date_after(log.start, time, log.time_unit) if log.start else time

    machines = log.machines
    return {
        "summary": log.summary,
        "machines": [machine.name for machine in machines],
        "readings": sum(len(machine.read) for machine in machines),
        "overhauls": int(sum(machine.overhauls.sum() for machine in machines)),
        "start": log.start,
        "time_unit": log.time_unit,
        "downtime": log.downtime,
        "steps": [{"machine": m.name, "time": at(time)} for m in machines for time in m.steps],
        "outliers": [
            {"machine": m.name, "time": at(time), "condition": value}
            for m in machines
            for time, value in m.outliers
        ],
    }


def _draw(log: Log) -> Figure:
    shown, title = some(len(log.machines), 6, "the log as read")
    figure = charts.figure(log.name, title, 1.3 + 1.7 * len(shown), 9.0)
    panels = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
    for axes, k in zip(panels, shown, strict=True):
        readings(axes, log, log.machines[k])
    time_axis(panels[-1], log)
    charts.legend(figure)
    return figure


def some(total: int, most: int, title: str) -> tuple[list[int], str]:
    """Pick up to ``most`` evenly spaced machines; return their indices and a title that says so."""
    shown = np.unique(np.linspace(0, total - 1, most).round().astype(int)).tolist()
    return shown, title + f" for {len(shown)} of {total} machines" * (total > len(shown))


def on_axis(log: Log, times: Array) -> Array:
    """Convert the log's times to positions on a chart's time axis."""
    return charts.on_axis(log.start, log.time_unit, times)


def time_axis(axes: Axes, log: Log, *, label: bool = True) -> None:
    if log.start:
        charts.date_axis(axes)
    elif label:
        axes.set_xlabel(charts.with_unit("Time", log.time_unit))


def readings(axes: Axes, log: Log, machine: History) -> None:
    """Draw one machine's readings and overhauls."""
    axes.set(title=charts.literal(machine.name[:60]), ylabel="Condition")
    rows = machine.read[:: len(machine.read) // POINTS + 1]
    times = on_axis(log, machine.times[rows])
    axes.plot(times, machine.readings[rows], color="black", label="Reading", **DOTS)
    marks = {
        ("Overhaul", "v", ORANGE): machine.times[machine.overhauls],
        ("Replacement", "s", BLUE): machine.times[machine.rows_of(Work.REPLACEMENT)],
        ("Breakdown", "P", RED): machine.times[machine.rows_of(Work.BREAKDOWN)],
        ("Unexplained step", "D", PURPLE): np.array(machine.steps),
        ("Outlier, set aside", "x", RED): np.array([time for time, _ in machine.outliers]),
    }
    top: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "ls": "", "markersize": 5}
    for (label, marker, colour), at in marks.items():
        if at.size:
            heights = np.full(len(at), 0.97)
            axes.plot(on_axis(log, at), heights, marker=marker, color=colour, label=label, **top)
