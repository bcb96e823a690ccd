"""Which files each kind of result makes."""

from typing import TYPE_CHECKING

from nlpmodel.errors import InfeasibleError
from nlpmodel.fitting.result import Fit
from nlpmodel.fleets.record import Fleet, schedule_table
from nlpmodel.planning import plan_tables
from nlpmodel.planning.plan import Plan
from nlpmodel.reading.result import Reading, long_table
from nlpmodel.studies.comparison import Comparison
from nlpmodel.studies.cycling import Cycle
from nlpmodel.studies.replanning import Replan
from nlpmodel.studies.simulation import Simulation, moments_table
from nlpmodel.studies.sweeping import Sweep
from nlpmodel.system import lazy, progress
from nlpmodel.writing import json_documents, marks, scenario_toml
from nlpmodel.writing.formats import csv_text
from nlpmodel.writing.output import Files
from nlpmodel.writing.results import Failure, Result

if TYPE_CHECKING:
    from nlpmodel.writing import calendar_file
else:
    calendar_file = lazy.Module("nlpmodel.writing.calendar_file")


@progress.of("Preparing the files")
def files(result: Result | Failure) -> Files:
    """The JSON file comes first."""
    return marks.signed(result, *_contents(result))


def _contents(result: Result | Failure) -> tuple[str, json_documents.Document, Files]:
    match result:
        case Plan():
            return "summary.json", json_documents.summary(result), _of_plan(result)
        case Replan():
            return "summary.json", json_documents.replan(result), _of_replan(result)
        case Fleet():
            made: Files = {"fleet_schedule.csv": csv_text(schedule_table(result))}
            if result.workings.members.start:
                made["schedule.ics"] = calendar_file.of_fleet(result)
            return "fleet.json", json_documents.fleet(result), made
        case Failure(method="fleet"):
            return "fleet.json", json_documents.no_fleet(result.error, result.scenario), {}
        case Cycle():
            curve = csv_text(result.workings.curve)
            return "cycle.json", json_documents.cycle(result), {"cycle_curve.csv": curve}
        case Failure(method="cycle"):
            return "cycle.json", json_documents.no_cycle(result.error, result.scenario), {}
        case Failure():
            return "summary.json", json_documents.failure(*result), _of_failure(result)
        case Simulation():
            moments = csv_text(moments_table(result))
            return "simulation.json", json_documents.simulation(result), {"simulation.csv": moments}
        case Comparison():
            rows = csv_text(json_documents.untimed(result))
            return "comparison.json", json_documents.comparison(result), {"comparison.csv": rows}
        case Sweep():
            rows = csv_text(result.workings.table)
            return "sweep.json", json_documents.sweep(result), {"sweep.csv": rows}
        case Reading():
            rows = csv_text(long_table(result.workings))
            return "reading.json", json_documents.reading(result), {"cleaned_log.csv": rows}
        case Fit():
            toml = result.workings.toml
            made = {"scenario.toml": toml} if toml else {}
            if machines := result.workings.machines:
                made["machines.csv"] = csv_text(machines)
            return "fit.json", json_documents.fit(result), made


def _of_failure(failure: Failure) -> Files:
    """The plan that follows an overhaul today, if there is one, and the scenario for it."""
    plan = failure.error.plan if isinstance(failure.error, InfeasibleError) else None
    if plan is None or not plan.feasible:
        return {}
    scenario = scenario_toml.text_of(plan.scenario)
    return {
        "recovery_schedule.csv": schedule_csv(plan),
        **({"recovery.toml": scenario} if scenario else {}),
    }


def schedule_csv(plan: Plan) -> str:
    return csv_text(plan_tables.schedule(plan.scenario, plan.workings.schedule))


def _of_plan(plan: Plan, first: Plan | None = None, log: str | None = None) -> Files:
    made: Files = {}
    solved = plan.feasible and plan.method != "evaluate"
    if solved:  # an evaluated schedule is the user's own file, which is never written over
        made["schedule.csv"] = schedule_csv(plan)
    if solved and plan.scenario.horizon.start:
        made["schedule.ics"] = calendar_file.text(plan, first, log)
    made["trajectory.csv"] = csv_text(
        plan_tables.trajectory(plan.scenario, plan.workings.verification)
    )
    if plan.workings.sensitivities:
        made["sensitivity.csv"] = csv_text(plan.workings.sensitivities)
    if plan.workings.counts:
        made["counts.csv"] = csv_text(plan.workings.counts)
    return made


def _of_replan(result: Replan) -> Files:
    made = _of_plan(result.plan, result.first, result.workings.log_mark)
    made["changes.csv"] = csv_text(result.workings.changes)
    if result.first:
        made["first_schedule.csv"] = schedule_csv(result.first)
    if today := scenario_toml.text_of(result.plan.scenario):
        made["today.toml"] = today
    return made
