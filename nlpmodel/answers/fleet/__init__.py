"""The result of ``fleet``: a joint plan for machines that share crews, and its files."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from nlpmodel.answers import answer, evidence, wording
from nlpmodel.answers import plan as of_plan
from nlpmodel.answers.answer import Answer, FileNames
from nlpmodel.answers.fleet import gantt, tables, text, totals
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
    workbook,
)
from nlpmodel.scenario import periods
from nlpmodel.scheduling.record import FleetRecord, broken_lives
from nlpmodel.studies import budget
from nlpmodel.values import Block, Frame, table

_WORK_LIST = ("jobs.csv", "jobs.xlsx")


class Fleet(FleetRecord, Answer):
    plans: Mapping[str, Plan]
    _NAMES = FileNames(
        "plan",
        "fleet.json",
        ("fleet_schedule.csv", "schedule.ics", "changes.csv", "budget.csv", *_WORK_LIST),
        ("fleet",),
        "report.html",
    )
    _FIGURES = (
        *("cost", "cost_alone", "lower_bound", "crews", "saving_with_one_more_crew"),
        *("setup_cost", "saving_from_shared_visits", "saving_from_shutdowns"),
        *("saving_with_more_budget", "cost_of_bookings", "cost_of_crews", "cost_of_budgets"),
    )

    @property
    def jobs(self) -> Frame:
        """The work list: a row for each job, the soonest first."""
        return table.frame(tables.jobs(self))

    @property
    def replacement_prices(self) -> dict[str, float]:
        """By machine, the costs.replacement below which replacing it at its next job pays."""
        return {name: advice.break_even for name, advice in self.workings.advice.items()}

    @property
    def schedule(self) -> Frame:
        """The machines' schedules, one below the other."""
        return table.frame(tables.schedule(self))

    @property
    def changes(self) -> Frame | None:
        """Each job that is new, moved or dropped, and why; None without a previous plan."""
        return None if self.workings.changes is None else table.frame(tables.changes(self))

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
        prices, budgets = self.replacement_prices, self.workings.budgets
        machines = {
            name: of_plan.summary(plan)
            | {"degradation_rate": text.own_rate(plan.scenario)}
            | ({"replacement_pays_below": prices[name]} if name in prices else {})
            | {"cost_alone": self.workings.costs_alone[name], "scenario": plan.scenario.to_dict()}
            for name, plan in self.plans.items()
        }
        changes = table.rows(tables.changes(self))
        return {
            "status": "below_floor" if broken_lives(self) else "solved",
            "overdue": self.overdue,
            **({} if self.workings.changes is None else {"changes": changes}),
            **{name: getattr(self, name) for name in self._FIGURES},
            "cost_parts": totals.parts(self),
            "budgets": [
                periods.as_table(use.budget) | {"planned": use.planned, "overrun": use.overrun}
                for use in budgets
            ],
            "estimated_bound": self.estimated_bound,
            "most_crews_at_work": max((span.jobs for span in self.workings.load), default=0),
            "warnings": self.warnings,
            **({"evidence": " ".join(trust)} if (trust := text.trust(self)) else {}),
            "notes": self.workings.members.notes,
            **wording.practice_in_json(self.practice),
            "jobs": table.rows(tables.jobs(self)),
            **({"kinds": _kinds(self)} if self.workings.members.kinds else {}),
            "machines": machines,
            "scenario": self.scenario.to_dict(),
        }

    def _tables(self) -> Files:
        jobs = tables.jobs(self)
        made: Files = {"jobs.csv": csv_text(jobs), "jobs.xlsx": workbook.of(jobs, "Jobs")}
        made["fleet_schedule.csv"] = csv_text(tables.schedule(self))
        if self.workings.members.start:
            events = calendar_file.of_a_fleet(self)
            earlier = self.workings.calendar
            made["schedule.ics"] = calendar_file.revised(events, [earlier]) if earlier else events
        if self.workings.changes is not None:
            made["changes.csv"] = csv_text(tables.changes(self))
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
        modules: dict[str, Any] = {"text": text, "totals": totals, "wording": wording}
        page = pages.render(template, *frame, fleet=self, months=budget.by_month(self), **modules)
        return {"report.html": page}


def of(record: FleetRecord, fits: Mapping[str, FitRecord]) -> Fleet:
    """Return the public result. ``fits`` has the fit of each kind of machine that needed one."""
    plans = {name: of_plan.of(plan) for name, plan in record.plans.items()}
    return replace(Fleet(**vars(record)), plans=plans, workings=record.workings._replace(fits=fits))


def _kinds(fleet: Fleet) -> Document:
    members, kinds = fleet.workings.members, {}
    for kind, scenario in members.bases.items():
        machines = [name for name, its_kind in members.kinds.items() if its_kind == kind]
        backtest = evidence.in_json(scenario, text.warnings_of(fleet, kind))
        kinds[kind] = {"machines": machines, **backtest, "scenario": scenario.to_dict()}
    return kinds
