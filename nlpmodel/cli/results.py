"""Save a command's result, or the reason why there is none, and print it on the terminal."""

import contextlib
import shlex
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from rich.console import Console

from nlpmodel import api
from nlpmodel.answers import answer
from nlpmodel.answers.answer import Answer
from nlpmodel.cli import values
from nlpmodel.cli.job import Job
from nlpmodel.errors import InfeasibleError, ScenarioError, SolverError
from nlpmodel.output import Files, whole_files
from nlpmodel.output.results_folder import KEPT, PREVIOUS, Saved
from nlpmodel.reading.questions import typed
from nlpmodel.scenario import Scenario
from nlpmodel.values import blocks, units

_STYLES = {"lead": "bold", "note": "dim", "warning": "yellow", "fault": "red"}


def load(job: Job) -> Scenario:
    """Read the job's scenario with the changes of --set, and ``prepare`` the job."""
    scenario = api.load(job.file, values.changes(job.changes))
    prepare(job)
    return scenario


def prepare(job: Job, *inputs: Path | list[Path] | None) -> None:
    """Note further input files, and fail before the long work if the folder is not writable."""
    for paths in filter(None, inputs):
        job.inputs += [paths] if isinstance(paths, Path) else paths
    whole_files.check_folder(job.folder)


def finish(job: Job, result: Answer, extra: Files | None = None) -> None:
    """Save and print a result. The ``extra`` files are by default its page and its figures."""
    if extra is None:
        extra = answer.page(result) if answer.has_page(result) else answer.drawn(result)
    files = answer.files(result) | extra
    if job.journal:
        files |= answer.drawn(result, ["pdf"], journal=True)
    saved = answer.save(job.folder, result, files, job.inputs)
    job.document = str(next(iter(files.values())))
    if job.as_json:
        return
    for block in blocks.of(result):
        if isinstance(block, blocks.Say):
            _print(blocks.text(block), _STYLES.get(block.tone))
        else:
            print(blocks.text(block))
    _print(f"\n{_whereabouts(saved)}")
    if "today.toml" in saved.written:
        _print(f"To report on, simulate or evaluate this plan, use {job.folder / 'today.toml'}.")
    for name in saved.written:
        if name.endswith(".html"):
            _print(f"Open {job.folder / name}", "bold")


def verdict(plan: api.Plan) -> int:
    """Return the exit code for a plan that may be the user's own, and so may be infeasible."""
    return 0 if plan.feasible or plan.workings.overdue else InfeasibleError.exit_code


@contextlib.contextmanager
def saving_partial_result(job: Job) -> Iterator[None]:
    """If an error concerns only some machines, save the others' result before raising it."""
    try:
        yield
    except ScenarioError as error:
        if error.result is not None:
            finish(job, error.result)
        raise


@contextlib.contextmanager
def recording_failure(
    job: Job, scenario: Scenario, kind: type[Answer], method: str = ""
) -> Iterator[None]:
    """If the block finds no plan, save the reason in place of a result of this ``kind``."""
    try:
        yield
    except (InfeasibleError, SolverError) as error:
        saved, files = answer.save_failure(job.folder, kind, error, scenario, method, job.inputs)
        job.document = str(next(iter(files.values())))
        error.add_note(_whereabouts(saved))
        raise


def suggest_fleet(folder: Path, options: Mapping[str, Any], scenario: Scenario) -> None:
    """Print the ``fleet`` command that follows a fit, with the same log files and options."""
    files = shlex.join(str(folder / name) for name in ("scenario.toml", "machines.csv"))
    flags = " ".join(typed(name, value) for name, value in options.items() if value is not None)
    if not scenario.horizon.reaches:  # a plan needs a horizon, so suggest a year
        dated = units.calendar_unit(scenario.time_unit)
        year = f"{365 * units.day_in(dated):.4g}" if dated else "LENGTH"
        flags += f" --set horizon.window={year}"
    _print(f"To plan these machines together: nlpmodel fleet {files} {flags}")


def _whereabouts(saved: Saved) -> str:
    """Say which files were written, and where the files in their way went."""
    folder, lines = saved.folder, [f"Files in {saved.folder}: {_listed(saved.written)}"]
    if any(to.startswith(PREVIOUS) for to in saved.moved.values()):
        lines.append(f"The earlier files moved to {folder / PREVIOUS}.")
    if kept := [Path(to).name for to in saved.moved.values() if to.startswith(KEPT)]:
        lines.append(f"Files that may be your own work moved to {folder / KEPT}: {_listed(kept)}")
    return "\n".join(lines)


def _listed(names: list[str]) -> str:
    """List file names, with each figure once, and only a count for three figures or more."""
    plain = [name for name in names if not name.endswith((".png", ".svg"))]
    pictures = [name for name in names if name.endswith(".png")]
    pictures = pictures if len(pictures) < 3 else [f"{len(pictures)} figures"]
    return ", ".join(plain + pictures)


def _print(text: str, style: str | None = None) -> None:
    """Print text, never as markup. A terminal wraps it; in a pipe lines stay whole, for grep."""
    console = Console(markup=False, emoji=False, highlight=False, soft_wrap=not sys.stdout.isatty())
    console.print(text, style=style)
