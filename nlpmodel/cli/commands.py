"""Each command's arguments. The work, and every heavy import, is in ``actions``."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from nlpmodel.cli import options as o
from nlpmodel.cli.job import run
from nlpmodel.cli.options import COMMON, IPOPT, LOG, SEARCH, TABLE, sharing
from nlpmodel.system import lazy
from nlpmodel.version import __version__

if TYPE_CHECKING:
    from nlpmodel.cli import actions, starting
else:
    actions = lazy.Module("nlpmodel.cli.actions")
    starting = lazy.Module("nlpmodel.cli.starting")

app = typer.Typer(
    help="Plan a machine's overhauls, maintenance and replacement at least expected cost.",
    epilog="Exit codes: 0 done, 2 bad input, 3 no feasible plan, 4 solver failed, 130 interrupted.",
    cls=o.Program,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
command = partial(app.command, cls=o.Command)
Shared = dict[str, Any]
_NODES = "Collocation nodes for the condition: even, gauss, radau or lobatto"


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


@command()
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
    run(lambda _: starting.init(file, example, guided=guided, force=force), [file or Path()], {})


@command()
@sharing(common=COMMON)
def cycle(
    file: o.File,
    common: Shared,
    read_every: Annotated[
        float | None,
        Option(metavar="N", help="Also simulate reading and replanning at this interval."),
    ] = None,
) -> None:
    """Find how often to overhaul a plant that runs on."""
    run(lambda job: actions.cycle(job, read_every), [file], common)


@command()
@sharing(common=COMMON, search=SEARCH)
def solve(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Scenario files.")],
    common: Shared,
    search: Shared,
    nodes: Annotated[int, Option(metavar="K", help="Shooting nodes on each stretch.")] = 1,
    epsilon: Annotated[float | None, Option(help="Fix the transcription's epsilon.")] = None,
    beta: Annotated[float | None, Option(help="Fix its beta too.")] = None,
    figures: o.Figures = False,
    collocation: Annotated[str | None, Option(metavar="KIND", help=f"{_NODES}.")] = None,
    points: Annotated[int | None, Option(metavar="K", help="How many on each stretch.")] = None,
    journal: o.Journal = False,
) -> None:
    """Find the cheapest plan, and verify it."""
    settings = {"nodes": nodes, "epsilon": epsilon, "beta": beta, **search}
    settings |= {"collocation": collocation, "points": points}
    run(lambda job: actions.solve(job, settings, figures), files, common | {"journal": journal})


@command()
@sharing(common=COMMON, table=TABLE)
def evaluate(
    file: o.File,
    schedule: Annotated[
        Path, Argument(metavar="SCHEDULE.csv", help="Needs end and maintenance_rate.")
    ],
    common: Shared,
    table: Shared,
    figures: o.Figures = False,
) -> None:
    """Price and check a schedule of your own."""
    run(lambda job: actions.evaluate(job, schedule, table, figures), [file], common)


@command()
@sharing(common=COMMON, solver=IPOPT)
def compare(
    file: o.File,
    common: Shared,
    solver: Shared,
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
    journal: o.Journal = False,
) -> None:
    """Compare the three forms of the probability constraint."""
    settings = {"nodes": nodes, "epsilons": epsilon, "betas": beta, "cold": cold, "times": times}
    solver |= {"collocation": collocation, "points": points}
    run(lambda job: actions.compare(job, settings | solver), [file], common | {"journal": journal})


@command()
@sharing(common=COMMON, table=TABLE)
def simulate(
    file: o.File,
    common: Shared,
    table: Shared,
    schedule: o.Schedule = None,
    paths: o.Paths = 20_000,
    seed: o.Seed = 0,
    figures: o.Figures = False,
) -> None:
    """Try a plan on simulated machines."""
    run(lambda job: actions.simulate(job, schedule, table, paths, seed, figures), [file], common)


@command()
@sharing(common=COMMON, table=TABLE, search=SEARCH)
def report(
    file: o.File,
    common: Shared,
    search: Shared,
    table: Shared,
    schedule: o.Schedule = None,
    paths: o.Paths = 20_000,
    seed: o.Seed = 0,
) -> None:
    """Write one HTML page with the plan, its evidence and its figures."""
    run(lambda job: actions.report(job, schedule, table, search, paths, seed), [file], common)


@command()
@sharing(common=COMMON, search=SEARCH)
def sweep(
    file: o.File,
    vary: Annotated[
        list[str], Option(metavar="KEY=VALUES", help="KEY=A,B,C or KEY=FROM:TO:POINTS.")
    ],
    common: Shared,
    search: Shared,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    journal: o.Journal = False,
) -> None:
    """Solve over a grid of values. Run it again to resume."""
    settings = {"jobs": jobs, "scheduler": scheduler, **search}
    common |= {"journal": journal}
    run(lambda job: actions.sweep(job, vary, settings), [file], common, resumes=True)


@command()
@sharing(common=COMMON, reading=LOG)
def fit(
    log: o.Log,
    common: Shared,
    reading: Shared,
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
) -> None:
    """Estimate the machine's numbers from a condition log, and test their forecasts on it."""
    settings = {"worn_condition": worn_condition, "wear": wear, **reading}
    run(lambda job: actions.fit(job, log, overhauls, base, settings), log[:1], common)


@command()
@sharing(common=COMMON, reading=LOG)
def forecast(
    file: o.File,
    common: Shared,
    reading: Shared,
    log: Annotated[
        list[Path] | None,
        Argument(
            metavar="[LOG...]", help="With none, it is for a new machine.", show_default=False
        ),
    ] = None,
    overhauls: o.Overhauls = None,
    today: o.Today = None,
) -> None:
    """Say when each machine will reach its limit."""
    run(lambda job: actions.forecast(job, log, overhauls, today, reading), [file], common)


@command()
@sharing(common={key: COMMON[key] for key in ("out", "as_json")}, reading=LOG)
def read(
    log: o.Log,
    common: Shared,
    reading: Shared,
    overhauls: o.Overhauls = None,
    base: Annotated[
        Path | None, Option(metavar="FILE", help="A scenario, for the options under its log table.")
    ] = None,
) -> None:
    """Show how a log is understood, without fitting it."""
    run(lambda job: actions.read(job, log, overhauls, base, reading), log[:1], common)


@command()
@sharing(common=COMMON, reading=LOG)
def fleet(
    file: o.File,
    common: Shared,
    reading: Shared,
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
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    starts: Annotated[
        int | None, Option(metavar="K", help="Starts for each machine; 1 by default.")
    ] = None,
) -> None:
    """Plan several machines that share crews."""
    settings = {
        "jobs": jobs,
        "scheduler": scheduler,
        "starts": starts,
        "previous": previous,
        **reading,
    }
    run(lambda job: actions.fleet(job, machines, log, overhauls, today, settings), [file], common)


@command()
@sharing(common=COMMON, reading=LOG, search=SEARCH)
def replan(
    file: o.File,
    log: o.Log,
    common: Shared,
    search: Shared,
    reading: Shared,
    overhauls: o.Overhauls = None,
    today: o.Today = None,
    figures: o.Figures = False,
) -> None:
    """Plan the rest of one machine's life from its log."""
    settings = search | reading
    run(lambda job: actions.replan(job, log, overhauls, today, settings, figures), [file], common)
