"""A line on the terminal that says what is under way, once that has taken a while."""

import sys
import threading
import time
from typing import Any

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

_BLINK = 0.1
"""The seconds for which a step must last to be shown."""


class Line:
    """A watcher for ``progress``. It leaves nothing behind."""

    def __init__(self, patience: float = 1.0) -> None:
        """The seconds of ``patience`` run from the command's start, so that short steps add up."""
        self._timer: threading.Timer | None = None
        self._due = time.monotonic() + patience

    def __call__(self, steps: list[str]) -> None:
        if steps and self._timer is None:
            text = TextColumn("{task.description}", markup=False)
            columns = SpinnerColumn(), text, TimeElapsedColumn()
            console = Console(file=sys.stderr)
            apart: dict[str, Any] = {"redirect_stdout": False, "redirect_stderr": False}
            self._shown = Progress(*columns, console=console, transient=True, **apart)
            self._task = self._shown.add_task("")
            delay = max(self._due - time.monotonic(), _BLINK)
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
