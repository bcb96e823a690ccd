"""What ``fleet`` returns. The text and the Gantt chart have a module each."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nlpmodel.answers import answer, wording
from nlpmodel.answers import plan as of_plan
from nlpmodel.answers.answer import Answer, FileNames
from nlpmodel.answers.fleet import gantt, text
from nlpmodel.answers.plan import Plan
from nlpmodel.checks import integration as integration
from nlpmodel.checks.chances import Chance as Chance
from nlpmodel.checks.chances import scores as scores
from nlpmodel.checks.integration import MEAN_X as MEAN_X
from nlpmodel.checks.integration import VAR_X as VAR_X
from nlpmodel.checks.verification import Verification as Verification
from nlpmodel.errors import InfeasibleError as InfeasibleError
from nlpmodel.errors import NlpModelError as NlpModelError
from nlpmodel.fitting.record import FitRecord as FitRecord
from nlpmodel.fitting.record import Residuals as Residuals
from nlpmodel.fleets.record import FleetRecord
from nlpmodel.fleets.record import Job as Job
from nlpmodel.output import charts, pages, plan_tables
from nlpmodel.output import scenario_toml as scenario_toml
from nlpmodel.output.charts import BLUE as BLUE
from nlpmodel.output.charts import GREEN as GREEN
from nlpmodel.output.charts import GREY as GREY
from nlpmodel.output.charts import MARKERS as MARKERS
from nlpmodel.output.charts import ORANGE as ORANGE
from nlpmodel.output.charts import PURPLE as PURPLE
from nlpmodel.output.charts import RED as RED
from nlpmodel.output.charts import SERIES as SERIES
from nlpmodel.output.charts import SKY as SKY
from nlpmodel.output.charts import Axes as Axes
from nlpmodel.output.charts import Drawing
from nlpmodel.output.charts import Figure as Figure
from nlpmodel.output.formats import Document, csv_text
from nlpmodel.output.whole_files import Files
from nlpmodel.planning import cautions as cautions
from nlpmodel.planning.confirmation import Candidate as Candidate
from nlpmodel.planning.plan import PlanRecord as PlanRecord
from nlpmodel.reading.scenario_file import FORMAT as FORMAT
from nlpmodel.scenario.keys import Quantity as Quantity
from nlpmodel.scenario.scenario import NUMBERS as NUMBERS
from nlpmodel.scenario.scenario import Scenario as Scenario
from nlpmodel.scenario.signal import Signal as Signal
from nlpmodel.scenario.times import date_text as date_text
from nlpmodel.scenario.times import when as when
from nlpmodel.studies import replanning as replanning
from nlpmodel.studies.comparison import OPTIMUM as OPTIMUM
from nlpmodel.studies.comparison import ComparisonRecord as ComparisonRecord
from nlpmodel.studies.cycling import FLAT as FLAT
from nlpmodel.studies.cycling import CycleRecord as CycleRecord
from nlpmodel.studies.replanning import ReplanRecord as ReplanRecord
from nlpmodel.studies.simulation import SimulationRecord as SimulationRecord
from nlpmodel.studies.sweeping import SweepRecord as SweepRecord
from nlpmodel.system import lazy
from nlpmodel.values import blocks as blocks
from nlpmodel.values import normal as normal
from nlpmodel.values import table
from nlpmodel.values import units as units
from nlpmodel.values import words as words
from nlpmodel.values.blocks import Block
from nlpmodel.values.blocks import Listing as Listing
from nlpmodel.values.blocks import Say as Say
from nlpmodel.values.blocks import paragraph as paragraph
from nlpmodel.values.blocks import remarks as remarks
from nlpmodel.values.log import History as History
from nlpmodel.values.log import Log as Log
from nlpmodel.values.saving import BesidePractice as BesidePractice
from nlpmodel.values.schedule import Array as Array
from nlpmodel.values.schedule import Schedule as Schedule
from nlpmodel.values.table import Frame, Table
from nlpmodel.values.words import number as number
from nlpmodel.values.words import percent as percent
from nlpmodel.version import __version__ as __version__

if TYPE_CHECKING:
    from nlpmodel.output import calendar_file
else:
    calendar_file = lazy.Module("nlpmodel.output.calendar_file")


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
            "notes": self.workings.members.notes,
            **wording.practice_in_json(self.practice),
            "machines": machines,
            "scenario": self.scenario.to_dict(),
        }

    def _tables(self) -> Files:
        made: Files = {"fleet_schedule.csv": csv_text(_schedule(self))}
        if self.workings.members.start:
            made["schedule.ics"] = calendar_file.of_machines(self.scenario.name, self.plans)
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
