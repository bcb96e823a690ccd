"""The result of ``compare``: the forms of the probability constraint, side by side."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from nlpmodel.answers import answer
from nlpmodel.answers import plan as of_plan
from nlpmodel.answers.answer import Answer, FileNames
from nlpmodel.answers.comparison import drawings
from nlpmodel.answers.plan import Plan
from nlpmodel.output import Document, Drawing, Files, csv_text, pages, plan_tables
from nlpmodel.studies import convergence
from nlpmodel.studies.comparison import DRIVEN, EVEN, OPTIMUM, ComparisonRecord
from nlpmodel.values import Block, Frame, Listing, Say, Table, table
from nlpmodel.values.blocks import paragraph

_STARTS = {EVEN: "even", OPTIMUM: "warm", DRIVEN: "driven"}
_WARM = (
    "Starts: even is the evenly spaced plan; warm is the quantile optimum, whose own cost in "
    "iterations and time is not counted; driven is warm, with epsilon and beta lowered until "
    "the constraint holds."
)
_COLD = "Every row starts from the evenly spaced plan."
_LEGEND = "Gap is relative to the best feasible cost."
_PICTURES = {
    "comparison": "The cost's gap against the violation, and the probability near its least",
    "convergence": "The cost's error and the violation against epsilon, on log axes",
}
Cell = Callable[[dict[str, Any]], str]


def _number(name: str, spec: str) -> Cell:
    """Return a formatter for one column, which drops trailing zeros from a mantissa."""
    return lambda row: "-" if row[name] is None else re.sub(r"\.?0*e", "e", format(row[name], spec))


_COLUMNS: dict[str, Cell] = {
    "Method": lambda row: row["method"],
    "Start": lambda row: _STARTS[row["start"]],
    "Eps": _number("epsilon", ".2e"),
    "Beta": _number("beta", ".4e"),
    "Nodes": lambda row: (
        f"{row['points']} {row['collocation']}" if row["points"] else str(row["nodes"])
    ),
    "Cost": _number("cost", ".8g"),
    "Gap": lambda row: "-" if row["gap"] is None else f"{row['gap']:+.0e}",
    "Least P": _number("min_condition_probability", ".6f"),
    "Iter": _number("iterations", "d"),
    "Secs": _number("seconds", ".2f"),
    "Size": lambda row: f"{row['variables']}x{row['constraints']}",
    "Status": lambda row: row["status"],
}


class Comparison(ComparisonRecord, Answer):
    plan: Plan | None
    _NAMES = FileNames(
        "comparison",
        "comparison.json",
        ("comparison.csv", "schedules.csv"),
        (*_PICTURES, *drawings.PANELS),
        "comparison.html",
    )

    @property
    def table(self) -> Frame:
        """A row for each method and setting. ``gap`` is relative to the best feasible cost."""
        return table.frame(self.workings.table)

    @property
    def schedules(self) -> Frame:
        """The schedule of each row of ``table``, infeasible ones too, numbered by ``row``."""
        return table.frame(self._schedules())

    def _schedules(self) -> Table:
        scenario, numbered = self.workings.scenario, enumerate(self.workings.candidates, start=1)
        rows = [
            {"row": number, "feasible": candidate.confirmed, **row}
            for number, candidate in numbered
            if candidate
            for row in table.rows(plan_tables.schedule(scenario, candidate.schedule))
        ]
        return table.from_rows(rows, rows[0] if rows else ["row", "feasible"])

    @property
    def orders(self) -> list[dict[str, Any]]:
        """The observed orders of convergence in epsilon, for errors that fall as a power of it.

        Each entry has the ``quantity`` measured, its ``order``, and the ``beta`` used, whose
        ``relation`` to epsilon is also given in words.
        """
        names, fitted = ("quantity", "beta", "order", "relation"), convergence.series(self)
        return [
            {name: getattr(series, name) for name in names} for series in fitted if series.order
        ]

    def _blocks(self, left_out: Sequence[str] = ()) -> Iterator[Block]:
        columns = {title: cell for title, cell in _COLUMNS.items() if title not in left_out}
        yield Say(f"{self.workings.scenario.name}: the constraint forms compared.", "lead")
        rows = [
            tuple(cell(row) for cell in columns.values()) for row in table.rows(self.workings.table)
        ]
        yield Listing(tuple(columns), rows, len(rows))
        legend = _LEGEND + (" Size is variables x constraints." if "Size" in columns else "")
        cold = set(self.workings.table["start"]) == {EVEN}
        yield from paragraph([f"{_COLD if cold else _WARM} {legend}", *self.notes])
        yield from paragraph(_failures(self.workings.table))
        yield from paragraph(map(_order_in_words, convergence.series(self)))

    def _identity(self) -> Any:
        names = ("epsilon", "beta", "nodes", "start", "collocation", "points")
        subject = of_plan.identity(self.plan) if self.plan else self.workings.scenario.to_dict()
        return subject, [self.workings.table[name] for name in names]

    def _document(self) -> Document:
        content = {"rows": table.rows(self._saved()), "orders": self.orders, "notes": self.notes}
        return content | {"scenario": self.workings.scenario.to_dict()}

    def _tables(self) -> Files:
        return {
            "comparison.csv": csv_text(self._saved()),
            "schedules.csv": csv_text(self._schedules()),
        }

    def _saved(self) -> Table:
        """Return the table to save. Timings are opt-in, so that a rerun changes no file."""
        columns, times = self.workings.table, self.workings.times
        return {name: column for name, column in columns.items() if times or name != "seconds"}

    def _drawings(self) -> dict[str, Drawing]:
        draw, title = partial(drawings.panels, self), "the constraint forms compared"
        return {
            "comparison": partial(draw, title, 5.4, "trade_off", "tightest_instant"),
            "convergence": partial(draw, "the transcription's error", 5, "cost_error", "violation"),
        }

    def _for_a_journal(self) -> dict[str, Drawing]:
        return {name: partial(drawings.panels, self, "", 4.4, name) for name in drawings.PANELS}

    def _page(self, drawn: Files, kinds: Sequence[str]) -> Files:
        frame = "Constraint forms", self.workings.scenario, answer.mark_of(self), drawn
        left_out = ("Size",) if self.workings.times else ("Size", "Secs")  # the page is narrow
        page = pages.render(
            pages.PLAIN, *frame, blocks=list(self._blocks(left_out)), pictures=_PICTURES
        )
        return {"comparison.html": page}


def _order_in_words(series: convergence.Series) -> str:
    subject = f"With {series.relation}, the {series.quantity}"
    if series.order:
        return f"{subject} has order {series.order:.2f} in epsilon."
    if series.errors.min() < 0 < series.errors.max():
        return f"{subject} changes sign, so it has no order in epsilon."
    return f"{subject} does not fall as a power, so it has no order in epsilon."


def _failures(columns: Table) -> list[str]:
    """Return one sentence for each reason of failure, naming the rows that it affected."""
    rows: dict[str, list[str]] = {}
    for row in table.rows(columns):
        if row["status"] == "failed":
            name = f"{_STARTS[row['start']]} {row['method']}"
            if row["beta"]:
                name += f" at ({row['epsilon']:.3g}, {row['beta']:.5g})"
            if row["nodes"] > 1 or row["points"]:
                name += f" with {_COLUMNS['Nodes'](row)} nodes"
            rows.setdefault(row["reason"], []).append(name)
    return [f"Failed: {'; '.join(names)}. {reason}" for reason, names in rows.items()]


def of(record: ComparisonRecord) -> Comparison:
    return Comparison(record.plan and of_plan.of(record.plan), record.notes, record.workings)
