"""Which files each kind of result makes."""

import json
from pathlib import Path

from nlpmodel.errors import ScenarioError
from nlpmodel.files import documents, output, scenario_file
from nlpmodel.files.output import Files, csv_text, json_text
from nlpmodel.files.text import PathLike
from nlpmodel.model.moments import Moments
from nlpmodel.studies import tables
from nlpmodel.studies.comparison import Comparison
from nlpmodel.studies.fit import Fit
from nlpmodel.studies.plan import Plan
from nlpmodel.studies.replanning import Replan
from nlpmodel.studies.simulation import Simulation, moments_table
from nlpmodel.studies.sweeping import Sweep

Result = Plan | Replan | Simulation | Comparison | Sweep | Fit

_OF_A_PLAN = (
    *("summary.json", "schedule.csv", "trajectory.csv", "sensitivity.csv", "counts.csv"),
    *("schedule.ics", "report.html", "changes.csv", "first_schedule.csv", "today.toml"),
    *("recovery_schedule.csv", "simulation.json", "simulation.csv"),
    *(
        f"{figure}.{suffix}"
        for figure in (
            "plan",
            "sensitivity",
            "counts",
            "condition_paths",
            "output_paths",
            *Moments._fields,
        )
        for suffix in ("png", "svg", "pdf")
    ),
)
"""Once a run has no plan, or another, one of these left from before would pass for its result."""


def files(result: Result) -> Files:
    """The JSON file comes first."""
    match result:
        case Plan():
            return {"summary.json": json_text(documents.summary(result)), **_of_plan(result)}
        case Replan():
            return _of_replan(result)
        case Simulation():
            return {
                "simulation.json": json_text(documents.simulation(result)),
                "simulation.csv": csv_text(moments_table(result)),
            }
        case Comparison():
            return {
                "comparison.json": json_text(documents.comparison(result)),
                "comparison.csv": csv_text(documents.untimed(result)),
            }
        case Sweep():
            document = json_text(documents.sweep(result))
            return {"sweep.json": document, "sweep.csv": csv_text(result._table)}
        case Fit():
            scenario = {"scenario.toml": result._toml} if result._toml else {}
            return {"fit.json": json_text(documents.fit(result)), **scenario}
    raise ScenarioError(f"A {type(result).__name__} is not a result of nlpmodel.")


def write(folder: PathLike, made: Files) -> list[Path]:
    """Write the files, and move aside those of an earlier plan that this run contradicts."""
    if "summary.json" not in made:
        return output.write(folder, made)
    new = json.loads(made["summary.json"])
    try:
        old = json.loads((Path(folder) / "summary.json").read_bytes())
        same = all(old[key] == new[key] for key in ("scenario", "status", "method", "cost"))
    except (OSError, ValueError, KeyError, TypeError):
        same = False
    # The schedule that is evaluated may be the very schedule.csv in this folder.
    return output.write(folder, made, () if same or new["method"] == "evaluate" else _OF_A_PLAN)


def schedule_csv(plan: Plan) -> str:
    return csv_text(tables.schedule(plan.scenario, plan._schedule))


def _of_plan(plan: Plan) -> Files:
    made: Files = {}
    solved = plan.feasible and plan.method != "evaluate"
    if solved:  # an evaluated schedule is the user's own file, which is never written over
        made["schedule.csv"] = schedule_csv(plan)
    if solved and (start := plan.scenario.horizon.start):
        from nlpmodel.files import calendar

        made["schedule.ics"] = calendar.text(plan, start)
    made["trajectory.csv"] = csv_text(tables.trajectory(plan.scenario, plan._verification))
    if plan._sensitivities:
        made["sensitivity.csv"] = csv_text(plan._sensitivities)
    if plan._counts:
        made["counts.csv"] = csv_text(plan._counts)
    return made


def _of_replan(result: Replan) -> Files:
    made = {"summary.json": json_text(documents.replan(result)), **_of_plan(result.plan)}
    made["changes.csv"] = csv_text(result._changes)
    if result.first:
        made["first_schedule.csv"] = schedule_csv(result.first)
    if today := scenario_file.text_of(result.plan.scenario):
        made["today.toml"] = today
    return made
