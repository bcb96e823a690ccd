"""Which files each kind of result makes."""

import json
from pathlib import Path

from nlpmodel.errors import ScenarioError
from nlpmodel.fitting.result import Fit
from nlpmodel.model.moments import Moments
from nlpmodel.planning import plan_tables
from nlpmodel.planning.plan import Plan
from nlpmodel.reading.text import PathLike
from nlpmodel.studies.comparison import Comparison
from nlpmodel.studies.replanning import Replan
from nlpmodel.studies.simulation import Simulation, moments_table
from nlpmodel.studies.sweeping import Sweep
from nlpmodel.writing import json_documents, scenario_toml
from nlpmodel.writing.output import Files, csv_text, json_text

Result = Plan | Replan | Simulation | Comparison | Sweep | Fit

_OF_A_PLAN = (
    *("summary.json", "schedule.csv", "trajectory.csv", "sensitivity.csv", "counts.csv"),
    *("schedule.ics", "report.html", "changes.csv", "first_schedule.csv", "today.toml"),
    *("recovery_schedule.csv", "recovery.toml", "simulation.json", "simulation.csv"),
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
            return {"summary.json": json_text(json_documents.summary(result)), **_of_plan(result)}
        case Replan():
            return _of_replan(result)
        case Simulation():
            return {
                "simulation.json": json_text(json_documents.simulation(result)),
                "simulation.csv": csv_text(moments_table(result)),
            }
        case Comparison():
            return {
                "comparison.json": json_text(json_documents.comparison(result)),
                "comparison.csv": csv_text(json_documents.untimed(result)),
            }
        case Sweep():
            document = json_text(json_documents.sweep(result))
            return {"sweep.json": document, "sweep.csv": csv_text(result.workings.table)}
        case Fit():
            scenario = {"scenario.toml": result.workings.toml} if result.workings.toml else {}
            return {"fit.json": json_text(json_documents.fit(result)), **scenario}
    raise ScenarioError(f"A {type(result).__name__} is not a result of nlpmodel.")


def outdated(folder: PathLike, made: Files) -> list[str]:
    """The files in ``folder`` that belong to an earlier plan, and should move aside."""
    if "summary.json" not in made:
        return []
    new = json.loads(made["summary.json"])
    try:
        old = json.loads((Path(folder) / "summary.json").read_bytes())
        if all(old[key] == new[key] for key in ("scenario", "status", "method", "cost")):
            return []
    except (OSError, ValueError, KeyError, TypeError):
        old = {}
    if new["method"] == "evaluate":
        # The rest stays, since the schedule that is evaluated may be this very schedule.csv.
        stale = list(made) if old.get("method") != "evaluate" else []
    else:
        stale = [name for name in _OF_A_PLAN if name not in made]
    return [name for name in stale if (Path(folder) / name).is_file()]


def recovery(plan: Plan) -> Files:
    """The plan that follows an overhaul today, with the scenario that it starts from."""
    scenario = scenario_toml.text_of(plan.scenario)
    return {
        "recovery_schedule.csv": schedule_csv(plan),
        **({"recovery.toml": scenario} if scenario else {}),
    }


def schedule_csv(plan: Plan) -> str:
    return csv_text(plan_tables.schedule(plan.scenario, plan.workings.schedule))


def _of_plan(plan: Plan) -> Files:
    made: Files = {}
    solved = plan.feasible and plan.method != "evaluate"
    if solved:  # an evaluated schedule is the user's own file, which is never written over
        made["schedule.csv"] = schedule_csv(plan)
    if solved and (start := plan.scenario.horizon.start):
        from nlpmodel.writing import calendar_file

        made["schedule.ics"] = calendar_file.text(plan, start)
    made["trajectory.csv"] = csv_text(
        plan_tables.trajectory(plan.scenario, plan.workings.verification)
    )
    if plan.workings.sensitivities:
        made["sensitivity.csv"] = csv_text(plan.workings.sensitivities)
    if plan.workings.counts:
        made["counts.csv"] = csv_text(plan.workings.counts)
    return made


def _of_replan(result: Replan) -> Files:
    made = {"summary.json": json_text(json_documents.replan(result)), **_of_plan(result.plan)}
    made["changes.csv"] = csv_text(result.workings.changes)
    if result.first:
        made["first_schedule.csv"] = schedule_csv(result.first)
    if today := scenario_toml.text_of(result.plan.scenario):
        made["today.toml"] = today
    return made
