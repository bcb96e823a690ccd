"""No long step is silent."""

import io
import sys
import threading
import time

import pytest
from helpers import DATA, case, cli, path_of

import nlpmodel
from nlpmodel.cli import waiting
from nlpmodel.planning.no_plan import diagnosis
from nlpmodel.system import progress


def test_long_work_says_what_it_is():
    seen = []
    with progress.watched(lambda steps: seen.append(": ".join(steps))):
        plan = nlpmodel.solve(case("paper", {"overhaul.count": {"min": 16, "max": 17}}), starts=1)
        nlpmodel.simulate(plan, paths=100)
        nlpmodel.fit(DATA / "simulated.csv")
    assert {"Solving: 17 overhauls", "Simulating: 0 of 100 machines", "Fitting"} <= set(seen)
    assert seen[-1] == ""


def test_the_line_appears_on_a_terminal_after_a_while(monkeypatch):
    shown = threading.Event()

    class Terminal(io.StringIO):
        def isatty(self):
            return True

        def write(self, text):
            if "Solving: 17" in text:
                shown.set()
            return super().write(text)

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", Terminal())
    line = waiting.Spinner(patience=60)
    line(["Quick"]), line([])
    assert sys.stderr.getvalue() == ""
    monkeypatch.setattr(waiting.time, "monotonic", lambda now=time.monotonic: now() + 60)
    line(["Solving", "17"])  # the short steps before it count toward the wait
    assert shown.wait(30)
    line([])


@pytest.mark.parametrize(
    ("command", "changes", "lines"),
    [
        ("solve", [], 2),
        ("compare", [], 2),
        ("solve", ["--set", "overhaul.count={min=2,max=3}"], 1),
    ],
)
def test_a_proof_is_printed_before_the_remedies_are_sought(monkeypatch, command, changes, lines):
    whole = cli(command, path_of("unreachable"), *changes).stderr.splitlines()
    monkeypatch.setattr(diagnosis, "explain", lambda _: 1 / 0)
    early = cli(command, path_of("unreachable"), *changes).stderr.splitlines()[:lines]
    assert early[0].startswith("No plan exists")
    assert whole[:lines] == early
    assert [whole.count(line) for line in early] == [1] * lines
