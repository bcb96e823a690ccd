"""What ``sweep`` returns: a row for each point, and the cost as a curve or a heat map."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from nlpmodel.answers import evidence, wording
from nlpmodel.answers.answer import Answer, FileNames
from nlpmodel.output import Document, Drawing, Figure, Files, charts, csv_text
from nlpmodel.planning.confirmation import COST_AGREEMENT
from nlpmodel.studies.sweeping import SweepRecord
from nlpmodel.values import Block, Frame, Listing, Say, number, table
from nlpmodel.values.blocks import remarks

_MAX_PANELS, _MAX_TICKS = 12, 8


class Sweep(SweepRecord, Answer):
    _NAMES = FileNames("sweep", "sweep.json", ("sweep.csv",), ("sweep",))

    @property
    def table(self) -> Frame:
        """A row for each point, in the grid's order: the last key varies fastest."""
        return table.frame(self.workings.table)

    def _blocks(self) -> Iterator[Block]:
        tally = ", ".join(
            f"{n:,} {status}" for status, n in Counter(self.workings.table["status"]).items()
        )
        resumed = f" {self.resumed:,} came from an unfinished run." if self.resumed else ""
        yield Say(f"{self.scenario.name}: {tally}.{resumed}", "lead")
        yield from evidence.blocks(self.scenario)
        points, rows = table.rows(self.workings.table), []
        varied = zip(*(_cells(self.workings.table[key]) for key in self.keys), strict=True)
        for values, row in zip(varied, points, strict=True):
            cost = "-" if row["cost"] is None else number(row["cost"], 7)
            rows.append((*values, cost, row["status"]))
        heading = wording.with_unit("Cost", self.scenario.currency)
        yield Listing((*self.keys, heading, "Status"), rows, 24)
        troubles = (row["message"] for row in points if row["status"] in ("invalid", "failed"))
        yield from remarks(itertools.islice(dict.fromkeys(troubles), 3))

    def _identity(self) -> Any:
        columns = [self.workings.table[key] for key in (*self.keys, "cost")]
        return self.scenario.to_dict(), repr(columns)

    def _document(self) -> Document:
        rows = table.rows(self.workings.table)
        return {"keys": self.keys, "rows": rows, "scenario": self.scenario.to_dict()}

    def _tables(self) -> Files:
        return {"sweep.csv": csv_text(self.workings.table)}

    def _drawings(self) -> dict[str, Drawing]:
        return {"sweep": partial(_draw, self)}


def _draw(sweep: SweepRecord) -> Figure:
    """Draw a curve for one key or a heat map for two, with a panel per value of any others."""
    columns = sweep.workings.table
    # Values are told apart by repr, since a table such as a cost function cannot be hashed.
    distinct = {key: list({repr(v): v for v in columns[key]}.values()) for key in sweep.keys}
    keys = [key for key in sweep.keys if len(distinct[key]) > 1] or [sweep.keys[0]]
    if len(keys) == 1:
        return _curve(sweep, keys[0])

    panels: dict[str, list[float]] = {}
    for row in table.rows(columns):
        heading = "\n".join(f"{key} = {_short(row[key])}" for key in keys[2:])
        panels.setdefault(heading, []).append(row["cost"] if row["status"] == "solved" else np.nan)
    shown = list(panels)[:_MAX_PANELS]
    across = min(len(shown), 3)
    down, title = math.ceil(len(shown) / across), "cost"
    if len(panels) > _MAX_PANELS:
        title += f" (the first {_MAX_PANELS} of {len(panels)} panels)"
    figure = charts.figure(sweep.scenario.name, title, 1.5 + 3.5 * down, 4 + 4 * across)
    costs = [row["cost"] for row in table.rows(columns) if row["status"] == "solved"]
    least = min(costs, default=0)
    most = max([least + COST_AGREEMENT * abs(least), *costs])  # round-off gets no colours
    for k, heading in enumerate(shown):
        axes = figure.add_subplot(down, across, k + 1, title=charts.literal(heading))
        grid = np.reshape(panels[heading], (len(distinct[keys[0]]), -1))
        axes.patch.set(hatch="xx", edgecolor="#aaaaaa")  # shows through where there is no plan
        mesh = axes.pcolormesh(np.ma.masked_invalid(grid.T), cmap="cividis", vmin=least, vmax=most)
        for axis, key in zip((axes.xaxis, axes.yaxis), keys, strict=False):
            _label(axis, key, distinct[key], 0.5)
        axes.grid(visible=False)
    figure.colorbar(mesh, ax=figure.axes, label=charts.cost_label(sweep.scenario))
    if gaps := sorted(set(columns["status"]) - {"solved"}):
        hatched = charts.patches.Patch(
            facecolor="white", edgecolor="#aaaaaa", hatch="xx", label=f"No plan ({', '.join(gaps)})"
        )
        figure.legend(handles=[hatched], loc="outside lower right")
    return figure


def _fixed_limit(sweep: SweepRecord) -> str:
    """Return a title's suffix that names the fixed limit, if its probability is being varied."""
    scenario, signal = sweep.scenario, sweep.scenario.signal
    varied = any(key.endswith(("condition_probability", "below_probability")) for key in sweep.keys)
    if not (varied and signal.limited) or signal.key in sweep.keys:
        return ""
    return f", with the {signal.limit} at {scenario.value(signal.key):g}"


def _curve(sweep: SweepRecord, key: str) -> Figure:
    figure = charts.figure(sweep.scenario.name, f"cost against {key}{_fixed_limit(sweep)}")
    axes = figure.subplots()
    values, costs = sweep.workings.table[key], np.array(sweep.workings.table["cost"], dtype=float)
    numeric = all(isinstance(value, int | float) for value in values)
    x = np.array(values if numeric else range(len(values)), dtype=float)
    order = np.argsort(x)
    axes.plot(x[order], costs[order], "o-", color=charts.BLUE, markersize=3, label="Best found")
    charts.mark_gaps(axes, list(zip(x.tolist(), sweep.workings.table["status"], strict=True)))
    axes.set(xlabel=key, ylabel=charts.cost_label(sweep.scenario))
    if numeric and key in ("epsilon", "beta") and 0 < x.min() < x.max():
        axes.set(xlim=(x.min() / 2, 2 * x.max()), xscale="log")
    if not numeric:
        _label(axes.xaxis, key, values, 0)
    charts.legend(figure, 4)
    return figure


def _label(axis: Any, key: str, values: list[Any], shift: float) -> None:
    """Label an axis that has a cell for each value. ``shift`` moves a tick into its cell."""
    places = range(0, len(values), math.ceil(len(values) / _MAX_TICKS))
    axis.set_ticks([k + shift for k in places], [charts.literal(_short(values[k])) for k in places])
    axis.set_label_text(key)


def _cells(values: Sequence[Any]) -> list[str]:
    """Format a varied key's values to six digits, unless that would make two of them alike."""
    exact = list(map(str, values))
    rounded = [f"{value:.6g}" if isinstance(value, float) else str(value) for value in values]
    return rounded if len(set(rounded)) == len(set(exact)) else exact


def _short(value: Any) -> str:
    return f"{value:.5g}" if isinstance(value, float) else str(value)[:24]
