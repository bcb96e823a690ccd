"""Workers and clusters that die, come late or differ. Each is started here, on loopback."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from helpers import COMMAND, ROOT, case, path_of

import nlpmodel
from nlpmodel.system import cluster

GRID = {"costs.salvage.constant": range(30)}


class Dask:
    def __init__(self):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        self.address, self.children = f"tcp://127.0.0.1:{self.port}", []

    def start(self, *words, prelude="", path=None):
        code = f"{prelude}\nfrom distributed.cli.dask_{words[0]} import main\nmain()"
        options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        environment = os.environ | ({"PYTHONPATH": str(path)} if path else {})
        self.children.append(
            subprocess.Popen(
                [sys.executable, "-c", code, *words[1:], *options],
                stderr=subprocess.DEVNULL,
                env=environment,
            )
        )
        return self.children[-1]

    def scheduler(self, **options):
        return self.start("scheduler", "--port", str(self.port), **options)

    def worker(self, **options):
        return self.start("worker", self.address, "--no-nanny", "--nthreads", "1", **options)

    def sweep(self, grid=GRID, **options):
        return nlpmodel.sweep(case("c04"), grid, starts=1, scheduler=self.address, **options)


@pytest.fixture
def dask():
    pytest.importorskip("distributed")
    yield (made := Dask())
    for child in made.children:
        child.kill()
        child.wait()


def test_a_worker_that_comes_after_the_last_one_died_finishes_the_sweep(dask, capsys):
    def replace_the_worker(done, total):
        if done == 3:
            first.kill()
            dask.worker(prelude="import time; time.sleep(2)")

    dask.scheduler()
    first = dask.worker()
    alone = nlpmodel.sweep(case("c04"), GRID, starts=1, jobs=1).table
    assert dask.sweep(progress=replace_the_worker).table.equals(alone)
    assert "has no worker; waiting" in capsys.readouterr().err


def test_workers_that_join_late_get_tasks(dask):
    dask.scheduler()
    dask.worker()
    with cluster.connected(dask.address) as pool:
        assert pool.size() == 1
        dask.start("worker", dask.address, "--no-nanny", "--nthreads", "40")
        for _ in range(600):
            if pool.size() == 41:
                break
            time.sleep(0.1)
        assert pool.size() == 41


def test_the_last_worker_dies(dask, monkeypatch):
    def kill(done, total):
        if done == 3:
            racing = SimpleNamespace(monotonic=lambda: 100 * time.monotonic(), sleep=time.sleep)
            monkeypatch.setattr(cluster, "time", racing)
            worker.kill()

    dask.scheduler()
    worker = dask.worker()
    with pytest.raises(nlpmodel.SolverError, match=r"no worker.*dask worker"):
        dask.sweep(folder="out", progress=kill)
    assert nlpmodel.sweep(case("c04"), GRID, starts=1, jobs=1, folder="out").resumed >= 3


def test_a_worker_with_other_code_is_refused(dask):
    shutil.copytree(ROOT / "nlpmodel", "other/nlpmodel")
    Path("other/nlpmodel/version.py").write_text('__version__ = "0.0.9"')
    dask.scheduler()
    dask.worker(path=Path("other").resolve())
    with pytest.raises(nlpmodel.ScenarioError, match=r"a worker has nlpmodel 0\.0\.9"):
        dask.sweep()


def test_a_scheduler_of_another_version_is_refused(dask):
    dask.scheduler(
        prelude="from distributed import versions as v\n"
        "v.get_package_info = lambda _: {'distributed': '2020.1.0'}"
    )
    with pytest.raises(nlpmodel.ScenarioError, match=r"runs Dask 2020\.1\.0.*same version"):
        dask.sweep()


def long_sweep(*options, command=COMMAND):
    """Returns once it has some rows."""
    words = ["sweep", str(path_of("c04")), "--vary", "costs.salvage.constant=0:1:3000", "--json"]
    child = subprocess.Popen([*command, *words, *options], stderr=subprocess.PIPE, text=True)
    while child.poll() is None and not any(
        path.read_text().count("\n") > 2 for path in Path("results/c04").glob("*.csv")
    ):
        time.sleep(0.05)
    return child


def test_the_scheduler_is_killed(dask):
    scheduler, _ = dask.scheduler(), dask.worker()
    with long_sweep("--scheduler", dask.address) as child:
        scheduler.kill()
        complaint = child.communicate()[1]
    assert child.returncode == 4
    assert "Traceback" not in complaint
    assert f"scheduler at {dask.address} has stopped answering" in complaint


def test_a_scheduler_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(nlpmodel.ScenarioError, match="cluster"):
        Dask().sweep()


def test_workers_end_with_their_parent_where_getppid_never_changes(monkeypatch):
    Path("sitecustomize.py").write_text("import os\nos.getppid = lambda first=os.getppid(): first")
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(Path.cwd()), *sys.path]))
    with long_sweep("--jobs", "2") as child:
        family = psutil.Process(child.pid).children()
        workers = [process for process in family if "LokyProcess" in " ".join(process.cmdline())]
        child.kill()

    def alive(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    for _ in range(200):
        time.sleep(0.1 * any(map(alive, workers)))
    left = list(filter(alive, workers))
    for process in left:
        process.kill()
    assert (len(workers), left) == (2, [])


def test_a_fleet_on_a_cluster_is_the_same(dask):
    dask.scheduler(), dask.worker()
    files = [ROOT / "tests" / "fleets" / f"three_partial.{suffix}" for suffix in ("toml", "csv")]
    there, here = nlpmodel.fleet(*files, scheduler=dask.address), nlpmodel.fleet(*files)
    assert there.schedule.equals(here.schedule)
