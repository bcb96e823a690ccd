"""Use a Dask cluster as a pool of workers, and turn its faults into errors with advice."""

import asyncio
import contextlib
import logging
import math
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from nlpmodel.errors import NlpModelError, ScenarioError, SolverError

ANSWER_SECONDS = 10.0
PATIENCE_SECONDS = 60.0
"""A cluster may be without a worker for this long, since a new one may be starting."""
_RETRY_ADVICE = "Run the same command again; a sweep resumes where it stopped."


class Cluster:
    """An executor on a Dask cluster, whose workers may come and go."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._executor = client.get_executor(pure=False)
        self._release = _inspector()()
        self._threads, self._asked_at = 0, -math.inf

    def submit(self, work: Callable[[Any], Any], task: Any) -> Future[Any]:
        """Submit a task, pickled so that only a worker with the same source code unpickles it."""
        import cloudpickle

        release, inspect = self._release, _inspector()

        def guarded(packed: bytes) -> Any:
            if (installed := inspect()) != release:
                raise ImportError(f"a worker has {installed}, and this run has {release}")
            function, argument = cloudpickle.loads(packed)
            return function(argument)

        future: Future[Any] = self._executor.submit(guarded, cloudpickle.dumps((work, task)))
        return future

    def size(self) -> int:
        """Return the number of worker threads. It can change, so it is refreshed every second."""
        if time.monotonic() - self._asked_at >= 1:
            self._threads, self._asked_at = self._wait_for_threads(), time.monotonic()
        return self._threads

    def _wait_for_threads(self) -> int:
        began, warned, client = time.monotonic(), False, self._client
        timeout = 3 * ANSWER_SECONDS
        while not (threads := client.sync(client.scheduler.ncores, callback_timeout=timeout)):
            if time.monotonic() - began > PATIENCE_SECONDS:
                raise SolverError(
                    f"The cluster at {self._address} has had no worker for {PATIENCE_SECONDS:g} s. "
                    f"Start one with `dask worker {self._address}`. {_RETRY_ADVICE}"
                )
            if not warned:
                print(f"The cluster at {self._address} has no worker; waiting.", file=sys.stderr)
                warned = True
            time.sleep(0.2)
        return int(sum(threads.values()))


def _inspector() -> Callable[[], str]:
    """Return a function that reports the installed nlpmodel's version and a hash of its source.

    It is a nested function so that cloudpickle sends its code, and a worker can run it even without
    nlpmodel.
    """

    def inspect() -> str:
        import hashlib
        import importlib

        try:
            package: Any = importlib.import_module("nlpmodel")
        except ImportError:
            return "no nlpmodel"
        if "_source_mark" not in vars(package):  # two checkouts can differ under one version
            paths = sorted(Path(package.__file__).parent.rglob("*.py"), key=Path.as_posix)
            source = "".join(path.read_text("utf-8") for path in paths)
            vars(package)["_source_mark"] = hashlib.sha256(source.encode()).hexdigest()[:8]
        return f"nlpmodel {package.__version__} (source {vars(package)['_source_mark']})"

    return inspect


@contextlib.contextmanager
def connected(address: str) -> Iterator[Cluster]:
    """Connect to the scheduler, and explain any fault of the cluster during the block."""
    try:
        import distributed
    except ImportError as error:
        raise ScenarioError(
            'A scheduler needs the extra "cluster": in the checkout, pip install ".[cluster]".'
        ) from error
    with _dask_logs_silenced():
        _check_versions(distributed, address)
        client = None
        try:
            client = distributed.Client(address, timeout=ANSWER_SECONDS, set_as_default=False)
            yield Cluster(client, address)
        except NlpModelError:
            raise
        except Exception as error:
            raise _explained(distributed, address, error) from error
        finally:
            with contextlib.suppress(Exception):
                if client:
                    client.close(timeout=2)


def _explained(distributed: Any, address: str, error: Exception) -> NlpModelError:
    """Return an error that names the likely cause, after asking whether the scheduler is up."""
    if isinstance(error, ImportError):
        return ScenarioError(
            f"On the cluster at {address}, {error}. Install the same nlpmodel on every machine, "
            "and restart the workers."
        )
    try:
        _check_versions(distributed, address)
    except ScenarioError as fault:
        if fault.__cause__ is None:  # it answered, with another version
            return fault
        return SolverError(
            f"The Dask scheduler at {address} has stopped answering. Start it and its workers "
            f"again. {_RETRY_ADVICE}"
        )
    killed = isinstance(error, distributed.KilledWorker)
    cause = "its workers keep dying on one task" if killed else f"{type(error).__name__}: {error}"
    return SolverError(
        f"The cluster at {address} failed: {cause}. Check that every worker has this computer's "
        f"versions of Dask and Python, and see their logs. {_RETRY_ADVICE}"
    )


def _check_versions(distributed: Any, address: str) -> None:
    """Compare versions by a bare RPC, since a Client of another version fails before it can ask."""

    async def ask() -> Any:
        arguments = distributed.Security().get_connection_args("client")
        async with distributed.rpc(
            address, timeout=ANSWER_SECONDS, connection_args=arguments
        ) as rpc:
            return (await asyncio.wait_for(rpc.versions(), 2 * ANSWER_SECONDS))["packages"]

    try:
        with ThreadPoolExecutor(1) as thread:  # a notebook's own thread has an event loop already
            theirs = thread.submit(asyncio.run, ask()).result()
    except Exception as error:
        raise ScenarioError(
            f"No Dask scheduler answers at {address!r} ({str(error) or 'no reply'}). Start one "
            "with `dask scheduler`, and give the address that it prints."
        ) from error
    ours = distributed.versions.get_versions()["packages"]
    for name, label, parts in (("distributed", "Dask", 3), ("python", "Python", 2)):
        there, here = (".".join(str(side.get(name)).split(".")[:parts]) for side in (theirs, ours))
        if there != here:
            raise ScenarioError(
                f"The scheduler at {address} runs {label} {there}, and this computer {here}. "
                f"Install the same version of {label} on every machine."
            )


@contextlib.contextmanager
def _dask_logs_silenced() -> Iterator[None]:
    """Silence Dask, which logs a traceback for each fault that this module reports itself."""
    names = "distributed", "distributed.client", "tornado", "tornado.application", "asyncio"
    with contextlib.ExitStack() as undo, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="distributed")
        for logger in map(logging.getLogger, names):
            undo.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        yield
