"""Results on the terminal. Users' text is never read as markup."""

import contextlib
import itertools
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from nlpmodel.fitting.result import Fit
from nlpmodel.planning.plan import Plan
from nlpmodel.reading.result import Reading
from nlpmodel.scheduling.fleet import Fleet
from nlpmodel.studies import comparison, replanning
from nlpmodel.studies.comparison import Comparison
from nlpmodel.studies.replanning import Replan
from nlpmodel.studies.simulation import Simulation
from nlpmodel.studies.sweeping import Sweep
from nlpmodel.values import table, words
from nlpmodel.values.words import number
from nlpmodel.writing import fleet_wording, wording
from nlpmodel.writing.results import Result
from nlpmodel.writing.results_folder import KEPT, PREVIOUS, Saved
from nlpmodel.writing.wording import Listing

_ROWS = 14
_STARTS = {comparison.EVEN: "even", comparison.OPTIMUM: "warm", comparison.DRIVEN: "driven"}


def result(shown: Result, saved: Saved) -> None:
    match shown:
        case Plan():
            _plan(shown)
        case Replan():
            _replan(shown)
        case Simulation():
            _simulation(shown)
        case Comparison():
            _comparison(shown)
        case Sweep():
            _sweep(shown)
        case Fleet():
            _fleet(shown)
        case Fit():
            _fit(shown)
        case Reading():
            _say(shown.summary)
            _warn(shown.warnings, shown.notes)
    _say(f"\n{where(saved)}")
    folder, names, _ = saved
    if "today.toml" in names:
        _say(f"To report on, simulate or evaluate this plan, use {folder / 'today.toml'}.")
    if {"machines.csv", "scenario.toml"} <= set(names):
        files = f"{folder / 'scenario.toml'} {folder / 'machines.csv'}"
        _say(f"To plan these machines together: nlpmodel fleet {files} --log LOG")
    if "report.html" in names:
        _say(f"Open {folder / 'report.html'}", style="bold")


def where(saved: Saved) -> str:
    folder, lines = saved.folder, [f"Files in {saved.folder}: {_files(saved.written)}"]
    if any(to.startswith(PREVIOUS) for to in saved.moved.values()):
        lines.append(f"The earlier files moved to {folder / PREVIOUS}.")
    if kept := [Path(to).name for to in saved.moved.values() if to.startswith(KEPT)]:
        lines.append(f"Files that may be your own work moved to {folder / KEPT}: {_files(kept)}")
    return "\n".join(lines)


def _files(names: list[str]) -> str:
    plain = [name for name in names if not name.endswith((".png", ".svg"))]
    pictures = [name for name in names if name.endswith(".png")]
    pictures = pictures if len(pictures) < 3 else [f"{len(pictures)} figures"]
    return ", ".join(plain + pictures)


@contextlib.contextmanager
def progress(*, silent: bool) -> Iterator[Callable[[str, int, int], None]]:
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    console = Console(stderr=True)
    bar = Progress(*columns, console=console, disable=silent, redirect_stdout=False)
    task = bar.add_task("Solving")

    def update(step: str, done: int, total: int) -> None:
        if total and done < bar.tasks[0].completed:
            bar.reset(task)
        bar.update(task, description=step, completed=done if total else None, total=total or None)
        bar.start()

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()


def _say(*lines: str, style: str | None = None) -> None:
    # On a terminal, lines break between words; in a pipe they stay whole, for grep.
    console = Console(markup=False, emoji=False, highlight=False, soft_wrap=not sys.stdout.isatty())
    for line in lines:
        console.print(line, style=style)


def _table(listing: Listing, most: int = _ROWS) -> None:
    """Padded by hand, since a narrow terminal must not cut a number short."""
    if not (rows := listing.rows):
        return
    if len(rows) > most + 1:
        rows = [*rows[: most - 4], ("...", *[""] * (len(listing.header) - 1)), *rows[-4:]]
    widths = [max(map(len, column)) for column in zip(listing.header, *rows, strict=True)]
    print()
    for first, *rest in (listing.header, *rows):
        cells = (first.ljust(widths[0]), *map(str.rjust, rest, widths[1:]))
        print(f"  {'  '.join(cells)}".rstrip())


def _warn(warnings: Iterable[str], notes: Sequence[str] = ()) -> None:
    """The warnings come last, where they are seen."""
    _say(*[""] * bool(notes), *(f"Note: {note}" for note in notes), style="dim")
    for warning in warnings:
        _say(f"\nWarning: {warning}", style="yellow")


def _headline(plan: Plan) -> None:
    _say(f"{plan.scenario.name}: {wording.answer(plan)}", style="bold")
    _say(*(f"NOT FEASIBLE: {violation}" for violation in plan.violations), style="red")


def _plan(plan: Plan, *more: Listing, notes: Sequence[str] = ()) -> None:
    _headline(plan)
    _say(wording.provenance(plan))
    if plan.workings.counts:
        _table(wording.counts(plan), 40)
    for listing in (
        wording.schedule(plan, merged=True),
        wording.costs(plan),
        wording.requirements(plan),
    ):
        _table(listing, 40 if plan.scenario.horizon.start else _ROWS)
    _say(f"\n{wording.whole_life(plan)}")
    if plan.scenario.signal.limited and plan.scenario.requirements.never_below_probability is None:
        _say("To plan for the first figure, set requirements.never_below_probability.")
    if prices := wording.prices(plan):
        _say("", *prices)
    for listing in more:
        _table(listing, 10)
    _warn(plan.warnings, notes)


def _replan(replan: Replan) -> None:
    _say(*replanning.describe(replan.plan.scenario, replan.workings.outlook), "")
    _plan(replan.plan, *([wording.changes(replan)] if replan.first else []), notes=replan.notes)


def _fleet(fleet: Fleet) -> None:
    _say(f"{fleet.scenario.name}: {fleet_wording.next_job(fleet)}", style="bold")
    if (jobs := fleet_wording.jobs(fleet, 10)).rows:
        _table(jobs)
    _say("", *fleet_wording.totals(fleet))
    _table(fleet_wording.machines(fleet))
    _warn(fleet.warnings, fleet.workings.members.notes)


def _simulation(simulation: Simulation) -> None:
    _headline(simulation.plan)
    _say(f"{words.count(simulation.paths, 'simulated machine')}, seed {simulation.seed}.")
    _table(wording.beside_simulation(simulation))
    _warn(simulation.plan.warnings)


def _comparison(compared: Comparison) -> None:
    _say(f"{compared.plan.scenario.name}: the constraint forms compared.", style="bold")
    formats = {"epsilon": ".0e", "beta": ".0e", "nodes": "d", "cost": ".8g", "gap": "+.0e"}
    formats |= {"min_condition_probability": ".6f", "iterations": "d", "seconds": ".2f"}
    rows = [
        (
            row["method"],
            _STARTS[row["start"]],
            *(
                "-" if row[name] is None else format(row[name], spec)
                for name, spec in formats.items()
            ),
            f"{row['variables']}x{row['constraints']}",
            row["status"],
        )
        for row in table.rows(compared.workings.table)
    ]
    header = ("Method", "Start", "Eps", "Beta", "Nodes", "Cost", "Gap", "Least P", "Iter", "Secs")
    _table(Listing((*header, "Size", "Status"), rows), len(rows))
    _say(
        "\nStarts: even is the evenly spaced plan; warm is the quantile optimum, whose own cost in "
        "iterations and time is not counted; driven is warm, with epsilon and beta lowered until "
        "the constraint holds. Gap is relative to the best feasible cost. Size is variables x "
        "constraints.",
        *compared.notes,
    )


def _sweep(sweep: Sweep) -> None:
    tally = ", ".join(
        f"{n:,} {status}" for status, n in Counter(sweep.workings.table["status"]).items()
    )
    resumed = f" {sweep.resumed:,} came from an unfinished run." if sweep.resumed else ""
    _say(f"{sweep.scenario.name}: {tally}.{resumed}", style="bold")
    rows = [
        (
            *(str(row[key]) for key in sweep.keys),
            "-" if row["cost"] is None else number(row["cost"], 7),
            row["status"],
        )
        for row in table.rows(sweep.workings.table)
    ]
    _table(Listing((*sweep.keys, "Cost", "Status"), rows), 24)
    troubles = (
        row["message"]
        for row in table.rows(sweep.workings.table)
        if row["status"] in ("invalid", "failed")
    )
    _warn(itertools.islice(dict.fromkeys(troubles), 3))


def _fit(fit: Fit) -> None:
    log, machines = fit.workings.log, fit.workings.residuals.machines
    readings = words.count(sum(len(machine.read) for machine in machines), "reading")
    _say(
        f"{log.name}: the fit to {readings} of {words.count(len(machines), 'machine')}.",
        style="bold",
    )
    more = {"wear_spread": fit.wear_spread} if len(machines) > 1 else {}
    more |= {"worn_condition": fit.worn_condition} if fit.worn_condition else {}
    rows = [
        (
            name,
            number(e.value, 4),
            " to ".join(number(end, 4).replace("unknown", "no end") for end in e[1:]),
        )
        if e
        else (name, "unknown", "")
        for name, e in (fit.estimates | more).items()
    ]
    _table(Listing(("Parameter", "Estimate", "95% interval"), list(rows)))
    if fit.wear_spread:
        own = [
            (name, number(rate, 4), f"{number(low, 4)} to {number(high, 4)}")
            for name, _, rate, low, high in zip(*fit.workings.own_rates.values(), strict=True)
        ]
        _table(Listing(("Machine", "Its own rate", "95% interval"), list(own)))
    if fit.restores_to is not None:
        _say(f"\nThe log's overhauls restore the condition to about {number(fit.restores_to, 3)}.")
    if fit.scenario:
        widened = (f"{key} = {number(s.value, 3)}" for key, s in fit.workings.settings.items())
        _say(f"\nTo allow for what the log cannot tell, the scenario has {', '.join(widened)}.")
    _warn(fit.warnings, fit.notes)
