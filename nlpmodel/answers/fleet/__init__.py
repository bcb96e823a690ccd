"""What ``fleet`` returns. The text and the Gantt chart have a module each."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from nlpmodel.answers import answer, evidence, wording
from nlpmodel.answers import plan as of_plan
from nlpmodel.answers.answer import Answer, FileNames
from nlpmodel.answers.fleet import gantt, text
from nlpmodel.answers.plan import Plan
from nlpmodel.fitting.record import FitRecord
from nlpmodel.output import (
    Document,
    Drawing,
    Files,
    calendar_file,
    charts,
    csv_text,
    pages,
    plan_tables,
)
from nlpmodel.scheduling.record import FleetRecord, broken_lives
from nlpmodel.studies import budget
from nlpmodel.values import Block, Frame, Table, table


class Fleet(FleetRecord, Answer):
    plans: Mapping[str, Plan]
    _NAMES = FileNames(
        "plan",
        "fleet.json",
        ("fleet_schedule.csv", "schedule.ics", "changes.csv", "budget.csv"),
        ("fleet",),
        "report.html",
    )
    _FIGURES = ("cost", "cost_alone", "lower_bound", "crews", "saving_with_one_more_crew")

    @property
    def schedule(self) -> Frame:
        """The machines' schedules, one below the other."""
        return table.frame(_schedule(self))

    @property
    def changes(self) -> Frame | None:
        """Each job that is new, moved or dropped, and why; None without a previous plan."""
        return None if self.workings.changes is None else table.frame(_changes(self))

    @property
    def budget(self) -> Frame | None:
        """The jobs and the spend in each month; None without dates."""
        return table.frame(months) if (months := budget.by_month(self)) else None

    def __repr__(self) -> str:
        return (
            f"<Fleet of {len(self.plans)} machines with {self.crews} crews: cost {self.cost:.9g}>"
        )

    def _blocks(self) -> Iterator[Block]:
        return text.in_full(self)

    def _identity(self) -> Any:
        return self.crews, {name: of_plan.identity(plan) for name, plan in self.plans.items()}

    def _document(self) -> Document:
        machines = {
            name: of_plan.summary(plan)
            | {"degradation_rate": text.own_rate(plan.scenario)}
            | {"cost_alone": self.workings.costs_alone[name], "scenario": plan.scenario.to_dict()}
            for name, plan in self.plans.items()
        }
        return {
            "status": "below_floor" if broken_lives(self) else "solved",
            "overdue": self.overdue,
            **({} if self.workings.changes is None else {"changes": table.rows(_changes(self))}),
            **{name: getattr(self, name) for name in self._FIGURES},
            "estimated_bound": self.estimated_bound,
            "most_crews_at_work": max((span.jobs for span in self.workings.load), default=0),
            "warnings": self.warnings,
            **evidence.in_json(self.scenario, self.warnings),
            "notes": self.workings.members.notes,
            **wording.practice_in_json(self.practice),
            "machines": machines,
            "scenario": self.scenario.to_dict(),
        }

    def _tables(self) -> Files:
        made: Files = {"fleet_schedule.csv": csv_text(_schedule(self))}
        if self.workings.members.start:
            events = calendar_file.of_machines(self.plans, self.workings.members.plant)
            earlier = self.workings.calendar
            made["schedule.ics"] = calendar_file.revised(events, [earlier]) if earlier else events
        if self.workings.changes is not None:
            made["changes.csv"] = csv_text(_changes(self))
        if months := budget.by_month(self):
            made["budget.csv"] = csv_text(months)
        return made

    def _drawings(self) -> dict[str, Drawing]:
        return {"fleet": partial(gantt.draw, self)}

    def _page(self, drawn: Files, kinds: Sequence[str]) -> Files:
        narrow = {"fleet_narrow": partial(gantt.draw, self, None, charts.NARROW)}
        drawn = drawn | charts.files(gantt.in_parts(self) | narrow, ["svg"])
        frame = "Maintenance plan", self.scenario, answer.mark_of(self), drawn
        template = Path(__file__).with_name("report.html")
        content: dict[str, Any] = {
            "fleet": self,
            "text": text,
            "wording": wording,
            "months": budget.by_month(self),
        }
        return {"report.html": pages.render(template, *frame, **content)}


def of(record: FleetRecord, fits: Mapping[str, FitRecord]) -> Fleet:
    plans = {name: of_plan.of(plan) for name, plan in record.plans.items()}
    return replace(Fleet(**vars(record)), plans=plans, workings=record.workings._replace(fits=fits))


def _changes(fleet: Fleet) -> Table:
    members, rows = fleet.workings.members, []
    for change in fleet.workings.changes or ():
        plan = fleet.plans.get(change.machine)
        times = {"previous_": change.before, "": change.now}
        row: dict[str, Any] = {"machine": change.machine, "change": change.kind}
        for when, at in times.items():
            date = None if at is None else (plan.scenario if plan else members).date(at)
            row |= {f"{when}time": at, f"{when}date": date}
        shift = None if change.now is None or change.before is None else change.now - change.before
        rows.append(row | {"shift": shift, "reason": change.reason})
    dates = ["previous_date", "date"] * bool(members.start)
    return table.from_rows(
        rows, ("machine", "change", *dates, "previous_time", "time", "shift", "reason")
    )


def _schedule(fleet: Fleet) -> Table:
    rows = [
        {"machine": name, **row}
        for name, plan in fleet.plans.items()
        for row in table.rows(plan_tables.schedule(plan.scenario, plan.workings.schedule))
    ]
    return table.from_rows(rows, rows[0])
