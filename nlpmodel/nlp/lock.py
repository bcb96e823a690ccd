"""The lock around all use of CasADi. Neither its symbols nor MUMPS are safe in two threads."""

import contextlib
import io
import threading
from collections.abc import Iterator

from nlpmodel.system import signals

_LOCK = threading.RLock()


@contextlib.contextmanager
def exclusive() -> Iterator[None]:
    """Hold the lock, and let an exception from a signal's handler pass through CasADi."""
    with _LOCK, contextlib.ExitStack() as undo:
        hush = contextlib.redirect_stderr(io.StringIO())  # CasADi's complaint of the interrupt
        with signals.passed_on(lambda: undo.enter_context(hush)):
            yield
