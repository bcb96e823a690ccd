"""Running independent tasks: here, in local processes, or on a Dask cluster."""

import contextlib
import itertools
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from typing import Any, TypeVar

from nlpmodel.errors import ScenarioError, SolverError
from nlpmodel.system import signals
from nlpmodel.values import limits

Task = TypeVar("Task")
Result = TypeVar("Result")
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_CONNECT_SECONDS = 10


def check(jobs: int | None, scheduler: str | None) -> None:
    if jobs is not None:
        limits.whole_number("jobs", jobs, 1, limits.JOBS)
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise ScenarioError(f"scheduler is {scheduler!r}; give one like tcp://127.0.0.1:8786.")


def run(
    work: Callable[[Task], Result], tasks: list[Task], jobs: int | None, scheduler: str | None
) -> Generator[tuple[Task, Result], None, None]:
    """Each task with its result, in the order in which they finish."""
    if scheduler is None:
        import loky

        jobs = min(jobs or loky.cpu_count(), len(tasks))
        if jobs <= 1:
            yield from ((task, work(task)) for task in tasks)
            return
    with _processes(jobs or 1) if scheduler is None else _cluster(scheduler) as (pool, size):
        waiting, running = iter(tasks), dict[Future[Result], Task]()
        while True:
            with signals.deferred():  # a worker that is just starting must not get one
                for task in itertools.islice(waiting, 4 * size - len(running)):
                    running[pool.submit(work, task)] = task
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()


@contextlib.contextmanager
def _processes(jobs: int) -> Iterator[tuple[Executor, int]]:
    """Through loky, whose workers need no `if __name__ == "__main__"` in the user's script."""
    import loky

    pool: Any = loky.ProcessPoolExecutor(jobs, initializer=_start_worker, env=_ONE_THREAD)
    try:
        yield pool, jobs
    except BrokenExecutor as error:
        raise SolverError("A worker process was killed. Run the sweep again to resume.") from error
    finally:
        pool.shutdown(kill_workers=True)


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, args=[os.getppid()], daemon=True).start()


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[tuple[Executor, int]]:
    try:
        import distributed
    except ImportError as error:
        raise ScenarioError(
            'A scheduler needs the extra "cluster": in the checkout, pip install ".[cluster]".'
        ) from error
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise ScenarioError(
            f"No Dask scheduler answers at {address!r} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * _CONNECT_SECONDS)
            yield client.get_executor(pure=False), max(sum(client.nthreads().values()), 8)
        except Exception as error:
            raise SolverError(
                f"The cluster at {address} failed: {type(error).__name__}: {error}. It needs a "
                "`dask worker` with this nlpmodel installed. Run the sweep again to resume."
            ) from error
