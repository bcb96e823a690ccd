"""The commands. Each declares its options, calls ``api``, and hands the result to ``results``.

Nothing heavy is imported until a command runs, so that ``--help`` answers at once.
"""

import inspect
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from nlpmodel.cli import options as o
from nlpmodel.cli import waiting
from nlpmodel.cli.job import Job, jobs_for, run
from nlpmodel.cli.options import COMMON, IPOPT, JOURNAL, LOG, OUTPUT, SEARCH, TABLE
from nlpmodel.errors import InfeasibleError, ScenarioError
from nlpmodel.system import lazy
from nlpmodel.version import __version__

if TYPE_CHECKING:
    from nlpmodel import api
    from nlpmodel.answers import answer
    from nlpmodel.cli import results, starting, values
else:
    api, answer = lazy.Module("nlpmodel.api"), lazy.Module("nlpmodel.answers.answer")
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


def command(
    *groups: o.Group, scenario: Any = o.File, resumes: bool = False
) -> Callable[[Body], Body]:
    """Register ``body(job, its own options, **shared options)`` as a command.

    Typer reads a command's options from a signature, so one is assembled from ``scenario`` (the
    first argument), the body's own parameters and the shared ``groups``. The body is called with a
    ``Job`` for each scenario file, or for the first log if it takes no scenario.
    """
    shared = {name: option for group in groups for name, option in group.items()}

    def register(body: Body) -> Body:
        def invoke(file: Path | list[Path] | None = None, **given: Any) -> None:
            files = file or given["log"][0]
            for_jobs = {name: given.pop(name) for name in COMMON | JOURNAL if name in given}
            # A shared switch that is off was not given, so the scenario may still turn it on.
            given = {k: v for k, v in given.items() if v is not False or k not in shared}

            def action(job: Job) -> None:
                with results.saving_partial_result(job):
                    body(job, **given)

            run(action, jobs_for(files, **for_jobs), resumes=resumes)

        _, *own = inspect.signature(body).parameters.values()
        first = {"file": (scenario, inspect.Parameter.empty)} if scenario else {}
        named = {p.name: (p.annotation, p.default) for p in own if p.kind is not p.VAR_KEYWORD}
        o.declare(invoke, first | named | shared)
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


@command(COMMON)
def cycle(
    job: Job,
    read_every: Annotated[
        float | None,
        Option(metavar="N", help="Also simulate reading and replanning at this interval."),
    ] = None,
) -> None:
    """Find how often to overhaul a plant that runs on."""
    from nlpmodel.answers.cycle import Cycle

    scenario = results.load(job)
    with results.recording_failure(job, scenario, Cycle):
        result = api.cycle(scenario, read_every=read_every)
    results.finish(job, result)


@command(JOURNAL, COMMON, SEARCH, scenario=o.Files)
def solve(
    job: Job,
    nodes: Annotated[int, Option(metavar="K", help="Shooting nodes on each stretch.")] = 1,
    epsilon: Annotated[float | None, Option(help="Fix the transcription's epsilon.")] = None,
    beta: Annotated[float | None, Option(help="Fix its beta too.")] = None,
    figures: o.Figures = False,
    collocation: Annotated[str | None, Option(metavar="KIND", help=f"{_NODES}.")] = None,
    points: Annotated[int | None, Option(metavar="K", help="How many on each stretch.")] = None,
    **search: Any,
) -> None:
    """Find the cheapest plan, and verify it."""
    scenario = results.load(job)
    search = values.with_ipopt(search) | {"collocation": collocation, "points": points}
    with results.recording_failure(job, scenario, api.Plan, search["method"]):
        plan = api.solve(scenario, nodes=nodes, epsilon=epsilon, beta=beta, **search)
    always_drawn = ["counts"] if plan.workings.counts else []
    results.finish(job, plan, answer.drawn(plan, only=None if figures else always_drawn))


@command(COMMON, TABLE)
def evaluate(
    job: Job,
    schedule: Annotated[
        Path, Argument(metavar="SCHEDULE.csv", help="Needs end and maintenance_rate.")
    ],
    figures: o.Figures = False,
    **table: Any,
) -> None:
    """Price and check a schedule of your own."""
    plan = api.evaluate(results.load(job), schedule, **table)
    results.finish(job, plan, answer.drawn(plan) if figures else {})
    job.exit_code = results.verdict(plan)


@command(JOURNAL, COMMON, IPOPT)
def compare(
    job: Job,
    nodes: Annotated[list[int] | None, Option(help="A node count to try; repeat it.")] = None,
    epsilon: Annotated[list[float] | None, Option(help="An epsilon to try; repeat it.")] = None,
    beta: Annotated[list[float] | None, Option(help="A beta to try; repeat it.")] = None,
    cold: Annotated[bool, Option("--cold", help="Start every row from the even plan.")] = False,
    times: Annotated[bool, Option("--times", help="Write the seconds to the files.")] = False,
    collocation: Annotated[
        list[str] | None, Option(metavar="KIND", help=f"{_NODES}; repeat it.")
    ] = None,
    points: Annotated[
        list[int] | None, Option(metavar="K", help="A number of them to try.")
    ] = None,
    **solver: Any,
) -> None:
    """Compare the three forms of the probability constraint."""
    scenario = results.load(job)
    solver = values.with_ipopt(solver) | {"collocation": collocation, "points": points}
    comparison = api.compare(
        scenario, nodes=nodes, epsilons=epsilon, betas=beta, cold=cold, times=times, **solver
    )
    results.finish(job, comparison)


@command(COMMON, TABLE)
def simulate(
    job: Job,
    schedule: o.Schedule = None,
    paths: o.Paths = 20_000,
    seed: o.Seed = 0,
    figures: o.Figures = False,
    **table: Any,
) -> None:
    """Try a plan on simulated machines."""
    from nlpmodel.studies import simulation

    simulation.check(paths, seed)
    scenario = results.load(job)
    plan = api.evaluate(scenario, schedule, **table) if schedule else api.solve(scenario)
    simulated = api.simulate(plan, paths=paths, seed=seed)
    results.finish(job, simulated, answer.drawn(simulated) if figures else {})
    job.exit_code = results.verdict(plan)


@command(COMMON, TABLE, SEARCH)
def report(
    job: Job, schedule: o.Schedule = None, paths: o.Paths = 20_000, seed: o.Seed = 0, **search: Any
) -> None:
    """Write one HTML page with the plan, its evidence and its figures."""
    from nlpmodel.studies import simulation

    simulation.check(paths, seed)
    scenario, table = results.load(job), {name: search.pop(name) for name in TABLE}
    if not (schedule or scenario.horizon.reaches):
        cycle(job)
        return
    with results.recording_failure(job, scenario, api.Plan, search["method"]):
        if schedule:
            plan = api.evaluate(scenario, schedule, **table)
        else:
            plan = api.solve(scenario, **values.with_ipopt(search))
    simulated = api.simulate(plan, paths=paths, seed=seed)
    results.finish(job, plan, answer.page(simulated) | answer.files(simulated))
    job.exit_code = results.verdict(plan)


@command(o.WORKERS, JOURNAL, COMMON, SEARCH, resumes=True)
def sweep(
    job: Job,
    vary: Annotated[
        list[str], Option(metavar="KEY=VALUES", help="KEY=A,B,C or KEY=FROM:TO:POINTS.")
    ],
    **settings: Any,
) -> None:
    """Solve over a grid of values. Run it again to resume."""
    scenario, axes, settings = results.load(job), values.grid(vary), values.with_ipopt(settings)
    with waiting.bar(silent=job.as_json) as bar:
        progress = partial(bar, "Solving")
        result = api.sweep(scenario, axes, folder=job.folder, progress=progress, **settings)
    results.finish(job, result)


@command(COMMON, LOG, scenario=None)
def fit(
    job: Job,
    log: o.Log,
    overhauls: o.Overhauls = None,
    base: Annotated[
        Path | None, Option(metavar="FILE", help="Write this scenario with the estimates.")
    ] = None,
    worn_condition: Annotated[
        float | None, Option(metavar="L", help="Hold the level that the signal tends to.")
    ] = None,
    wear: Annotated[
        str | None,
        Option(
            metavar="LAW", help="steady, exponent, runaway or both. By default the fit chooses."
        ),
    ] = None,
    **reading: Any,
) -> None:
    """Estimate the machine's numbers from a condition log, and test their forecasts on it."""
    results.prepare(job, log, overhauls, base)
    changes = values.changes(job.changes)
    result = api.fit(
        log, overhauls, base, changes=changes, worn_condition=worn_condition, wear=wear, **reading
    )
    results.finish(job, result)
    if result.scenario and result.workings.machines and not job.as_json:
        results.suggest_fleet(job.folder, {"log": log, "overhauls": overhauls, **reading})
    if base and not result.scenario:
        raise ScenarioError(f"No scenario was written: {result.workings.obstacle}")


@command(COMMON, LOG)
def forecast(
    job: Job,
    log: Annotated[
        list[Path] | None,
        Argument(
            metavar="[LOG...]", help="With none, it is for a new machine.", show_default=False
        ),
    ] = None,
    overhauls: o.Overhauls = None,
    today: o.Today = None,
    **reading: Any,
) -> None:
    """Say when each machine will reach its limit."""
    from nlpmodel.studies import forecasting

    base: Any = forecasting.base_of(job.file, values.changes(job.changes))
    results.prepare(job, log, overhauls)
    result = api.forecast(base, log or None, overhauls, today=values.today(today), **reading)
    results.finish(job, result)


@command(OUTPUT, LOG, scenario=None)
def read(
    job: Job,
    log: o.Log,
    overhauls: o.Overhauls = None,
    base: Annotated[
        Path | None, Option(metavar="FILE", help="A scenario, for the options under its log table.")
    ] = None,
    **reading: Any,
) -> None:
    """Show how a log is understood, without fitting it."""
    results.prepare(job, log, overhauls)
    results.finish(job, api.read(log, overhauls, base=base, **reading))


@command(o.WORKERS, COMMON, LOG)
def fleet(
    job: Job,
    machines: Annotated[
        Path | None,
        Argument(
            metavar="[MACHINES.csv]",
            help="A machine column, and one for each key that differs.",
            show_default=False,
        ),
    ] = None,
    log: Annotated[
        list[Path] | None,
        Option(
            "--log",
            metavar="LOG",
            help="Start from each machine's state today. Repeat it for several files.",
        ),
    ] = None,
    overhauls: o.Overhauls = None,
    today: o.Today = None,
    previous: Annotated[
        Path | None, Option(metavar="FILE", help="The last fleet_schedule.csv, to keep its dates.")
    ] = None,
    starts: Annotated[
        int | None, Option(metavar="K", help="Starts for each machine; 1 by default.")
    ] = None,
    **settings: Any,
) -> None:
    """Plan several machines that share crews."""
    from nlpmodel.answers.fleet import Fleet
    from nlpmodel.studies import site

    base: Any = site.of(job.file, values.changes(job.changes))
    results.prepare(job, machines, log, overhauls, base.files)
    settings |= {"log": log or None, "overhauls": overhauls, "today": values.today(today)}
    settings |= {"previous": previous, "starts": starts}
    with (
        results.recording_failure(job, base.scenario, Fleet),
        waiting.bar(silent=job.as_json) as bar,
    ):
        try:
            result = api.fleet(base, machines, progress=bar, **settings)
        except InfeasibleError as error:
            if error.plan is None:
                raise
            result, job.exit_code = error.plan, error.exit_code  # it is written all the same
            print(error, file=sys.stderr)
    results.finish(job, result)


@command(COMMON, LOG, SEARCH)
def replan(
    job: Job,
    log: o.Log,
    overhauls: o.Overhauls = None,
    today: o.Today = None,
    figures: o.Figures = False,
    **settings: Any,
) -> None:
    """Plan the rest of one machine's life from its log."""
    from nlpmodel.fitting import bases

    base: Any = bases.to_plan(job.file, values.changes(job.changes))
    results.prepare(job, log, overhauls)
    now, settings = values.today(today), values.with_ipopt(settings)
    with results.recording_failure(job, base.scenario, api.Plan, settings["method"]):
        result = api.replan(base, log, overhauls, today=now, **settings)
    results.finish(job, result, answer.drawn(result) if figures else {})
