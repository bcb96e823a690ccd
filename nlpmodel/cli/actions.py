"""The work of each command: call ``api``, save and print the result, and return an exit code."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from nlpmodel import api
from nlpmodel.answers import answer
from nlpmodel.answers.answer import Answer, Failure
from nlpmodel.answers.cycle import Cycle
from nlpmodel.answers.fleet import Fleet
from nlpmodel.answers.plan import Plan
from nlpmodel.cli import show, values
from nlpmodel.cli.job import Job
from nlpmodel.cli.options import LOG
from nlpmodel.errors import InfeasibleError, ScenarioError, SolverError
from nlpmodel.fitting import bases
from nlpmodel.output import Files, whole_files
from nlpmodel.reading import scenario_file
from nlpmodel.scenario import Scenario
from nlpmodel.studies import forecasting, simulation, site

Options = dict[str, Any]
Paths = list[Path] | None


def cycle(job: Job, read_every: float | None = None) -> int:
    scenario = _load(job)
    with _recording_failure(job, scenario, Cycle):
        result = api.cycle(scenario, read_every=read_every)
    return _finish(job, result, answer.page(result))


def solve(job: Job, settings: Options, figures: bool) -> int:
    scenario = _load(job)
    with _recording_failure(job, scenario, Plan, settings["method"]):
        plan = api.solve(scenario, **values.with_ipopt(settings))
    only = None if figures else ["counts"] if plan.workings.counts else []
    return _finish(job, plan, answer.drawn(plan, only=only))


def evaluate(job: Job, schedule: Path, table: Options, figures: bool) -> int:
    plan = api.evaluate(_load(job), schedule, **table)
    return _finish(job, plan, answer.drawn(plan) if figures else {}) or _exit_code(plan)


def compare(job: Job, settings: Options) -> int:
    comparison = api.compare(_load(job), **values.with_ipopt(settings))
    return _finish(job, comparison, answer.page(comparison))


def simulate(
    job: Job, schedule: Path | None, table: Options, paths: int, seed: int, figures: bool
) -> int:
    simulation.check(paths, seed)
    scenario = _load(job)
    plan = api.evaluate(scenario, schedule, **table) if schedule else api.solve(scenario)
    tried = api.simulate(plan, paths=paths, seed=seed)
    return _finish(job, tried, answer.drawn(tried) if figures else {}) or _exit_code(plan)


def report(
    job: Job, schedule: Path | None, table: Options, settings: Options, paths: int, seed: int
) -> int:
    simulation.check(paths, seed)
    scenario = _load(job)
    if not (schedule or scenario.horizon.reaches):
        return cycle(job)
    with _recording_failure(job, scenario, Plan, settings["method"]):
        given = api.evaluate(scenario, schedule, **table) if schedule else None
        plan = given or api.solve(scenario, **values.with_ipopt(settings))
    tried = api.simulate(plan, paths=paths, seed=seed)
    return _finish(job, plan, answer.page(tried) | answer.files(tried)) or _exit_code(plan)


def sweep(job: Job, vary: list[str], settings: Options) -> int:
    scenario, axes = _load(job), values.grid(vary)
    settings = values.with_ipopt(settings)
    with show.progress(silent=job.as_json) as progress:
        swept = api.sweep(
            scenario, axes, folder=job.folder, progress=partial(progress, "Solving"), **settings
        )
    return _finish(job, swept, answer.drawn(swept))


def fit(job: Job, log: list[Path], overhauls: Paths, base: Path | None, reading: Options) -> int:
    job.reads(log, overhauls, base)
    whole_files.check_folder(job.folder)
    result = api.fit(log, overhauls, base, changes=values.changes(job.changes), **reading)
    _finish(job, result, answer.page(result))
    if result.scenario and result.workings.machines and not job.as_json:
        same = {k: v for k, v in reading.items() if v is not None and k in LOG}
        show.next_command(job.folder, {"log": log, "overhauls": overhauls, **same})
    if base and not result.scenario:
        raise ScenarioError(f"No scenario was written: {result.workings.obstacle}")
    return 0


def forecast(job: Job, log: Paths, overhauls: Paths, today: str | None, reading: Options) -> int:
    job.reads(log, overhauls)
    base: Any = forecasting.base_of(job.file, values.changes(job.changes))
    whole_files.check_folder(job.folder)
    now = scenario_file.parse_value("today", today) if today else None
    with _saving_partial_result(job, answer.drawn):
        result = api.forecast(base, log or None, overhauls, today=now, **reading)
    return _finish(job, result, answer.drawn(result))


def read(job: Job, log: list[Path], overhauls: Paths, base: Path | None, reading: Options) -> int:
    job.reads(log, overhauls)
    whole_files.check_folder(job.folder)
    result = api.read(log, overhauls, base=base, **reading)
    return _finish(job, result, answer.drawn(result))


def replan(
    job: Job, log: list[Path], overhauls: Paths, today: str | None, settings: Options, figures: bool
) -> int:
    job.reads(log, overhauls)
    base: Any = bases.to_plan(job.file, values.changes(job.changes))
    whole_files.check_folder(job.folder)
    now = scenario_file.parse_value("today", today) if today else None
    with _recording_failure(job, base.scenario, Plan, settings["method"]):
        result = api.replan(base, log, overhauls, today=now, **values.with_ipopt(settings))
    return _finish(job, result, answer.drawn(result) if figures else {})


def fleet(
    job: Job,
    machines: Path | None,
    log: Paths,
    overhauls: Paths,
    today: str | None,
    settings: Options,
) -> int:
    base: Any = site.of(job.file, values.changes(job.changes))
    job.reads(machines, log, overhauls, base.files)
    whole_files.check_folder(job.folder)
    now = scenario_file.parse_value("today", today) if today else None
    settings |= {"log": log or None, "overhauls": overhauls, "today": now}
    with (
        _saving_partial_result(job, answer.page),
        _recording_failure(job, base.scenario, Fleet),
        show.progress(silent=job.as_json) as bar,
    ):
        try:
            result, code = api.fleet(base, machines, progress=bar, **settings), 0
        except InfeasibleError as error:
            if error.plan is None:
                raise
            result, code = error.plan, error.exit_code  # it is written all the same
            print(error, file=sys.stderr)
    return _finish(job, result, answer.page(result)) or code


def _load(job: Job) -> Scenario:
    scenario = api.load(job.file, values.changes(job.changes))
    whole_files.check_folder(job.folder)
    return scenario


def _finish(job: Job, result: Answer, more: Files) -> int:
    files = answer.files(result) | more
    files |= answer.drawn(result, ["pdf"], journal=True) if job.journal else {}
    saved = answer.save(job.folder, result, files, [job.file, *job.also_reads])
    job.document = str(next(iter(files.values())))
    if not job.as_json:
        show.result(result, saved)
    return 0


def _exit_code(plan: Plan) -> int:
    return 0 if plan.feasible or plan.workings.overdue else InfeasibleError.exit_code


@contextlib.contextmanager
def _saving_partial_result(job: Job, more: Callable[[Answer], Files]) -> Iterator[None]:
    """If an error concerns only some machines, save the others' result before raising it."""
    try:
        yield
    except ScenarioError as error:
        if error.result is not None:
            _finish(job, error.result, more(error.result))
        raise


@contextlib.contextmanager
def _recording_failure(
    job: Job, scenario: Scenario, kind: type[Answer], method: str = ""
) -> Iterator[None]:
    try:
        yield
    except (InfeasibleError, SolverError) as error:
        failure = Failure(kind, error, scenario, method)
        saved, files = failure.save(job.folder, [job.file, *job.also_reads])
        job.document = str(next(iter(files.values())))
        error.add_note(show.where(saved))
        raise
