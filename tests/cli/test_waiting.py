"""No long step is silent."""

import io
import sys
import threading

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
    monkeypatch.setattr(waiting, "_PATIENCE", 60)
    line = waiting.Line()
    line(["Quick"]), line([])
    assert sys.stderr.getvalue() == ""
    monkeypatch.setattr(waiting, "_PATIENCE", 0)
    line(["Solving", "17"])
    assert shown.wait(30)
    line([])


def test_a_proof_is_printed_before_the_remedies_are_sought(monkeypatch):
    whole = cli("solve", path_of("unreachable")).stderr
    monkeypatch.setattr(diagnosis, "explain", lambda _: 1 / 0)
    assert whole.splitlines()[:2] == cli("solve", path_of("unreachable")).stderr.splitlines()[:2]
    assert whole.count("Proof:") == 1
