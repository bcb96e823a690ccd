"""What ``replan`` returns: a plan from today, beside the one for a new machine."""

from collections.abc import Iterator
from typing import Any

from nlpmodel.answers import plan as of_plan
from nlpmodel.answers import wording
from nlpmodel.answers.answer import Answer, FileNames
from nlpmodel.answers.fit import text as of_fit
from nlpmodel.answers.plan import Plan, drawings, text
from nlpmodel.output import Document, Drawing, Files, csv_text, scenario_toml
from nlpmodel.scenario.times import when
from nlpmodel.studies import replanning
from nlpmodel.studies.replanning import ReplanRecord
from nlpmodel.values import Block, Frame, Listing, number, table


class Replan(ReplanRecord, Answer):
    plan: Plan
    first: Plan | None
    _NAMES = FileNames(
        "plan", "summary.json", ("changes.csv", "first_schedule.csv", "today.toml"), ()
    )

    @property
    def changes(self) -> Frame:
        """Each overhaul to come and the replacement: when, and at what rate until then."""
        return table.frame(self.workings.changes)

    def _blocks(self) -> Iterator[Block]:
        state = replanning.describe(self.plan.scenario, self.workings.outlook)
        state += [block.text for block in of_fit.in_passing(self.workings.fit)]
        changes = [_changes(self)] if self.first else []
        return text.in_full(self.plan, *changes, state=state, notes=self.notes)

    def _identity(self) -> Any:
        return of_plan.identity(self.plan)

    def _document(self) -> Document:
        scenario, first = self.plan.scenario, self.first
        return of_plan.summary(self.plan) | {
            "today": dict(self.today),
            "first_plan": first and {name: getattr(first, name) for name in of_plan.OUTLINE},
            "changes": table.rows(self.workings.changes),
            "time_left": [
                {"chance": chance, "time": at, "date": None if at is None else scenario.date(at)}
                | {"remaining": self.remaining[chance]}
                for chance, at in self.time_left.items()
            ],
            "notes": self.notes,
            "scenario": scenario.to_dict(),
        }

    def _tables(self) -> Files:
        made = of_plan.tables(self.plan, self.first, self.workings.log_mark)
        made["changes.csv"] = csv_text(self.workings.changes)
        if self.first:
            made["first_schedule.csv"] = of_plan.schedule_csv(self.first)
        if today := scenario_toml.text_of(self.plan.scenario):
            made["today.toml"] = today
        return made

    def _drawings(self) -> dict[str, Drawing]:
        return drawings.of(self.plan)


def of(record: ReplanRecord) -> Replan:
    first = record.first and of_plan.of(record.first)
    return Replan(of_plan.of(record.plan), first, record.workings, record.notes)


def _changes(replan: ReplanRecord) -> Listing:
    scenario = replan.plan.scenario
    wear, plant = scenario.machine.degradation_rate, wording.for_a_plant(scenario)

    def cells(row: dict[str, Any]) -> Iterator[str]:
        yield row["event"]
        for at in (row["first_time"], row["time"]):
            yield "-" if at is None else when(scenario, at)
        if (shift := row["shift"]) is None:
            yield "-"
        elif abs(shift) <= 1e-6 * row["time"]:
            yield "same"
        else:
            size = abs(shift)
            span = wording.span(scenario, size) if scenario.time_unit else number(size, 3)
            yield f"{span} {'later' if shift > 0 else 'earlier'}"
        for rate in (row["first_maintenance_rate"], row["maintenance_rate"]):
            if rate is None:
                yield "-"
            else:
                yield wording.wear_offset(rate / wear) if plant else number(rate, 3)

    upkeep = ("Wear offset", "Now") if plant else ("First rate", "Rate now")
    header = ("What changed", "First plan", "Now", "Shift", *upkeep)
    return Listing(header, [tuple(cells(row)) for row in table.rows(replan.workings.changes)], 10)
