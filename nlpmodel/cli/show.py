"""Prints results and progress bars on the terminal, never treating users' text as markup."""

import contextlib
import shlex
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from nlpmodel.output.results_folder import KEPT, PREVIOUS, Saved
from nlpmodel.reading.questions import typed
from nlpmodel.system.progress import watched
from nlpmodel.values import blocks

_STYLES = {"lead": "bold", "note": "dim", "warning": "yellow", "fault": "red"}


def result(shown: blocks.Shown, saved: Saved) -> None:
    for block in blocks.of(shown):
        if isinstance(block, blocks.Say):
            _say(blocks.text(block), style=_STYLES.get(block.tone))
        else:
            print(blocks.text(block))
    _say(f"\n{where(saved)}")
    folder, names, _ = saved
    if "today.toml" in names:
        _say(f"To report on, simulate or evaluate this plan, use {folder / 'today.toml'}.")
    _say(*(f"Open {folder / name}" for name in names if name.endswith(".html")), style="bold")


def next_command(folder: Path, options: Mapping[str, Any]) -> None:
    """Print the ``fleet`` command that follows a fit, with the same log files and options."""
    files = shlex.join(str(folder / name) for name in ("scenario.toml", "machines.csv"))
    flags = " ".join(typed(name, value) for name, value in options.items() if value is not None)
    _say(f"To plan these machines together: nlpmodel fleet {files} {flags}")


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
    hidden = silent or not (sys.stderr and sys.stderr.isatty())
    bar = Progress(*columns, console=console, disable=hidden, transient=True, redirect_stdout=False)
    task = bar.add_task("Solving")

    def update(step: str, done: int, total: int) -> None:
        if total and done < bar.tasks[0].completed:
            bar.reset(task)
        bar.update(task, description=step, completed=done if total else None, total=total or None)
        bar.start()

    try:
        with watched(None):  # turn the spinner off while the bar is shown
            yield update
    finally:
        if bar.live.is_started:
            bar.stop()


def _say(*lines: str, style: str | None = None) -> None:
    # On a terminal, lines break between words; in a pipe they stay whole, for grep.
    console = Console(markup=False, emoji=False, highlight=False, soft_wrap=not sys.stdout.isatty())
    for line in lines:
        console.print(line, style=style)
