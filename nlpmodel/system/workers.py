"""Run independent tasks in this process, in local processes, or on a Dask cluster."""

import contextlib
import itertools
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import TYPE_CHECKING, Any, TypeVar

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


def check(jobs: int | None, scheduler: str | None) -> None:
    """Refuse a bad number of processes or a bad address before any work is done."""
    if jobs is not None:
        limits.whole_number("jobs", jobs, 1, limits.JOBS)
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise ScenarioError(f"scheduler is {scheduler!r}; give one like tcp://127.0.0.1:8786.")


class Workers:
    """A pool that stays open over several batches, so processes start and build NLPs only once."""

    def __init__(self, executor: Any, size: Callable[[], int] = lambda: 1) -> None:
        """With no ``executor``, tasks run in this process. ``size`` says how many run at once."""
        self._executor, self._size = executor, size
        self.parallel = executor is not None

    def run(
        self, work: Callable[[Task], Result], tasks: list[Task]
    ) -> Iterator[tuple[int, Result]]:
        """Yield each task's index with its result, in the order in which they finish."""
        if not self.parallel:
            yield from enumerate(map(work, tasks))
            return
        waiting, left = enumerate(tasks), len(tasks)
        running: dict[Future[Result], int] = {}
        while left:
            room = max(_QUEUED_PER_WORKER * self._size() - len(running), 0)
            with signals.deferred():  # a worker that is just starting must not get Ctrl-C
                for index, task in itertools.islice(waiting, room):
                    running[self._executor.submit(work, task)] = index
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                left -= 1
                yield running.pop(future), future.result()


@contextlib.contextmanager
def opened(jobs: int | None, scheduler: str | None, tasks: int) -> Iterator[Workers]:
    """Open a pool: the Dask cluster at ``scheduler``, or else ``jobs`` local processes.

    The default is one for each CPU, and there are never more than ``tasks``, the size of the
    largest batch. If that leaves one, the tasks run in this process.
    """
    processes = min(jobs or loky.cpu_count(), tasks)
    if tasks and scheduler is not None:
        with cluster.connected(scheduler) as remote:
            yield Workers(remote, remote.size)
    elif processes <= 1:
        yield Workers(None)
    else:  # loky's workers need no `if __name__ == "__main__"` in the user's script
        executor = loky.ProcessPoolExecutor(
            processes, initializer=_start_worker, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        try:
            yield Workers(executor, lambda: processes)
        except BrokenExecutor as error:
            raise SolverError("A worker process was killed. Run the same command again.") from error
        finally:
            executor.shutdown(kill_workers=True)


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
