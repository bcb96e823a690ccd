"""Run independent tasks in this process, in local processes, or on a Dask cluster."""

import contextlib
import itertools
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from nlpmodel.errors import ScenarioError, SolverError
from nlpmodel.system import cluster, lazy, signals
from nlpmodel.values import limits

if TYPE_CHECKING:
    import loky
    import psutil
else:
    loky, psutil = lazy.Module("loky"), lazy.Module("psutil")

Task = TypeVar("Task")
Result = TypeVar("Result")
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_QUEUED_PER_WORKER = 4
"""Each worker is handed this many tasks ahead, so that none waits for its next."""


class Pool(Protocol):
    def submit(self, work: Callable[[Task], Result], task: Task) -> Future[Result]: ...

    def size(self) -> int:
        """Return how many tasks can run at once now. Raise an error if none ever will."""


def check(jobs: int | None, scheduler: str | None) -> None:
    if jobs is not None:
        limits.whole_number("jobs", jobs, 1, limits.JOBS)
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise ScenarioError(f"scheduler is {scheduler!r}; give one like tcp://127.0.0.1:8786.")


class Workers:
    """A pool that stays open over several batches, so processes start and build NLPs only once."""

    def __init__(self, pool: Pool | None) -> None:
        self._pool, self.parallel = pool, pool is not None

    def run(
        self, work: Callable[[Task], Result], tasks: list[Task]
    ) -> Iterator[tuple[int, Result]]:
        """Yield each task's index with its result, in the order in which they finish."""
        if (pool := self._pool) is None:
            yield from enumerate(map(work, tasks))
            return
        waiting, running, left = enumerate(tasks), dict[Future[Result], int](), len(tasks)
        while left:
            room = max(_QUEUED_PER_WORKER * pool.size() - len(running), 0)
            with signals.deferred():  # a worker that is just starting must not get Ctrl-C
                for place, task in itertools.islice(waiting, room):
                    running[pool.submit(work, task)] = place
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                left -= 1
                yield running.pop(future), future.result()


@contextlib.contextmanager
def opened(jobs: int | None, scheduler: str | None, tasks: int) -> Iterator[Workers]:
    """Open workers for batches of at most ``tasks`` tasks. A single job runs in this process."""
    jobs = min(jobs or loky.cpu_count(), tasks)
    if not tasks or (scheduler is None and jobs == 1):
        yield Workers(None)
        return
    with _processes(jobs) if scheduler is None else cluster.connected(scheduler) as pool:
        yield Workers(pool)


class _Processes:
    """A loky pool, whose workers need no `if __name__ == "__main__"` in the user's script."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self.executor: Any = loky.ProcessPoolExecutor(
            jobs, initializer=_start_worker, initargs=(os.getpid(),), env=_ONE_THREAD
        )

    def submit(self, work: Callable[[Task], Result], task: Task) -> Future[Result]:
        future: Future[Result] = self.executor.submit(work, task)
        return future

    def size(self) -> int:
        return self._jobs


@contextlib.contextmanager
def _processes(jobs: int) -> Iterator[Pool]:
    pool = _Processes(jobs)
    try:
        yield pool
    except BrokenExecutor as error:
        raise SolverError("A worker process was killed. Run the same command again.") from error
    finally:
        pool.executor.shutdown(kill_workers=True)


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        # Not by getppid, which on Windows names the parent for ever, dead or not.
        with contextlib.suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
