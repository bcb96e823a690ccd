"""What long work is under way. Nothing happens unless somebody is watching."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

Watcher = Callable[[list[str]], object]
"""Takes the steps under way, the outermost first; none once the work is over."""

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)
_steps: ContextVar[tuple[str, ...]] = ContextVar("steps", default=())


@contextlib.contextmanager
def watched(watcher: Watcher | None) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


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
