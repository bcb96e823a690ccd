"""The commands. Each declares its options, calls ``api``, and hands the result to ``results``.

Nothing heavy is imported until a command runs, so that ``--help`` answers at once.
"""

import sys
from collections.abc import Callable
from functools import partial
from inspect import Parameter, Signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from nlpmodel.cli import options as o
from nlpmodel.cli import waiting
from nlpmodel.cli.job import Job, jobs_for, run
from nlpmodel.cli.options import COMMON, LOG, SEARCH, TABLE, argument, many, one, switch
from nlpmodel.errors import InfeasibleError, ScenarioError
from nlpmodel.system import lazy
from nlpmodel.version import __version__

if TYPE_CHECKING:
    from nlpmodel import api
    from nlpmodel.answers import answer
    from nlpmodel.cli import results, starting, values
    from nlpmodel.studies import simulation
else:
    api, answer = lazy.Module("nlpmodel.api"), lazy.Module("nlpmodel.answers.answer")
    simulation = lazy.Module("nlpmodel.studies.simulation")
    results, starting, values = (
        lazy.Module(f"nlpmodel.cli.{name}") for name in ("results", "starting", "values")
    )

app = typer.Typer(
    help="Plan a machine's overhauls, maintenance and replacement at least expected cost.",
    epilog="Exit codes: 0 done, 2 bad input, 3 no feasible plan, 4 solver failed, 130 interrupted.",
    cls=o.Program,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
Body = Callable[..., None]
_NODES = "Collocation nodes for the condition: even, gauss, radau or lobatto"


def command(*shared: o.Group, **own: o.Declaration) -> Callable[[Body], Body]:
    """Register ``body(job, **options)`` as a command with its ``own`` and the ``shared`` options.

    The body is called with a ``Job`` for each scenario file, or for the first log if the command
    takes no scenario. The job holds the options that say what to do with the result.
    """
    parameters = [
        Parameter(name, Parameter.KEYWORD_ONLY, annotation=annotation, default=default)
        for group in (own, *shared)
        for name, (annotation, default) in group.items()
    ]

    def register(body: Body) -> Body:
        def invoke(file: Path | list[Path] | None = None, **given: Any) -> None:
            for_jobs = {name: given.pop(name) for name in (*COMMON, "journal") if name in given}
            # A switch that is off was not given, so the scenario may still turn it on.
            given = {name: value for name, value in given.items() if value is not False}

            def action(job: Job) -> None:
                with results.saving_partial_result(job):
                    body(job, **given)

            run(action, jobs_for(file or given["log"][0], **for_jobs), resumes=body is sweep)

        # Typer reads a command's options from its signature.
        invoke.__annotations__ = {p.name: p.annotation for p in parameters}
        invoke.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
        app.command(body.__name__, cls=o.Command, help=body.__doc__)(invoke)
        return body

    return register


def _version(asked: bool) -> None:
    if asked:
        print(f"nlpmodel {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command(cls=o.Command)
def init(
    file: Annotated[
        Path | None, Argument(metavar="FILE", help="The scenario file to make.", show_default=False)
    ] = None,
    guided: Annotated[bool, Option("--guided", help="Make it from plain questions.")] = False,
    example: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="paper, tight_condition, steady, exchanger, tutorial, fleet or site.",
        ),
    ] = None,
    force: Annotated[bool, Option("--force", help="Write over a file that exists.")] = False,
) -> None:
    """Write a scenario to start from: by default the paper's example, commented."""
    run(lambda _: starting.init(file, example, guided=guided, force=force), jobs_for(Path()))


@command(
    COMMON,
    file=o.FILE,
    read_every=one("N", "Also simulate reading and replanning at this interval.", float),
)
def cycle(job: Job, **options: Any) -> None:
    """Find how often to overhaul a plant that runs on."""
    from nlpmodel.answers.cycle import Cycle

    scenario = results.load(job)
    with results.recording_failure(job, scenario, Cycle):
        result = api.cycle(scenario, **options)
    results.finish(job, result)


@command(
    COMMON,
    SEARCH,
    file=argument("FILE...", "Scenario files.", list[Path]),
    nodes=one("K", "Shooting nodes on each stretch.", int, 1),
    epsilon=one(None, "Fix the transcription's epsilon.", float),
    beta=one(None, "Fix its beta too.", float),
    figures=o.FIGURES,
    collocation=one("KIND", f"{_NODES}."),
    points=one("K", "How many on each stretch.", int),
    journal=o.JOURNAL,
)
def solve(job: Job, figures: bool = False, **options: Any) -> None:
    """Find the cheapest plan, and verify it."""
    scenario = results.load(job)
    with results.recording_failure(job, scenario, api.Plan, options["method"]):
        plan = api.solve(scenario, **values.with_ipopt(options))
    always_drawn = ["counts"] if plan.workings.counts else []
    results.finish(job, plan, answer.drawn(plan, only=None if figures else always_drawn))


@command(
    COMMON,
    TABLE,
    file=o.FILE,
    schedule=argument("SCHEDULE.csv", "Needs end and maintenance_rate."),
    figures=o.FIGURES,
)
def evaluate(job: Job, figures: bool = False, **options: Any) -> None:
    """Price and check a schedule of your own."""
    plan = api.evaluate(results.load(job), **options)
    results.finish(job, plan, answer.drawn(plan) if figures else {})
    job.exit_code = results.verdict(plan)


@command(
    COMMON,
    o.IPOPT,
    file=o.FILE,
    nodes=many(None, "A node count to try; repeat it.", kind=int),
    epsilons=many(None, "An epsilon to try; repeat it.", "--epsilon", kind=float),
    betas=many(None, "A beta to try; repeat it.", "--beta", kind=float),
    cold=switch("--cold", "Start every row from the even plan."),
    times=switch("--times", "Write the seconds to the files."),
    collocation=many("KIND", f"{_NODES}; repeat it."),
    points=many("K", "A number of them to try.", kind=int),
    journal=o.JOURNAL,
)
def compare(job: Job, **options: Any) -> None:
    """Compare the three forms of the probability constraint."""
    results.finish(job, api.compare(results.load(job), **values.with_ipopt(options)))


@command(o.SIMULATION, COMMON, TABLE, file=o.FILE, figures=o.FIGURES)
def simulate(
    job: Job, schedule: Path | None, paths: int, seed: int, figures: bool = False, **table: Any
) -> None:
    """Try a plan on simulated machines."""
    simulation.check(paths, seed)
    scenario = results.load(job)
    plan = api.evaluate(scenario, schedule, **table) if schedule else api.solve(scenario)
    simulated = api.simulate(plan, paths=paths, seed=seed)
    results.finish(job, simulated, answer.drawn(simulated) if figures else {})
    job.exit_code = results.verdict(plan)


@command(o.SIMULATION, COMMON, TABLE, SEARCH, file=o.FILE)
def report(job: Job, schedule: Path | None, paths: int, seed: int, **options: Any) -> None:
    """Write one HTML page with the plan, its evidence and its figures."""
    simulation.check(paths, seed)
    scenario, table = results.load(job), {name: options.pop(name) for name in TABLE}
    if not (schedule or scenario.horizon.reaches):
        cycle(job)
        return
    with results.recording_failure(job, scenario, api.Plan, options["method"]):
        if schedule:
            plan = api.evaluate(scenario, schedule, **table)
        else:
            plan = api.solve(scenario, **values.with_ipopt(options))
    simulated = api.simulate(plan, paths=paths, seed=seed)
    results.finish(job, plan, answer.page(simulated) | answer.files(simulated))
    job.exit_code = results.verdict(plan)


@command(
    o.WORKERS,
    COMMON,
    SEARCH,
    file=o.FILE,
    vary=many("KEY=VALUES", "KEY=A,B,C or KEY=FROM:TO:POINTS.", default=o.REQUIRED),
    journal=o.JOURNAL,
)
def sweep(job: Job, vary: list[str], **options: Any) -> None:
    """Solve over a grid of values. Run it again to resume."""
    scenario, axes, options = results.load(job), values.grid(vary), values.with_ipopt(options)
    with waiting.bar(silent=job.as_json) as bar:
        progress = partial(bar, "Solving")
        result = api.sweep(scenario, axes, folder=job.folder, progress=progress, **options)
    results.finish(job, result)


@command(
    COMMON,
    LOG,
    log=o.LOG_FILES,
    overhauls=o.OVERHAULS,
    base=one("FILE", "Write this scenario with the estimates.", Path),
    worn_condition=one("L", "Hold the level that the signal tends to.", float),
    wear=one("LAW", "steady, exponent, runaway or both. By default the fit chooses."),
)
def fit(job: Job, **options: Any) -> None:
    """Estimate the machine's numbers from a condition log, and test their forecasts on it."""
    results.prepare(job, options["log"], options["overhauls"], options["base"])
    result = api.fit(changes=values.changes(job.changes), **options)
    results.finish(job, result)
    if result.scenario and result.workings.machines and not job.as_json:
        reading = {name: options.get(name) for name in ("log", "overhauls", *LOG)}
        results.suggest_fleet(job.folder, reading, result.scenario)
    if options["base"] and not result.scenario:
        raise ScenarioError(f"No scenario was written: {result.workings.obstacle}")


@command(
    COMMON,
    LOG,
    file=o.FILE,
    log=argument("[LOG...]", "With no log, the forecast is for a new machine.", list[Path], None),
    overhauls=o.OVERHAULS,
    today=o.TODAY,
)
def forecast(job: Job, log: list[Path] | None, today: str | None, **options: Any) -> None:
    """Say when each machine will reach its limit."""
    from nlpmodel.studies import forecasting

    base: Any = forecasting.base_of(job.file, values.changes(job.changes))
    results.prepare(job, log, options["overhauls"])
    results.finish(job, api.forecast(base, log or None, today=values.today(today), **options))


@command(
    o.OUTPUT,
    LOG,
    log=o.LOG_FILES,
    overhauls=o.OVERHAULS,
    base=one("FILE", "A scenario, for the options under its log table.", Path),
)
def read(job: Job, **options: Any) -> None:
    """Show how a log is understood, without fitting it."""
    results.prepare(job, options["log"], options["overhauls"])
    results.finish(job, api.read(**options))


@command(
    o.WORKERS,
    COMMON,
    LOG,
    file=o.FILE,
    machines=argument(
        "[MACHINES.csv]", "A machine column, and one for each key that differs.", default=None
    ),
    log=many(
        "LOG",
        "Start from each machine's state today. Repeat it for several files.",
        "--log",
        kind=Path,
    ),
    overhauls=o.OVERHAULS,
    today=o.TODAY,
    previous=one("FILE", "The last fleet_schedule.csv, to keep its dates.", Path),
    starts=one("K", "Starts for each machine; 1 by default.", int),
)
def fleet(job: Job, log: list[Path] | None, today: str | None, **options: Any) -> None:
    """Plan several machines that share crews."""
    from nlpmodel.answers.fleet import Fleet
    from nlpmodel.studies import site

    base: Any = site.of(job.file, values.changes(job.changes))
    results.prepare(job, options["machines"], log, options["overhauls"], base.files)
    options |= {"log": log or None, "today": values.today(today)}
    with (
        results.recording_failure(job, base.scenario, Fleet),
        waiting.bar(silent=job.as_json) as bar,
    ):
        try:
            result = api.fleet(base, progress=bar, **options)
        except InfeasibleError as error:
            if error.plan is None:
                raise
            result, job.exit_code = error.plan, error.exit_code  # it is written all the same
            print(error, file=sys.stderr)
    results.finish(job, result)


@command(
    COMMON,
    LOG,
    SEARCH,
    file=o.FILE,
    log=o.LOG_FILES,
    overhauls=o.OVERHAULS,
    today=o.TODAY,
    figures=o.FIGURES,
)
def replan(job: Job, today: str | None, figures: bool = False, **options: Any) -> None:
    """Plan the rest of one machine's life from its log."""
    from nlpmodel.fitting import bases

    base: Any = bases.to_plan(job.file, values.changes(job.changes))
    results.prepare(job, options["log"], options["overhauls"])
    with results.recording_failure(job, base.scenario, api.Plan, options["method"]):
        result = api.replan(base, today=values.today(today), **values.with_ipopt(options))
    results.finish(job, result, answer.drawn(result) if figures else {})
