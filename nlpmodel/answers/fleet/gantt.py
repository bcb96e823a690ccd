"""A fleet's overhauls as a Gantt chart, under the crews' load."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from nlpmodel.answers.fleet import text
from nlpmodel.output import Axes, Drawing, Figure, charts
from nlpmodel.output.charts import BLUE, GREY, ORANGE, PURPLE, RED
from nlpmodel.scheduling.record import FleetRecord, is_overdue
from nlpmodel.studies import budget
from nlpmodel.values import Array, Work, words

_NAMED = 50
"""The most machines whose names fit on one chart."""
_CLOSED, _SHUTDOWN, _RUNNING = "#e4e4e4", "#cdeadf", "#e3f0f8"


def _in_order(fleet: FleetRecord) -> list[str]:
    """Return the machines' names in the order of their next job."""
    return list(dict.fromkeys([*(job.machine for job in fleet.workings.jobs), *fleet.plans]))


def in_parts(fleet: FleetRecord) -> dict[str, Drawing]:
    """Split a large fleet into charts that can name each machine; return none for a small one."""
    names = _in_order(fleet)
    count = math.ceil(len(names) / _NAMED)
    size = math.ceil(len(names) / count)
    firsts = range(0, len(names), size) if count > 1 else ()
    return {f"part_{k}": partial(draw, fleet, names[k : k + size]) for k in firsts}


def draw(fleet: FleetRecord, names: Sequence[str] | None = None, width: float = 9.0) -> Figure:
    """Draw the chart for ``names``, or for all machines. The crews' load always counts all."""
    shown = list(names or _in_order(fleet))
    height = 0.17 * len(shown) + 0.5 if len(shown) <= _NAMED else 7.0
    machines = words.count(text.machine_count(fleet), "machine")
    title = f"{machines} and {words.count(fleet.crews, 'crew')}"
    figure = charts.figure(fleet.scenario.name, title, height + 2.0, width)
    load, gantt = figure.subplots(2, sharex=True, height_ratios=(0.7, height))
    _load(load, fleet)
    kinds = _gantt(gantt, fleet, shown)
    members = fleet.workings.members
    if members.start:
        charts.date_axis(gantt)
    else:
        gantt.set_xlabel(charts.with_unit("Time from today", members.time_unit))
    patches = [charts.patches.Patch(color=colour, label=label) for label, colour in kinds.items()]
    handles = [*load.get_legend_handles_labels()[0], *patches]
    columns = 6 if width > charts.NARROW else 3
    figure.legend(handles=handles, loc="outside lower center", ncols=columns)
    return figure


def _on_axis(fleet: FleetRecord, times: Sequence[float] | Array) -> Array:
    """Convert times on the fleet's clock to positions on the time axis."""
    members = fleet.workings.members
    return charts.on_axis(members.start, members.time_unit, times)


def _load(axes: Axes, fleet: FleetRecord) -> None:
    """Draw the crews at work and the crews available."""
    members, spans = fleet.workings.members, fleet.workings.load
    at_work, crews = [span.jobs for span in spans], members.resources[0]
    if spans:
        edges = _on_axis(fleet, [spans[0].start, *(span.end for span in spans)])
        axes.stairs(at_work, edges, fill=True, color=BLUE, label="Crews at work")
    last = max(end for _, end in budget.planned_spans(fleet).values())
    moments = np.unique([members.today, last, *crews.changes])
    times, available = _on_axis(fleet, moments), crews.capacities(moments)
    axes.step(times, available, "--", where="post", color=RED, linewidth=1, label="Crews available")
    axes.set(ylabel="Crews", ylim=(0, 1.2 * max([*available, *at_work])))
    axes.locator_params(axis="y", nbins=4, integer=True)


def _gantt(axes: Axes, fleet: FleetRecord, names: list[str]) -> dict[str, str]:
    """Draw the bars, and return the colour of each kind of bar drawn, for the legend."""
    members, rows = fleet.workings.members, {name: row for row, name in enumerate(names)}
    clocks, lives = members.clock_of, budget.planned_spans(fleet)
    closed = ((name, period) for name in names for period in members.machines[name].closed_times)
    jobs = [job for job in fleet.workings.jobs if job.machine in rows]
    late = [job for job in jobs if is_overdue(fleet, job)]
    shutdowns = map(members.times_of, members.base.value("calendar.shutdowns") or ())
    new = [job for job in jobs if job.work is Work.REPLACEMENT]
    bars = {
        ("In use", _RUNNING): [(rows[name], *lives[name]) for name in names],
        ("Closed", _CLOSED): [(rows[n], *map(clocks[n].of, period)) for n, period in closed],
        ("Shutdown", _SHUTDOWN): [(row, *period) for period in shutdowns for row in rows.values()],
        ("Overhaul", ORANGE): [(rows[job.machine], job.start, job.end) for job in jobs],
        ("Overdue", RED): [(rows[job.machine], job.start, job.end) for job in late],
        ("Replacement", PURPLE): [(rows[job.machine], job.start, job.end) for job in new],
    }
    for (_, colour), spans in bars.items():
        if spans:
            row, start, end = np.transpose(spans)
            left = _on_axis(fleet, start)
            edge = 0.8 * (colour in (ORANGE, RED, PURPLE))  # so that a short job shows
            thickness = 1.0 if colour in (_CLOSED, _SHUTDOWN) or len(names) > _NAMED else 0.7
            width = _on_axis(fleet, end) - left
            axes.barh(row, width, thickness, left, color=colour, edgecolor=colour, linewidth=edge)
    span = _on_axis(fleet, np.array(list(lives.values())))
    margin = 0.01 * np.ptp(span) or 1  # so that a job on the first day shows
    axes.set(xlim=(span.min() - margin, span.max() + margin), ylim=(len(names) - 0.4, -0.6))
    if len(names) <= _NAMED:
        labels = [charts.literal(name[:24]) for name in names]
        axes.set_yticks(range(len(names)), labels, fontsize=8)
    else:
        axes.set_ylabel("Machines, in the order of their next overhaul")
    axes.grid(axis="y", visible=False)
    axes.grid(axis="x", color=GREY, alpha=0.15)
    axes.set_axisbelow(False)
    return {label: colour for (label, colour), spans in bars.items() if spans}
