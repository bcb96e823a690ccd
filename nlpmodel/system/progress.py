"""Report the steps of long work to a callback. Without a callback, nothing is reported."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

Watcher = Callable[[list[str]], object]
"""A watcher receives the steps under way, outermost first, and an empty list at the end."""

Listener = Callable[[str], object]
"""A listener is told at once that no feasible plan exists, before the slow search for why."""

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)
_steps: ContextVar[tuple[str, ...]] = ContextVar("steps", default=())


@contextlib.contextmanager
def watched(watcher: Watcher | None, listener: Listener | None = None) -> Iterator[None]:
    """Report to these callbacks during the block, in place of any outer ones."""
    watching, listening = _watcher.set(watcher), _listener.set(listener)
    try:
        yield
    finally:
        _watcher.reset(watching)
        _listener.reset(listening)


def announce(verdict: str) -> None:
    """Pass the first verdict to the listener. Drop later ones, which arise while diagnosing it."""
    if listener := _listener.get():
        _listener.set(None)
        listener(verdict)


@contextlib.contextmanager
def of(step: str) -> Iterator[None]:
    """Report ``step`` as under way during a ``with`` block or a decorated function."""
    watcher, outer = _watcher.get(), _steps.get()

    def tell(steps: tuple[str, ...]) -> None:
        if watcher:
            _steps.set(steps)
            watcher(list(steps))

    tell((*outer, step))
    try:
        yield
    finally:
        tell(outer)
