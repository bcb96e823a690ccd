"""What IPOPT and CasADi are known to do, and must not do to a user."""

import json
import multiprocessing
import pickle
import signal
import subprocess
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import casadi
import pytest
from helpers import BEST_KNOWN, COMMAND, METHODS, case, cli, path_of, python, run, solved

import nlpmodel


@pytest.mark.parametrize("method", ["pointwise", "transcription"])
def test_json_is_all_that_is_printed_whatever_ipopt_opt_says(method):
    Path("ipopt.opt").write_text("print_level 5\nmax_iter 1\noutput_file chatter.txt\n")
    done = run("solve", path_of("no_noise"), "--json", "--method", method, "--starts", 1)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout == Path("results/no_noise/summary.json").read_text()
    assert json.loads(done.stdout)["cost"] == pytest.approx(BEST_KNOWN["no_noise"], 1e-8)
    assert not Path("chatter.txt").exists()


def test_ctrl_c_ends_the_whole_search_and_keeps_earlier_results():
    Path("first.toml").write_text(path_of("paper").read_text())
    Path("long.toml").write_text(path_of("paper").read_text())
    cli("solve", "long.toml", "--starts", 1)
    before = {path: path.read_bytes() for path in Path("results/long").iterdir()}
    Path("long.toml").write_text(path_of("steady_2000").read_text())

    arguments = [*COMMAND, "solve", "first.toml", "long.toml"]
    with subprocess.Popen(
        arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as child:
        while not Path("results/first/summary.json").exists() and child.poll() is None:
            time.sleep(0.05)
        time.sleep(1.5)  # into IPOPT
        child.send_signal(signal.SIGINT)
        _, complaint = child.communicate()
    assert (child.returncode, complaint) == (130, "Interrupted. Earlier results are intact.\n")
    assert {path: path.read_bytes() for path in Path("results/long").iterdir()} == before


def test_four_threads():
    names = ["paper", "tight_condition", "tight_output", "steady_20"] * 3
    with ThreadPoolExecutor(4) as pool:
        plans = list(
            pool.map(lambda name, method: nlpmodel.solve(case(name), method, 1), names, METHODS * 4)
        )
        tables = list(pool.map(lambda plan: plan.sensitivity, plans))
    assert [plan.cost for plan in plans] == pytest.approx(
        [BEST_KNOWN[name] for name in names], 1e-5
    )
    assert all(table.derivative.notna().all() for table in tables)


def test_scenarios_plans_and_errors_cross_to_a_spawned_process():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        plan = pool.submit(nlpmodel.solve, case("paper"), starts=1).result()
        error = pool.submit(nlpmodel.solve, case("c38")).exception()
    assert plan.scenario == case("paper")
    assert plan.sensitivity.equals(solved("paper").sensitivity)
    assert pickle.loads(pickle.dumps(plan)).schedule.equals(solved("paper").schedule)
    assert error.diagnosis.proven


def test_a_second_scenario_of_the_same_shape_builds_nothing(monkeypatch):
    nlpmodel.solve(case("paper"), starts=1)
    for name in ("nlpsol", "jacobian", "hessian"):
        monkeypatch.setattr(casadi, name, None)
    assert nlpmodel.solve(case("steady_20"), starts=1).cost == pytest.approx(
        BEST_KNOWN["steady_20"]
    )


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"casadi", "pandas", "matplotlib", "numpy"}),
        (["fit", "--help"], {"casadi", "pandas", "matplotlib", "numpy"}),
        (["solve", str(path_of("c03"))], {"pandas", "matplotlib", "scipy"}),
    ],
)
def test_heavy_libraries_load_only_when_used(arguments, unwanted):
    call = f"nlpmodel.cli.app({arguments}, standalone_mode=False)"
    code = f"import sys, nlpmodel.cli\n{call}\nprint(*sys.modules)"
    loaded = set(python(code).stdout.splitlines()[-1].split())
    assert "typer" in loaded
    assert not loaded & unwanted


@pytest.mark.parametrize(
    "call",
    [
        lambda: case("paper", {"overhaul.count": 10**9}),
        lambda: case("paper", {"overhaul.count": {"min": 0, "max": 9000}}),
        lambda: nlpmodel.solve(case("paper"), nodes=10**6),
        lambda: nlpmodel.solve(case("steady_2000", {"maintenance.levels": 40}), nodes=4),
        lambda: nlpmodel.solve(case("paper"), starts=10**7),
        lambda: nlpmodel.simulate(case("paper"), paths=10**12),
        lambda: nlpmodel.sweep(
            case("paper"), {"horizon.min": range(2000), "horizon.max": range(2000)}
        ),
        lambda: Path("big.toml").write_text("#" * 2_000_000) and nlpmodel.load("big.toml"),
    ],
)
def test_sizes_past_the_limits_are_refused(call):
    with pytest.raises(nlpmodel.ScenarioError, match=r"limit|whole number from|more than 500"):
        call()


def test_a_plugin_that_cannot_load_is_named(monkeypatch):
    """CasADi's own complaint, of a solver that it lacks."""
    real = casadi.nlpsol
    monkeypatch.setattr(casadi, "nlpsol", lambda name, _, *rest: real(name, "absent", *rest))
    unbuilt = case("paper", {"overhaul.count": 23, "maintenance.levels": 5})
    with pytest.raises(nlpmodel.SolverError, match=r"cannot load its IPOPT plugin.*reinstall"):
        nlpmodel.solve(unbuilt)
