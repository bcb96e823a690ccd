"""Defer Ctrl-C and the host program's other signals, and never lose what their handlers raise."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from functools import partial
from types import FrameType

Handler = Callable[[int, FrameType | None], object]
_SIGNALS = tuple(signal.valid_signals())


@contextlib.contextmanager
def _wrapping(wrapper: Callable[[Handler, int, FrameType | None], None]) -> Iterator[None]:
    """Put ``wrapper`` around every handler that is written in Python.

    Those run in the main thread alone, so in any other there is nothing to do.
    """

    def restore(number: int, ours: Handler, theirs: Handler) -> None:
        if signal.getsignal(number) is ours:  # or the handler has put another in its place
            signal.signal(number, theirs)

    with contextlib.ExitStack() as undo:
        for number in _SIGNALS if threading.current_thread() is threading.main_thread() else ():
            if callable(handler := signal.getsignal(number)):
                wrapped = partial(wrapper, handler)
                undo.callback(restore, number, wrapped, handler)
                signal.signal(number, wrapped)
        yield


@contextlib.contextmanager
def deferred() -> Iterator[None]:
    """Delay signal handlers until the block ends. Processes started in it have Ctrl-C blocked."""
    held: list[Callable[[], object]] = []
    mask = getattr(signal, "pthread_sigmask", None)  # Windows has none
    try:
        with _wrapping(lambda handler, *arguments: held.append(partial(handler, *arguments))):
            before = mask(signal.SIG_BLOCK, {signal.SIGINT}) if mask else ()
            try:
                yield
            finally:
                if mask:
                    mask(signal.SIG_SETMASK, before)
    finally:
        for handler in held:
            handler()


@contextlib.contextmanager
def passed_on(on_raise: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Re-raise a signal handler's exception after the block, even if code inside caught it.

    CasADi turns Ctrl-C into the failure of one solve, and a search would then go on to the next.
    And if a calling program's alarm raises TimeoutError, an OSError, we would take it for a disk
    fault. ``on_raise`` is called at the moment when a handler raises.
    """
    raised: list[BaseException] = []

    def note(handler: Handler, number: int, frame: FrameType | None) -> None:
        try:
            handler(number, frame)
        except BaseException as error:
            raised.append(error)
            on_raise()
            raise

    try:
        with _wrapping(note):
            yield
    finally:
        if raised:
            raise raised[0] from None
