"""What a terminal shows during long work: a spinner with the current step, or a progress bar."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from nlpmodel.system import progress

_MIN_DELAY = 0.1
"""A step is shown only after this many seconds, so that the line does not flicker."""


def on_a_terminal() -> bool:
    return bool(sys.stderr and sys.stderr.isatty())


class Spinner:
    """A watcher for ``progress`` that shows the current steps, and erases itself when they end."""

    def __init__(self, patience: float = 1.0) -> None:
        """Stay hidden for ``patience`` seconds from now, however many steps that covers."""
        self._timer: threading.Timer | None = None
        self._due = time.monotonic() + patience

    def __call__(self, steps: list[str]) -> None:
        if steps and self._timer is None:
            text = TextColumn("{task.description}", markup=False)
            columns = SpinnerColumn(), text, TimeElapsedColumn()
            console = Console(file=sys.stderr)
            no_redirect: dict[str, Any] = {"redirect_stdout": False, "redirect_stderr": False}
            self._shown = Progress(*columns, console=console, transient=True, **no_redirect)
            self._task = self._shown.add_task("")
            delay = max(self._due - time.monotonic(), _MIN_DELAY)
            self._timer = threading.Timer(delay, self._shown.start)
            self._timer.daemon = True
            self._timer.start()
        if steps:
            self._shown.update(self._task, description=": ".join(steps))
        elif self._timer:
            self._timer.cancel()
            self._timer.join()
            self._timer = None
            if self._shown.live.is_started:
                self._shown.stop()


@contextlib.contextmanager
def bar(*, silent: bool) -> Iterator[Callable[[str, int, int], None]]:
    """Yield a function of (step, done, total) that shows a bar. A total of 0 means unknown."""
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    console, hidden = Console(stderr=True), silent or not on_a_terminal()
    bar = Progress(*columns, console=console, disable=hidden, transient=True, redirect_stdout=False)
    task = bar.add_task("Solving")

    def update(step: str, done: int, total: int) -> None:
        if total and done < bar.tasks[0].completed:
            bar.reset(task)
        bar.update(task, description=step, completed=done if total else None, total=total or None)
        bar.start()

    try:
        with progress.watched(None):  # turn the spinner off while the bar is shown
            yield update
    finally:
        if bar.live.is_started:
            bar.stop()
