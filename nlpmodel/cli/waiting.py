"""A spinner on the terminal that names the current step, once a command has run for a while."""

import sys
import threading
import time
from typing import Any

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

_MIN_DELAY = 0.1
"""A step is shown only after this many seconds, so that the line does not flicker."""


class Line:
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
