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
from nlpmodel.fleets.record import FleetRecord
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
from nlpmodel.values import Block, Frame, Table, table


class Fleet(FleetRecord, Answer):
    plans: Mapping[str, Plan]
    _NAMES = FileNames(
        "plan", "fleet.json", ("fleet_schedule.csv", "schedule.ics"), ("fleet",), "report.html"
    )
    _FIGURES = ("cost", "cost_alone", "lower_bound", "crews", "saving_with_one_more_crew")

    @property
    def schedule(self) -> Frame:
        """The machines' schedules, one below the other."""
        return table.frame(_schedule(self))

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
            | {"cost_alone": self.workings.costs_alone[name], "scenario": plan.scenario.to_dict()}
            for name, plan in self.plans.items()
        }
        return {
            "status": "solved",
            **{name: getattr(self, name) for name in self._FIGURES},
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
            made["schedule.ics"] = calendar_file.of_machines(
                self.plans, self.workings.members.plant
            )
        return made

    def _drawings(self) -> dict[str, Drawing]:
        return {"fleet": partial(gantt.draw, self)}

    def _page(self, drawn: Files, kinds: Sequence[str]) -> Files:
        drawn = drawn | charts.files(gantt.in_parts(self), ["svg"])
        frame = "Maintenance plan", self.scenario, answer.mark_of(self), drawn
        template = Path(__file__).with_name("report.html")
        return {
            "report.html": pages.render(template, *frame, fleet=self, text=text, wording=wording)
        }


def of(record: FleetRecord) -> Fleet:
    plans = {name: of_plan.of(plan) for name, plan in record.plans.items()}
    return replace(Fleet(**vars(record)), plans=plans)


def _schedule(fleet: Fleet) -> Table:
    rows = [
        {"machine": name, **row}
        for name, plan in fleet.plans.items()
        for row in table.rows(plan_tables.schedule(plan.scenario, plan.workings.schedule))
    ]
    return table.from_rows(rows, rows[0])
