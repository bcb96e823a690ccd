"""Run a command on each input file, print errors as messages, and set the exit code."""

import contextlib
import itertools
import logging
import os
import signal
import sys
import textwrap
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn, TextIO

import typer

from nlpmodel.cli import waiting
from nlpmodel.errors import NlpModelError, Notice, ScenarioError, SolverError
from nlpmodel.system import progress


@dataclass
class Job:
    """One input file, what to do with its result, and how the command ended for it."""

    file: Path
    folder: Path
    changes: list[str]
    """The arguments of --set."""
    as_json: bool
    journal: bool
    """Whether --journal asks for figures in the style of a scientific journal."""
    inputs: list[Path]
    """Every file that the job reads, so that no result is written over one of them."""
    document: str | None = None
    """The text of the result's JSON file, once that is written."""
    exit_code: int = 0


def jobs_for(
    files: Path | list[Path],
    out: Path = Path(),
    changes: list[str] | None = None,
    as_json: bool = False,
    journal: bool = False,
) -> list[Job]:
    """Return a job for each file. Its folder is the file's stem, numbered if two are equal."""
    jobs: dict[str, Job] = {}
    for file in files if isinstance(files, list) else [files]:
        stem = file.stem.strip(".") or "scenario"
        names = itertools.chain([stem], (f"{stem}-{k}" for k in itertools.count(2)))
        name = next(name for name in names if name.casefold() not in jobs)
        jobs[name.casefold()] = Job(file, out / name, changes or [], as_json, journal, [file])
    return list(jobs.values())


def run(action: Callable[[Job], None], jobs: list[Job], *, resumes: bool = False) -> NoReturn:
    """Do every job, even if some fail, and exit with the highest of their codes."""
    # The matrices are tiny, and starting a pool of BLAS threads takes longer than a solve.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        for job in jobs:
            _attempt(action, job, alone=len(jobs) == 1)
    except KeyboardInterrupt:
        resume = " Run the same sweep again to resume." if resumes else ""
        print(f"Interrupted. Earlier results are intact.{resume}", file=sys.stderr)
        raise typer.Exit(128 + signal.SIGINT) from None
    if jobs[0].as_json and len(jobs) > 1:
        documents = (textwrap.indent((job.document or "null").rstrip(), "  ") for job in jobs)
        print("[\n" + ",\n".join(documents) + "\n]")
    elif jobs[0].as_json:
        print(jobs[0].document or "", end="")
    raise typer.Exit(max(job.exit_code for job in jobs))


def _attempt(action: Callable[[Job], None], job: Job, *, alone: bool) -> None:
    """Do one job. If it fails, print the error and set the job's exit code."""
    spinner = waiting.Spinner() if waiting.on_a_terminal() else None
    announced = ""

    def announce(verdict: str) -> None:
        """Print that there is no plan at once, since finding the remedies takes a while."""
        nonlocal announced
        announced = verdict
        if spinner:
            spinner([])
        print(verdict, file=sys.stderr, flush=True)

    stream = sys.stderr if job.as_json else sys.stdout  # keep IPOPT's log out of the JSON
    try:
        with (
            contextlib.redirect_stdout(stream),
            _logging_to(stream),
            _plain_warnings(),
            progress.watched(spinner, announce if alone else None),
        ):
            action(job)
    except Exception as error:
        if os.environ.get("NLPMODEL_TRACEBACK"):
            raise
        if not isinstance(error, NlpModelError):
            error = SolverError(
                f"nlpmodel failed unexpectedly: {type(error).__name__}: {error}\n"
                "Set NLPMODEL_TRACEBACK=1 to see where."
            )
        message = _message(error, None if alone else job.file)
        if announced:
            before, _, after = message.partition(announced)
            message = before + after.lstrip()
        print(message, *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
        job.exit_code = error.exit_code


def _message(error: NlpModelError, file: Path | None) -> str:
    """Word an error, naming its ``file``. That no plan exists is a finding, and not an "Error"."""
    text = str(error)
    lead = "Error: " if isinstance(error, ScenarioError | SolverError) else ""
    if file and str(file) not in text:
        lead += f"{file}: "
    if lead and "\n" in text:
        return f"{lead.rstrip()}\n{textwrap.indent(text, '  ')}"
    return lead + text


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
    """Collect warnings, and print each of nlpmodel's once at the end, without file and line."""
    try:
        with warnings.catch_warnings(record=True, action="always", category=Notice) as caught:
            yield
    finally:
        for other in (w for w in caught if w.category is not Notice):
            warnings.showwarning(other.message, other.category, other.filename, other.lineno)
        for notice in dict.fromkeys(str(w.message) for w in caught if w.category is Notice):
            print(f"Warning: {notice}", file=sys.stderr)


class _CheckedStream:
    """A stream that records its first write error and carries on, so result files get written."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.fault: OSError | None = None

    def write(self, text: str) -> int:
        with self._noting():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._noting():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextlib.contextmanager
    def _noting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.fault = self.fault or error
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())


@contextlib.contextmanager
def checking_output() -> Iterator[None]:
    """Exit with code 2 at the end if standard output could not be written, as on a full disk."""
    if sys.stdout is None:  # it is closed, and print then does nothing
        yield
        return
    output: Any = _CheckedStream(sys.stdout)
    try:
        with contextlib.redirect_stdout(output):
            yield
    finally:
        output.flush()
        if output.fault and not isinstance(output.fault, BrokenPipeError):  # as with `| head`
            with contextlib.suppress(OSError):
                print(
                    f"Error: Cannot write to standard output: {output.fault.strerror}. "
                    "What was printed is incomplete; any result files are whole.",
                    file=sys.stderr,
                )
            raise SystemExit(ScenarioError.exit_code)
