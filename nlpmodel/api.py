"""The public functions: one for each command. Wherever one takes a scenario, a path will do."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from nlpmodel.answers import answer
from nlpmodel.answers import comparison as of_comparison
from nlpmodel.answers import fit as of_fit
from nlpmodel.answers import fleet as of_fleet
from nlpmodel.answers import plan as of_plan
from nlpmodel.answers import replan as of_replan
from nlpmodel.answers.answer import Answer
from nlpmodel.answers.cycle import Cycle
from nlpmodel.answers.forecast import Forecast
from nlpmodel.answers.formulation import Formulation
from nlpmodel.answers.gradients import Gradients
from nlpmodel.answers.plan import Plan
from nlpmodel.answers.reading import Reading
from nlpmodel.answers.replan import Replan
from nlpmodel.answers.simulation import Simulation
from nlpmodel.answers.sweep import Sweep
from nlpmodel.errors import InfeasibleError, ScenarioError
from nlpmodel.fitting import bases, from_a_log, machine_logs, screened_logs
from nlpmodel.nlp import effort_cost
from nlpmodel.nlp.collocation import Collocation
from nlpmodel.nlp.problem import check_horizon
from nlpmodel.nlp.variant import Variant
from nlpmodel.output import whole_files
from nlpmodel.output.sweep_journal import Journal
from nlpmodel.planning import evaluation
from nlpmodel.planning.search.warm_start import WarmStart
from nlpmodel.planning.settings import Settings
from nlpmodel.reading import previous_plan, scenario_file, schedules
from nlpmodel.reading.questions import Inquiry
from nlpmodel.reading.text import PathLike
from nlpmodel.scenario import LogOptions, Scenario
from nlpmodel.studies import (
    comparison,
    cycling,
    forecasting,
    formulation,
    replacement,
    replanning,
    simulation,
    site,
    solving,
    sweeping,
)
from nlpmodel.system import lazy, signals, workers

if TYPE_CHECKING:
    import pandas as pd

    from nlpmodel.checks import costates
    from nlpmodel.nlp.life import Life
    from nlpmodel.scheduling import search
    from nlpmodel.studies import replanning_simulation, routine

    Source: TypeAlias = PathLike | pd.DataFrame | pd.Series | Sequence[Any]
    """A file or a list of files, a DataFrame, a Series of readings, or a list of times."""
    Extend: TypeAlias = Callable[[Life], object]
    Smoothing: TypeAlias = Callable[[Any, Any], Any]
    Subject: TypeAlias = Plan | Replan | Scenario | PathLike
else:  # these load SciPy or HiGHS
    search = lazy.Module("nlpmodel.scheduling.search")
    routine = lazy.Module("nlpmodel.studies.routine")
    replanning_simulation = lazy.Module("nlpmodel.studies.replanning_simulation")
    costates = lazy.Module("nlpmodel.checks.costates")


@contextlib.contextmanager
def _public() -> Iterator[None]:
    """Signals get through, and a plan that comes with an error is one that a user can print."""
    with of_plan.in_errors(), signals.passed_on():
        yield


@_public()
def load(path: PathLike, changes: Mapping[str, Any] | None = None) -> Scenario:
    """A scenario from its TOML file or a saved summary.json, with dotted keys overridden."""
    return scenario_file.load(path, changes)


@_public()
def solve(
    scenario: Scenario | PathLike,
    method: str = "pointwise",
    starts: int | None = None,
    *,
    nodes: int = 1,
    epsilon: float | None = None,
    beta: float | None = None,
    start: Plan | Replan | None = None,
    extend: Extend | None = None,
    smoothing: Smoothing | None = None,
    ipopt: Mapping[str, Any] | None = None,
    collocation: str | None = None,
    points: int | None = None,
) -> Plan:
    """The cheapest plan found that the independent verification confirms.

    ``method`` is "pointwise", "quantile" or "transcription". ``starts`` is the number of
    guesses; None is the default search. ``nodes`` is the number of shooting nodes on each
    stretch. ``epsilon`` and ``beta`` fix those of the transcription, equation (49).
    ``collocation`` is "even", "gauss", "radau" or "lobatto", and puts the condition's rows at so
    many ``points`` of each stretch. A plan that breaks the constraint between them is an error.
    ``start`` is an earlier plan to go on from, which is quick after a small change.
    ``extend(life)`` adds constraints, costs and variables of your own; see docs/open-nlp.md.
    ``smoothing(alpha, epsilon)`` takes the place of the paper's function in (49).
    ``ipopt`` holds options for every run of IPOPT.

    Raises InfeasibleError with a diagnosis if there is no plan, and SolverError if IPOPT fails.
    """
    variant = Variant.of(extend=extend, smoothing=smoothing, ipopt=ipopt)
    at = Collocation.of(collocation, points)
    settings = Settings(method, starts, nodes, epsilon, beta, variant, at)
    return of_plan.of(solving.solve(_scenario(scenario), settings, _warm_start(start)))


@_public()
def formulate(
    scenario: Scenario | PathLike,
    method: str = "quantile",
    *,
    nodes: int = 1,
    epsilon: float | None = None,
    beta: float | None = None,
    start: Plan | Replan | None = None,
    extend: Extend | None = None,
    smoothing: Smoothing | None = None,
    collocation: str | None = None,
    points: int | None = None,
    parameters: Sequence[str] = (),
) -> Formulation:
    """The NLP as plain CasADi, for any ``nlpsol``. The arguments are those of ``solve``.

    The default form is the one that ``solve`` searches in, since a solver can stall in the other
    forms' flat tails. ``parameters`` are dotted keys, or "epsilon" and "beta", that stay symbols.
    """
    variant = Variant.of(extend=extend, smoothing=smoothing)
    at = Collocation.of(collocation, points)
    settings = Settings(method, None, nodes, epsilon, beta, variant, at)
    given = _scenario(scenario), settings, _warm_start(start)
    return Formulation(formulation.formulate(*given, list(dict.fromkeys(_listed(parameters)))))


@_public()
def cycle(scenario: Scenario | PathLike, *, read_every: float | None = None) -> Cycle:
    """The best period and maintenance rate for a plant that runs on, in the steady state.

    With ``read_every``, the result's ``replanned`` has the simulated cost and risk of reading the
    machine at that interval, and planning anew each time.

    Raises InfeasibleError if there is no steady state, or none that meets the requirements.
    """
    stated = _scenario(scenario)
    best = cycling.best(stated)
    record = cycling.solve(best, stated)
    record = replace(record, warnings=(*record.warnings, *replacement.for_one_machine(stated)))
    if read_every is not None:
        record = replace(record, replanned=replanning_simulation.of(stated, best, read_every))
    return Cycle(**vars(record))


@_public()
def evaluate(
    scenario: Scenario | PathLike,
    schedule: Source | Plan,
    *,
    extend: Extend | None = None,
    **options: Any,
) -> Plan:
    """The cost and probabilities of a given schedule. See the result's ``feasible``.

    ``extend`` adds constraints and costs, as for ``solve``.
    ``options`` are ``decimal``, ``date_order``, ``encoding`` and ``sheet``, as for a log.
    """
    scenario, variant = _scenario(scenario), Variant.of(extend=extend)
    for name in options.keys() - LogOptions.model_fields.keys():
        raise ScenarioError(
            f"evaluate takes no {name}. It solves nothing, so it takes only extend, and decimal, "
            "date_order, encoding and sheet for the schedule's file."
        )
    if not scenario.horizon.window:
        check_horizon(scenario)
    effort_cost.traced(scenario)  # refuses a cost function that cannot be used
    source = schedule.schedule if isinstance(schedule, Plan) else schedule
    with Inquiry(options, stored=False) as inquiry:
        given = schedules.read(source, scenario, inquiry)
    files = (Path(source).resolve(),) if isinstance(source, str | os.PathLike) else ()
    return of_plan.of(evaluation.evaluate(scenario, given, files, variant))


@_public()
def compare(
    scenario: Scenario | PathLike,
    *,
    nodes: Sequence[int] | None = None,
    epsilons: Sequence[float] | None = None,
    betas: Sequence[float] | None = None,
    cold: bool = False,
    times: bool = False,
    extend: Extend | None = None,
    smoothing: Smoothing | None = None,
    ipopt: Mapping[str, Any] | None = None,
    collocation: Sequence[str] | None = None,
    points: Sequence[int] | None = None,
) -> of_comparison.Comparison:
    """The three constraint forms over node counts and a ladder of epsilon and beta.

    If ``cold``, every row starts from the even plan. With ``times`` the files hold the seconds.
    Each kind of ``collocation`` gets a row for each number of ``points``; an empty list gives none.
    """
    variant = Variant.of(extend=extend, smoothing=smoothing, ipopt=ipopt)
    ladders: list[Any] = [None if of is None else list(of) for of in (nodes, epsilons, betas)]
    kinds, counts = (None if of is None else _listed(of) for of in (collocation, points))
    ladders.append(comparison.collocations(kinds, counts))
    given = _scenario(scenario), comparison.Ladders(*ladders), variant
    return of_comparison.of(comparison.compare(*given, cold=cold, times=times))


@_public()
def simulate(
    subject: Subject,
    schedule: Source | Plan | None = None,
    *,
    paths: int = simulation.PATHS,
    seed: int = 0,
) -> Simulation:
    """Sample paths of a plan; or of a scenario under ``schedule``, or else under its best plan."""
    simulation.check(paths, seed)
    return Simulation(**vars(simulation.simulate(_plan(subject, schedule), paths, seed)))


@_public()
def costate_gradients(
    subject: Subject, schedule: Source | Plan | None = None, *, epsilon: float = 1e-2
) -> Gradients:
    """Theorem 5.2: the gradients of the cost and both constraints in each row's rate and duration.

    The costates jump by lambda(i-) = J' lambda(i+) + dPsi1/dw; the paper omits J.
    """
    Settings("transcription", epsilon=epsilon)
    plan = _plan(subject, schedule)
    for key in filter(
        plan.scenario.states,
        ("horizon.window", "overhaul.working_days", "calendar.shutdowns", "calendar.visit"),
    ):
        raise ScenarioError(f"Theorem 5.2 is about a life at any time, so it cannot take {key}.")
    found = costates.gradients(plan.scenario, plan.workings.schedule, epsilon)
    if plan.workings.verification.added:
        found = replace(found, notes=(*found.notes, "The plan's additions are left out."))
    return Gradients(**vars(found))


@_public()
def report(
    subject: Subject | Answer,
    path: PathLike = "report.html",
    *,
    paths: int = simulation.PATHS,
    seed: int = 0,
) -> Path:
    """Write one self-contained page about a scenario's best plan, or about a result."""
    target = Path(path) / "report.html" if Path(path).is_dir() else Path(path)
    if target.suffix.lower() not in (".html", ".htm"):
        raise ScenarioError(f"The report is HTML; name it like {target.stem or 'report'}.html.")
    if isinstance(subject, str | os.PathLike | Scenario):
        subject = _scenario(subject)
        subject = subject if subject.horizon.reaches else cycle(subject)
    shown: Any = subject
    shown = shown if answer.has_page(shown) else simulate(shown, paths=paths, seed=seed)
    name, html = next(iter(answer.page(shown, ["svg"]).items()))
    if target.name == name:
        return answer.save(target.parent, shown, {name: html}).paths[0]
    return whole_files.write(target, html)


@_public()
def sweep(
    scenario: Scenario | PathLike,
    vary: Mapping[str, Iterable[Any]],
    *,
    method: str = "pointwise",
    starts: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    folder: PathLike | None = None,
    progress: Callable[[int, int], object] | None = None,
    ipopt: Mapping[str, Any] | None = None,
    extend: Extend | None = None,
) -> Sweep:
    """Solve at every combination of the values in ``vary``.

    Its keys are dotted, or are ``solve``'s epsilon, beta, nodes, collocation and points.

    It runs on ``jobs`` processes (by default one for each core) or on the Dask cluster at
    ``scheduler``. With a ``folder``, the result is saved there, and a sweep that was cut short
    resumes from it. ``progress`` is called with the points done and their total.
    """
    settings = Settings(method, starts, variant=Variant.of(ipopt=ipopt, extend=extend))
    grid = sweeping.Grid.of(_scenario(scenario), vary, settings)
    workers.check(jobs, scheduler)
    journal = None if folder is None else Journal(Path(folder), grid)
    rows = journal.open() if journal else {}
    waiting = [point for point in grid if Journal.key(point) not in rows]
    resumed, tell = len(grid) - len(waiting), progress or (lambda done, total: None)
    tell(resumed, len(grid))
    work = partial(sweeping.solve_point, grid.scenario, settings=grid.settings)
    with workers.opened(jobs, scheduler, len(waiting)) as pool:
        for done, (place, row) in enumerate(pool.run(work, waiting), start=resumed + 1):
            rows[Journal.key(point := waiting[place])] = row
            if journal:
                journal.add(point, row)
            tell(done, len(grid))

    columns = grid.table(point | rows[Journal.key(point)] for point in grid)
    result = Sweep(grid.scenario, tuple(grid.axes), resumed, sweeping.SweepRows(columns))
    if journal:
        save(result, journal.path.parent)
        journal.remove()
    return result


@_public()
def read(
    log: Source,
    overhauls: Source | None = None,
    *,
    base: Scenario | PathLike | None = None,
    **options: Any,
) -> Reading:
    """How a log is understood, without fitting it. Of ``base``, only its [log] table counts."""
    with Inquiry(options, None if base is None else bases.of(base, {}).scenario) as inquiry:
        return Reading(screened_logs.alone(log, overhauls, inquiry))


@_public()
def fit(
    log: Source,
    overhauls: Source | None = None,
    base: Scenario | PathLike | None = None,
    *,
    changes: Mapping[str, Any] | None = None,
    worn_condition: float | None = None,
    wear: str | None = None,
    **options: Any,
) -> of_fit.Fit:
    """Estimate the machine's numbers from a condition log, by exact maximum likelihood.

    With ``base``, the result's ``scenario`` is that one with ``changes`` and the estimates.
    ``worn_condition`` holds that level fixed. ``wear`` is "steady", "exponent", "runaway" or
    "both", in place of the fit's own choice. ``options`` say how to read the log; see
    docs/reading.md.
    """
    if changes and base is None:
        raise ScenarioError("--set changes a scenario; give one with --base.")
    from_a_log.check(worn_condition, wear)
    given = None if base is None else bases.of(base, changes or {})
    with Inquiry(options, given and given.scenario) as inquiry:
        known = screened_logs.for_fit(log, overhauls, inquiry, given)
    return of_fit.of(*from_a_log.fit(known, given, worn_condition, wear))


@_public()
def forecast(
    scenario: Scenario | PathLike,
    log: Source | None = None,
    overhauls: Source | None = None,
    *,
    today: Any = None,
    **options: Any,
) -> Forecast:
    """When each machine of a log, or else a new one, will reach its limit with no overhaul.

    A scenario needs only a limit. If it has no degradation rate, the log is fitted first.
    """
    base = forecasting.base_of(scenario, {})
    if log is None:
        bases.check_no_log(overhauls, today)
    base.check_fittable(log)
    with Inquiry(options, base.scenario) as inquiry:
        if log is None:
            return Forecast(**vars(forecasting.without_a_log(base.scenario)))
        logged = from_a_log.read(base, log, overhauls, inquiry)
        members = forecasting.members(logged)
        known, _ = machine_logs.for_fleet(log, logged.log, inquiry, members, today, listed=False)
    with inquiry.until_answered():
        found = Forecast(**vars(forecasting.of(logged, known, inquiry.in_question)))
    inquiry.conclude(found)
    return found


@_public()
def replan(
    scenario: Scenario | PathLike,
    log: Source,
    overhauls: Source | None = None,
    *,
    today: Any = None,
    method: str = "pointwise",
    starts: int | None = None,
    ipopt: Mapping[str, Any] | None = None,
    **options: Any,
) -> Replan:
    """Estimate one machine's state from its log, and plan the rest of its life.

    ``today`` is a time or a date; by default that of the log's last row. If the machine is below
    its floor, the InfeasibleError's ``plan`` is the best life after an overhaul at once.
    """
    settings = Settings(method, starts, variant=Variant.of(ipopt=ipopt))
    base = bases.to_plan(scenario)
    with Inquiry(options, base.scenario) as inquiry:
        logged = from_a_log.read(base, log, overhauls, inquiry, base.scenario.horizon.start)
        known = machine_logs.for_replan(log, logged.log, inquiry, logged.scenario, today)
    found = replanning.replan(known._replace(warnings=(*known.warnings, *logged.doubts)), settings)
    return of_replan.of(replace(found, workings=found.workings._replace(fit=logged.fit)))


@_public()
def fleet(
    scenario: Scenario | PathLike,
    machines: Source | None = None,
    *,
    log: Source | None = None,
    overhauls: Source | None = None,
    today: Any = None,
    previous: Source | None = None,
    starts: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str, int, int], object] | None = None,
    **options: Any,
) -> of_fleet.Fleet:
    """Plan machines that share ``calendar.crews``, at least total cost.

    ``machines`` has a ``machine`` column, and one for each dotted key in which they differ from
    the scenario. With a ``log``, each starts from its own state ``today``, and a scenario
    with no rate is fitted first, unless each row has one. A site's file names the ``machines``,
    ``log`` and ``overhauls`` of each of its ``[kinds]`` itself. ``previous`` is the last plan's
    schedule. The work runs on ``jobs`` processes or on the Dask cluster at ``scheduler``.
    ``progress`` is called with the step under way, the machines done and their total, which is 0
    for a step of unknown length.

    A question about some of the machines is a ScenarioError, whose ``result`` plans the others.
    """
    given = site.of(scenario).with_files(machines, log, overhauls)
    settings = Settings(starts=starts)
    workers.check(jobs, scheduler)
    with Inquiry(options, given.scenario) as inquiry:
        kinds = site.read(given, inquiry, today)

    fitted = site.fits(kinds)
    with inquiry.until_answered():
        members = site.machines_today(given, kinds)
        earlier = (
            None if previous is None else previous_plan.read(previous, members, inquiry.options)
        )
        few = 1 if (count := len(members.machines)) < 8 else None  # not worth starting processes
        try:
            with workers.opened(jobs or few, scheduler, count) as pool:
                runner = search.Runner(settings, pool, progress or (lambda *_: None))
                found = of_fleet.of(routine.plan(members, earlier, runner), fitted)
        except InfeasibleError as error:
            plan = error.plan and of_fleet.of(error.plan, fitted)
            inquiry.conclude(plan)
            raise InfeasibleError(error.diagnosis, plan) from None
    inquiry.conclude(found)
    return found


@_public()
def save(result: Answer, folder: PathLike) -> list[Path]:
    """Write any result's CSV and JSON files, as its command would."""
    return answer.save(folder, result, answer.files(answer.checked(result))).paths


@_public()
def draw(
    result: Answer,
    folder: PathLike,
    formats: Sequence[str] = ("png", "svg"),
    *,
    only: Sequence[str] | None = None,
    journal: bool = False,
) -> list[Path]:
    """Write any result's figures, or those named in ``only``, as "png", "svg" or "pdf".

    For a ``journal`` they are one column wide, have no title, and read in grey. Left to itself,
    that writes PDF.
    """
    kinds = ["pdf"] if journal and formats == answer.PICTURES else _listed(formats)
    drawn = answer.drawn(answer.checked(result), kinds, only and _listed(only), journal=journal)
    return answer.save(folder, result, drawn).paths


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _scenario(given: Scenario | PathLike) -> Scenario:
    return given if isinstance(given, Scenario) else load(given)


def _plan(subject: Subject, schedule: Source | Plan | None) -> Plan:
    if isinstance(subject, Replan):
        subject = subject.plan
    if schedule is not None:
        return evaluate(subject.scenario if isinstance(subject, Plan) else subject, schedule)
    return subject if isinstance(subject, Plan) else solve(subject)


def _warm_start(start: object) -> WarmStart | None:
    if start is None:
        return None
    if not isinstance(plan := start.plan if isinstance(start, Replan) else start, Plan):
        raise ScenarioError(
            f"start must be a plan from solve, evaluate or replan; got {type(start).__name__}. "
            "For a number of guesses, use starts. For a schedule, evaluate it first."
        )
    return plan.workings.warm_start or WarmStart.of_schedule(plan.scenario, plan.workings.schedule)
