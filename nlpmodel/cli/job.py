"""Runs a command on each input file, prints errors as messages, and sets the exit code."""

import contextlib
import logging
import os
import signal
import sys
import textwrap
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn, TextIO

import typer

from nlpmodel.cli import waiting
from nlpmodel.errors import NlpModelError, Notice, ScenarioError, SolverError
from nlpmodel.system import progress


@dataclass
class Job:
    """One input file, and what the common options say to do with its results."""

    file: Path
    folder: Path
    changes: list[str] = field(default_factory=list)
    as_json: bool = False
    document: str | None = None
    """This holds the text of the result's JSON file, once that is written."""
    also_reads: list[Path] = field(default_factory=list)
    alone: bool = True
    """Whether it is the command's only input."""
    journal: bool = False
    """Whether to draw the figures for a journal too."""

    def reads(self, *inputs: Path | list[Path] | None) -> None:
        """Note further input files, so that no result is written over one of them."""
        for given in filter(None, inputs):
            self.also_reads += [given] if isinstance(given, Path) else given


Action = Callable[[Job], int]
"""An action does one job and returns its exit code."""


def run(
    action: Action, files: list[Path], common: dict[str, Any], *, resumes: bool = False
) -> NoReturn:
    # The matrices are tiny, and starting a pool of BLAS threads takes longer than a solve.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    folders = _folders(files, common.get("out", Path()))
    changes, as_json = common.get("changes") or [], common.get("as_json", False)
    jobs = [
        Job(
            file,
            folder,
            changes,
            as_json,
            alone=len(files) == 1,
            journal=common.get("journal", False),
        )
        for file, folder in zip(files, folders, strict=True)
    ]
    try:
        code = max([_attempt(action, job) for job in jobs])
    except KeyboardInterrupt:
        resume = " Run the same sweep again to resume." if resumes else ""
        print(f"Interrupted. Earlier results are intact.{resume}", file=sys.stderr)
        raise typer.Exit(128 + signal.SIGINT) from None
    if as_json and len(jobs) > 1:
        documents = (textwrap.indent((job.document or "null").rstrip(), "  ") for job in jobs)
        print("[\n" + ",\n".join(documents) + "\n]")
    elif as_json:
        print(jobs[0].document or "", end="")
    raise typer.Exit(code)


def _attempt(action: Action, job: Job) -> int:
    """Run one job, and return its exit code. Print any error, less the part already shown."""
    line, shown = waiting.Line() if sys.stderr and sys.stderr.isatty() else None, ""

    def say(verdict: str) -> None:
        nonlocal shown
        if line:
            line([])
        print(shown := verdict, file=sys.stderr, flush=True)

    try:
        redirected = contextlib.redirect_stdout(
            sys.stderr if job.as_json else sys.stdout
        )  # IPOPT's log
        with (
            redirected as stream,
            _logging_to(stream),
            _plain_warnings(),
            progress.watched(line, say if job.alone else None),
        ):
            return action(job)
    except Exception as error:
        if os.environ.get("NLPMODEL_TRACEBACK"):
            raise
        if not isinstance(error, NlpModelError):
            error = SolverError(
                f"nlpmodel failed unexpectedly: {type(error).__name__}: {error}\n"
                "Set NLPMODEL_TRACEBACK=1 to see where."
            )
        lead = "Error: " if isinstance(error, ScenarioError | SolverError) else ""
        lead += f"{job.file}: " if not job.alone and str(job.file) not in str(error) else ""
        multiline = "\n" in str(error) and lead
        message = (
            f"{lead.rstrip()}\n{textwrap.indent(str(error), '  ')}"
            if multiline
            else f"{lead}{error}"
        )
        before, _, after = message.partition(shown) if shown else (message, "", "")
        print(before + after.lstrip(), *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
        return error.exit_code


@contextlib.contextmanager
def _logging_to(stream: TextIO) -> Iterator[None]:
    """Print the library's log messages, such as how it understood a file, to ``stream``."""
    logger, handler = logging.getLogger("nlpmodel"), logging.StreamHandler(stream)
    handler.terminator, level = "\n\n", logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextlib.contextmanager
def _plain_warnings() -> Iterator[None]:
    """Collect nlpmodel's warnings, and print each once at the end, without file and line."""
    noted: dict[str, None] = {}
    usual = warnings.showwarning

    def note(message: Warning | str, category: type[Warning], *rest: Any, **more: Any) -> None:
        if category is Notice:
            noted[str(message)] = None
        else:
            usual(message, category, *rest, **more)

    with warnings.catch_warnings(action="always", category=Notice):
        warnings.showwarning = note
        try:
            yield
        finally:
            for message in noted:
                print(f"Warning: {message}", file=sys.stderr)


def _folders(files: list[Path], out: Path) -> list[Path]:
    """Return a results folder for each input, numbering those whose file stems are the same."""
    taken: dict[str, Path] = {}
    for file in files:
        name = stem = file.stem.strip(".") or "scenario"
        while name.casefold() in taken:
            name = f"{stem}-{int(name[len(stem) + 1 :] or 1) + 1}"
        taken[name.casefold()] = out / name
    return list(taken.values())
