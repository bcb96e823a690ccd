"""What long work is under way. Nothing happens unless somebody is watching."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

Watcher = Callable[[list[str]], object]
"""Takes the steps under way, the outermost first; none once the work is over."""

Listener = Callable[[str], object]
"""Takes a verdict that is known before the work is over. The error will say it again."""

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)
_steps: ContextVar[tuple[str, ...]] = ContextVar("steps", default=())


@contextlib.contextmanager
def watched(watcher: Watcher | None, listener: Listener | None = None) -> Iterator[None]:
    watching, listening = _watcher.set(watcher), _listener.set(listener)
    try:
        yield
    finally:
        _watcher.reset(watching)
        _listener.reset(listening)


def announce(verdict: str) -> None:
    """Only the first is passed on: a later one is about some part of the explanation."""
    if listener := _listener.get():
        _listener.set(None)
        listener(verdict)


@contextlib.contextmanager
def of(step: str) -> Iterator[None]:
    """It serves as a decorator too."""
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
