"""The result of ``solve`` and ``evaluate``: one machine's verified plan, and its files."""

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from nlpmodel.answers import evidence, wording
from nlpmodel.answers.answer import Answer, FileNames
from nlpmodel.answers.plan import drawings, text
from nlpmodel.checks.additions import BINDS, Outcome
from nlpmodel.errors import InfeasibleError, NlpModelError
from nlpmodel.output import (
    Document,
    Drawing,
    Files,
    calendar_file,
    csv_text,
    plan_tables,
    scenario_toml,
)
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.studies import risk_choice
from nlpmodel.values import Block, Frame, table

_OF_THE_OPTIMUM = ("sensitivity.csv", "multipliers.csv", "counts.csv")
_TABLES = ("schedule.csv", "schedule.ics", "trajectory.csv", *_OF_THE_OPTIMUM)
_RECOVERY = ("recovery_schedule.csv", "recovery.toml")
_CHARTS = ("plan", "sensitivity", "counts", *drawings.MOMENTS)
OUTLINE = ("cost", "cost_parts", "overhauls", "replacement")
CHANCES = ("min_condition_probability", "output_probability", "never_below_probability")


class Plan(PlanRecord, Answer):
    """A schedule with its cost and probabilities, all of which come from the verification.

    A plan from ``solve`` is always ``feasible``. Each DataFrame is a fresh copy.
    """

    _NAMES = FileNames("plan", "summary.json", (*_TABLES, *_RECOVERY), _CHARTS)
    _FIGURES = (*OUTLINE, *CHANCES)

    @property
    def schedule(self) -> Frame:
        return table.frame(plan_tables.schedule(self.scenario, self.workings.schedule))

    @property
    def trajectory(self) -> Frame:
        return table.frame(plan_tables.trajectory(self.scenario, self.workings.verification))

    @property
    def sensitivity(self) -> Frame | None:
        """The optimal cost's derivative in each number of the scenario; None after ``evaluate``."""
        return table.frame(self.workings.sensitivities) if self.workings.sensitivities else None

    @property
    def multipliers(self) -> Frame | None:
        """The saving from relaxing each inequality by one unit; None after ``evaluate``."""
        return table.frame(self.workings.multipliers) if self.workings.multipliers else None

    @property
    def counts(self) -> Frame | None:
        """The cost for each number of overhauls, if the scenario gave a range or no count."""
        return table.frame(self.workings.counts) if self.workings.counts else None

    def __repr__(self) -> str:
        return (
            f"<Plan for {self.scenario.name!r}: cost {self.cost:.9g}, {self.overhauls} overhauls, "
            f"{'feasible' if self.feasible else 'NOT feasible'}>"
        )

    def _blocks(self) -> Iterator[Block]:
        return text.in_full(self)

    def _identity(self) -> Any:
        return identity(self)

    def _document(self) -> Document:
        return summary(self) | {"scenario": self.scenario.to_dict()}

    def _tables(self) -> Files:
        return tables(self)

    def _drawings(self) -> dict[str, Drawing]:
        return drawings.of(self)

    def _sources(self) -> Iterable[Path]:
        return self.workings.sources

    @classmethod
    def _failed(cls, error: NlpModelError, method: str) -> tuple[Document, Files]:
        """Add the recovery plan, which starts with an overhaul today, if the error has one."""
        content, made = super()._failed(error, method)
        content |= {"method": method, "feasible": False, "warnings": []}
        plan = error.plan if isinstance(error, InfeasibleError) else None
        if plan and not plan.feasible:
            content |= {name: getattr(plan, name) for name in (*CHANCES, "search")}
        elif plan:
            made["recovery_schedule.csv"] = schedule_csv(plan)
            if scenario := scenario_toml.text_of(plan.scenario):
                made["recovery.toml"] = scenario
        return content, made


def of(record: PlanRecord) -> Plan:
    return Plan(**vars(record))


@contextlib.contextmanager
def in_errors() -> Iterator[None]:
    """Convert the bare record in any InfeasibleError raised inside into a printable ``Plan``."""
    try:
        yield
    except InfeasibleError as error:
        error.plan = of(error.plan) if isinstance(error.plan, PlanRecord) else error.plan
        error.args = error.diagnosis, error.plan
        raise


def identity(plan: PlanRecord) -> Any:
    """Return what identifies a plan, rounded to seven digits so that round-off is ignored."""
    schedule = plan.workings.schedule
    numbers = [plan.cost, *schedule.ends, *schedule.rates, *schedule.overhauls]
    return plan.scenario.to_dict(), " ".join(f"{float(n):.7g}" for n in numbers)


def summary(plan: PlanRecord) -> Document:
    """Return the content of summary.json, without the scenario. Optional keys are left out."""
    status = "feasible" if plan.method == "evaluate" else "solved"
    if not plan.feasible:
        status = "overdue" if plan.workings.overdue else "violated"
    return {
        "status": status,
        "method": plan.method,
        **{name: getattr(plan, name) for name in (*OUTLINE, *CHANCES, "feasible", "violations")},
        "expected_failures": plan.expected_failures,
        **({"other_risks": _other_risks(choices)} if (choices := risk_choice.beside(plan)) else {}),
        "requirements": _requirements(plan),
        "search": plan.search,
        "prices": text.prices(plan),
        "warnings": plan.warnings,
        **evidence.in_json(plan.scenario, plan.warnings),
        **({"assumed": assumed} if (assumed := wording.assumed(plan.scenario)) else {}),
        **wording.practice_in_json(plan.practice),
        **({"variables": plan.variables} if plan.variables else {}),
        **({"added": _additions(added)} if (added := plan.workings.verification.added) else {}),
    }


def _other_risks(choices: risk_choice.Choices) -> Document:
    return {name: other and other._asdict() for name, other in choices._asdict().items()}


def _additions(added: Outcome) -> Document:
    """Return each user-added constraint at its tightest point, and the added costs' names."""
    constraints = {
        row.name: {
            "value": value,
            "at_most" if row.sign > 0 else "at_least": row.limit,
            "binding": room < BINDS,
        }
        for row, value, room in added.tightest()
    }
    return {"constraints": constraints, "costs": list(added.costs)}


def _requirements(plan: PlanRecord) -> Document:
    """Return how each stated requirement fared, with levels in the units of the user's signal."""
    checked, signal, entries = plan.workings.verification, plan.scenario.signal, {}
    if signal.limited:
        limit = plan.scenario.value(signal.key)
        instant = asdict(checked.condition)
        instant |= {"floor": limit, "level": signal.value(checked.condition.level)}
        if plan.scenario.requirements.condition_probability is None:
            instant |= {"required": None, "met": True, "binding": False}
        entries["condition"] = {signal.limit if k == "floor" else k: v for k, v in instant.items()}
        if life := checked.whole_life:
            names = ("probability", "required", "met", "binding")
            entries["never_below"] = {n: getattr(life, n) for n in names} | {signal.limit: limit}
    return entries | ({"output": asdict(checked.output)} if plan.scenario.has_output_floor else {})


def schedule_csv(plan: PlanRecord) -> str:
    return csv_text(plan_tables.schedule(plan.scenario, plan.workings.schedule))


def tables(plan: PlanRecord, first: PlanRecord | None = None, log: str | None = None) -> Files:
    """Return a plan's data files. ``first`` and ``log`` are for a replan's calendar."""
    made: Files = {}
    solved = (plan.feasible or plan.workings.overdue) and plan.method != "evaluate"
    if solved:  # an evaluated schedule is the user's own file, which is never written over
        made["schedule.csv"] = schedule_csv(plan)
    if solved and plan.scenario.horizon.start:
        made["schedule.ics"] = calendar_file.text(plan, first, log)
    made["trajectory.csv"] = csv_text(
        plan_tables.trajectory(plan.scenario, plan.workings.verification)
    )
    optional = plan.workings.sensitivities, plan.workings.multipliers, plan.workings.counts
    return made | {
        n: csv_text(rows) for n, rows in zip(_OF_THE_OPTIMUM, optional, strict=True) if rows
    }
