"""The public functions, one for each command. Wherever one takes a scenario, a path will do.

The examples run in a clone of the repository, after ``import nlpmodel``.
"""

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
    """Pass on an interrupt that CasADi swallows, and make an error's plan a public ``Plan``."""
    with of_plan.in_errors(), signals.passed_on():
        yield


@_public()
def load(path: PathLike, changes: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario.

    Args:
        path: A TOML file, or a saved summary.json.
        changes: Dotted keys to override. None removes a key.

    >>> nlpmodel.load("scenarios/paper.toml", {"overhaul.count": 16}).overhaul.count
    16
    """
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
    """Return the cheapest plan found that the independent verification confirms.

    Args:
        scenario: A Scenario, or the path of its file.
        method: The form of the probability constraint: "pointwise", "quantile" or "transcription".
        starts: The number of starting guesses. By default the search decides.
        nodes: The number of shooting nodes on each stretch.
        epsilon, beta: These fix the two numbers of the transcription, equation (49).
        start: An earlier plan to go on from, which is quick after a small change.
        extend: A function that adds your own constraints, costs and variables; see
            docs/open-nlp.md.
        smoothing: A function of (alpha, epsilon) to use in place of the paper's in (49).
        ipopt: Options for every run of IPOPT.
        collocation, points: Impose the condition's constraint at so many "even", "gauss", "radau"
            or "lobatto" nodes of each stretch. A plan that breaks it between them is an error.

    It raises InfeasibleError, with a diagnosis, if there is no plan, and SolverError if IPOPT
    fails.

    >>> round(nlpmodel.solve("scenarios/paper.toml").cost, 2)
    24642.47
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
    """Return the NLP as plain CasADi, for any solver that ``nlpsol`` offers.

    Args:
        scenario, nodes, epsilon, beta, start, extend, smoothing, collocation, points: As for
            ``solve``.
        method: By default the form that ``solve`` searches in, since a solver can stall in the
            other forms' flat tails.
        parameters: Dotted keys, or "epsilon" and "beta", that stay symbols.

    >>> sorted(nlpmodel.formulate("scenarios/paper.toml").problem)
    ['f', 'g', 'x']
    """
    variant = Variant.of(extend=extend, smoothing=smoothing)
    at = Collocation.of(collocation, points)
    settings = Settings(method, None, nodes, epsilon, beta, variant, at)
    given = _scenario(scenario), settings, _warm_start(start)
    return Formulation(formulation.formulate(*given, list(dict.fromkeys(_listed(parameters)))))


@_public()
def cycle(scenario: Scenario | PathLike, *, read_every: float | None = None) -> Cycle:
    """Return the best period and maintenance rate for a machine that runs on for ever.

    Args:
        scenario: A Scenario, or the path of its file. It needs no horizon.
        read_every: If given, the result's ``replanned`` has the simulated cost and risk of reading
            the machine at this interval, and planning anew each time.

    It raises InfeasibleError if there is no steady state, or none that meets the requirements.

    >>> round(nlpmodel.cycle("scenarios/steady.toml").period)
    30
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
    """Price and check a schedule of your own. The result's ``feasible`` gives the verdict.

    Args:
        scenario: A Scenario, or the path of its file.
        schedule: A file or a DataFrame with the columns end and maintenance_rate, or a Plan.
        extend: Further constraints and costs, as for ``solve``.
        options: How to read the file: decimal, date_order, encoding and sheet.

    >>> round(nlpmodel.evaluate("scenarios/paper.toml", "scenarios/paper_schedule.csv").cost, 2)
    25008.86
    """
    scenario, variant = _scenario(scenario), Variant.of(extend=extend)
    if unknown := options.keys() - LogOptions.model_fields.keys():
        raise ScenarioError(
            f"evaluate takes no {min(unknown)}. It solves nothing, so it takes only extend, and "
            "decimal, date_order, encoding and sheet for the schedule's file."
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
    """Solve a scenario in the three forms of the probability constraint, a row for each setting.

    Args:
        scenario, extend, smoothing, ipopt: As for ``solve``.
        nodes, epsilons, betas: The values to try. By default each has a short list.
        cold: Whether every row starts from equal intervals, and not from the best plan.
        times: Whether the files hold the seconds, which differ from run to run.
        collocation, points: Each kind of node gets a row for each number of points. An empty list
            gives none.

    >>> few = {"nodes": [1], "epsilons": [0.01], "collocation": []}
    >>> sorted(set(nlpmodel.compare("scenarios/paper.toml", **few).table.method))
    ['pointwise', 'quantile', 'transcription']
    """
    variant = Variant.of(extend=extend, smoothing=smoothing, ipopt=ipopt)
    nodes, epsilons, betas, kinds, counts = (
        None if values is None else _listed(values)
        for values in (nodes, epsilons, betas, collocation, points)
    )
    ladders = comparison.Ladders(nodes, epsilons, betas, comparison.collocations(kinds, counts))
    record = comparison.compare(_scenario(scenario), ladders, variant, cold=cold, times=times)
    return of_comparison.of(record)


@_public()
def simulate(
    subject: Subject,
    schedule: Source | Plan | None = None,
    *,
    paths: int = simulation.PATHS,
    seed: int = 0,
) -> Simulation:
    """Try a plan on simulated machines.

    Args:
        subject: A plan; or a scenario, whose best plan is then tried.
        schedule: A schedule to try instead, as for ``evaluate``.
        paths: The number of machines.
        seed: The same seed gives the same machines.

    >>> round(nlpmodel.simulate("scenarios/paper.toml", paths=2000).cost_mean, -3)
    25000.0
    """
    simulation.check(paths, seed)
    return Simulation(**vars(simulation.simulate(_plan(subject, schedule), paths, seed)))


@_public()
def costate_gradients(
    subject: Subject, schedule: Source | Plan | None = None, *, epsilon: float = 1e-2
) -> Gradients:
    """Return Theorem 5.2's gradients of the cost and of both constraints.

    They are taken in each row's rate and duration. The costates jump by
    lambda(i-) = J' lambda(i+) + dPsi1/dw, where the paper omits J.

    Args:
        subject, schedule: As for ``simulate``.
        epsilon: The smoothing of the transcription, equation (49).

    >>> len(nlpmodel.costate_gradients("scenarios/paper.toml").cost.rates)
    21
    """
    Settings("transcription", epsilon=epsilon)  # refuses an invalid epsilon
    plan = _plan(subject, schedule)
    unsuitable = "horizon.window", "overhaul.working_days", "calendar.shutdowns", "calendar.visit"
    if key := next(filter(plan.scenario.states, unsuitable), None):
        raise ScenarioError(
            f"Theorem 5.2 needs a whole life whose costs do not depend on the date. Remove {key}."
        )
    record = costates.gradients(plan.scenario, plan.workings.schedule, epsilon)
    if plan.workings.verification.added:
        note = "The costs and constraints from extend are left out."
        record = replace(record, notes=(*record.notes, note))
    return Gradients(**vars(record))


@_public()
def report(
    subject: Subject | Answer,
    path: PathLike = "report.html",
    *,
    paths: int = simulation.PATHS,
    seed: int = 0,
) -> Path:
    """Write one self-contained HTML page, and return its path.

    Args:
        subject: A result; or a scenario, whose best plan or cycle is then shown.
        path: The file, or a folder to put report.html in.
        paths, seed: For the simulation on the page of a plan, as for ``simulate``.

    >>> nlpmodel.report(nlpmodel.cycle("scenarios/steady.toml"), "cycle.html").name
    'cycle.html'
    """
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
    """Solve at every combination of some values.

    Args:
        scenario, method, starts, ipopt, extend: As for ``solve``.
        vary: The values of each dotted key, or of epsilon, beta, nodes, collocation or points.
        jobs: The number of processes; by default one for each core.
        scheduler: The address of a Dask scheduler to run on instead.
        folder: Where to save the result. A sweep that was cut short resumes from there.
        progress: A function that is called with the points done and their total.

    >>> swept = nlpmodel.sweep("scenarios/paper.toml", {"overhaul.count": [19, 20]}, jobs=1)
    >>> list(swept.table.status)
    ['solved', 'solved']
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
    """Show how a log is understood, without fitting it.

    Args:
        log: A file, a list of files or a DataFrame with the readings.
        overhauls: The work orders in the same way, or a list of times, if the log has none.
        base: A scenario whose [log] table gives options.
        options: How to read the files; see docs/reading.md.

    >>> sorted(set(nlpmodel.read("scenarios/simulated_fleet.csv").table.machine))
    ['A', 'B', 'C']
    """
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
    """Estimate the model's numbers from a condition log, by exact maximum likelihood.

    Args:
        log, overhauls, options: As for ``read``.
        base: A scenario. The result's ``scenario`` is then this one with the estimates.
        changes: Dotted keys to override in the base.
        worn_condition: Hold the level that the signal tends to at this value.
        wear: "steady", "exponent", "runaway" or "both", in place of the fit's own choice.

    >>> fitted = nlpmodel.fit("scenarios/simulated_fleet.csv", base="scenarios/pump.toml")
    >>> round(fitted.scenario.machine.degradation_rate, 4)
    0.0035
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
    """Say when each machine will reach its limit, if it is not overhauled.

    Args:
        scenario: It needs only a limit. If it has no degradation rate, the log is fitted first.
        log, overhauls, options: As for ``read``. With no log, the forecast is for a new machine.
        today: A time or a date; by default that of the log's last row.

    >>> list(nlpmodel.forecast("scenarios/pump.toml", "scenarios/simulated_pump.csv").table.machine)
    ['D']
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
        result = Forecast(**vars(forecasting.of(logged, known, inquiry.in_question)))
    inquiry.conclude(result)
    return result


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

    Args:
        scenario, method, starts, ipopt: As for ``solve``.
        log, overhauls, today, options: As for ``forecast``.

    It raises InfeasibleError if the machine is below its floor. The error's ``plan`` is then the
    best life after an overhaul at once.

    >>> nlpmodel.replan("scenarios/pump.toml", "scenarios/simulated_pump.csv").today.overhauls
    1
    """
    settings = Settings(method, starts, variant=Variant.of(ipopt=ipopt))
    base = bases.to_plan(scenario)
    with Inquiry(options, base.scenario) as inquiry:
        logged = from_a_log.read(base, log, overhauls, inquiry, base.scenario.horizon.start)
        known = machine_logs.for_replan(log, logged.log, inquiry, logged.scenario, today)
    record = replanning.replan(known._replace(warnings=(*known.warnings, *logged.doubts)), settings)
    return of_replan.of(replace(record, workings=record.workings._replace(fit=logged.fit)))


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
    """Plan machines that share crews, visits and budgets, at least total cost.

    Args:
        scenario: What the machines share; or a site's file, which names each kind's own files.
        machines: A table with a column machine, and one for each dotted key in which they differ.
        log, overhauls, today, options: As for ``forecast``. Each machine then starts from its own
            state. A scenario with no rate is fitted first, unless each row has one.
        previous: The last plan's fleet_schedule.csv, whose dates are kept where they can be.
        starts: The number of starting guesses for each machine; 1 by default.
        jobs, scheduler: As for ``sweep``.
        progress: A function that is called with the step under way, the machines done and their
            total, which is 0 for a step of unknown length.

    It raises ScenarioError for a question about some of the machines. The error's ``result`` then
    plans the others.

    >>> import pandas as pd
    >>> table = pd.DataFrame({"machine": ["A", "B"], "overhaul.count": [6, 7]})
    >>> len(nlpmodel.fleet("scenarios/pump.toml", table).jobs)
    13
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
                result = of_fleet.of(routine.plan(members, earlier, runner), fitted)
        except InfeasibleError as error:
            plan = error.plan and of_fleet.of(error.plan, fitted)
            inquiry.conclude(plan)
            raise InfeasibleError(error.diagnosis, plan) from None
    inquiry.conclude(result)
    return result


@_public()
def save(result: Answer, folder: PathLike) -> list[Path]:
    """Write a result's tables and its JSON file, as its command would, and return their paths.

    Args:
        result: What any function here returns.
        folder: The files of an earlier result there move to previous/.

    >>> nlpmodel.save(nlpmodel.solve("scenarios/paper.toml"), "results/paper")[0].name
    'summary.json'
    """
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
    """Write a result's figures, and return their paths.

    Args:
        result, folder: As for ``save``.
        formats: Any of "png", "svg" and "pdf".
        only: The names of the figures to write; by default all.
        journal: Whether to draw them one column wide, with no title, and legible in grey. By
            default they are then PDF.

    >>> [path.name for path in nlpmodel.draw(nlpmodel.cycle("scenarios/steady.toml"), "out", "svg")]
    ['cycle.svg']
    """
    kinds = ["pdf"] if journal and formats == answer.PICTURES else _listed(formats)
    drawn = answer.drawn(answer.checked(result), kinds, only and _listed(only), journal=journal)
    return answer.save(folder, result, drawn).paths


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _scenario(given: Scenario | PathLike) -> Scenario:
    return given if isinstance(given, Scenario) else load(given)


def _plan(subject: Subject, schedule: Source | Plan | None) -> Plan:
    """Return the plan of ``schedule``, or else the subject's own. A bare scenario is solved."""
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
