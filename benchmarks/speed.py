"""nlpmodel beside CasADi's Opti on the paper's example, at equal accuracy and in one run.

Every sample is a fresh process, so nothing built earlier helps. Imports are outside the clock
for both, and so is the loading of the solvers.
"""

import json
import statistics
import subprocess
import sys
import time
from pathlib import Path

import casadi
from opti import solve_with_opti

import nlpmodel

PAPER = Path(__file__).resolve().parents[1] / "scenarios" / "paper.toml"
ACCURACY = 1e-6
ROUNDS = 9
PEERS = {
    "Opti with IPOPT": ("ipopt", False),
    "Opti with IPOPT, expand=True": ("ipopt", True),
    "Opti with Fatrop": ("fatrop", False),
    "Opti with Fatrop, expand=True": ("fatrop", True),
}


def timed(function, *arguments, **keywords):
    began = time.perf_counter()
    function(*arguments, **keywords)
    return time.perf_counter() - began


def sample(task, steps):
    paper, solve = nlpmodel.load(PAPER), nlpmodel.solve
    x = casadi.SX.sym("x")
    quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    casadi.nlpsol("load", "ipopt", {"x": x, "f": x * x}, quiet)(x0=1)
    casadi.load_nlpsol("fatrop")
    if task in PEERS:
        return {task: timed(solve_with_opti, paper, steps, *PEERS[task])}
    if task == "single":
        return {"nlpmodel, starts=1, with the build": timed(solve, paper, starts=1)}
    other = paper.replace({"machine.degradation_rate": 0.013, "costs.salvage.linear": 2200})
    nearby = paper.replace({"machine.degradation_rate": 1.01 * paper.machine.degradation_rate})
    return {
        "nlpmodel, the default search, with the build": timed(solve, paper),
        "nlpmodel, the default search, next scenario": timed(solve, other),
        "nlpmodel, from an earlier plan, rate 1% higher": timed(solve, nearby, start=solve(paper)),
    }


def main():
    paper = nlpmodel.load(PAPER)
    cost = nlpmodel.solve(paper).cost
    errors = ((n, abs(solve_with_opti(paper, n, "ipopt", False) / cost - 1)) for n in range(1, 20))
    steps, error = next(pair for pair in errors if pair[1] <= ACCURACY)
    print(f"Opti needs {steps} RK4 steps an interval, for a relative error of {error:.1e}.")

    for peer, arguments in PEERS.items():
        assert abs(solve_with_opti(paper, steps, *arguments) / cost - 1) <= ACCURACY, peer

    times = {}
    for _ in range(ROUNDS):  # interleaved, so that a busy moment falls on all alike
        for task in (*PEERS, "default", "single"):
            printed = subprocess.check_output([sys.executable, __file__, task, str(steps)])
            for label, seconds in json.loads(printed).items():
                times.setdefault(label, []).append(seconds)
    medians = {label: statistics.median(values) for label, values in times.items()}
    rival = min(seconds for label, seconds in medians.items() if label.startswith("Opti"))
    for label, seconds in medians.items():
        print(f"{label:55} {1e3 * seconds:6.1f} ms {rival / seconds:6.1f}x")


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(sample(sys.argv[1], int(sys.argv[2]))))
    else:
        main()
