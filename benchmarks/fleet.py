"""`fleet` beside booking machines in turn and beside one whole MILP, each on one process."""

import resource
import subprocess
import sys
import time
from pathlib import Path

import in_turn
import numpy as np
import pandas as pd
from flows import network
from scipy import optimize, sparse

import nlpmodel

FLEETS = Path(__file__).resolve().parents[1] / "tests" / "fleets"
MILP_SECONDS = 120


def inputs(name):
    """``partial`` is ``forty`` with gain 0.3, a spread, four crews and binding output floors."""
    if name != "partial":
        return nlpmodel.load(FLEETS / f"{name}.toml"), pd.read_csv(FLEETS / f"{name}.csv")
    base, table = inputs("forty")
    base = base.replace({"overhaul.gain": 0.3, "overhaul.offset": 0.74, "machine.wear_spread": 0.1})
    base = base.replace({"calendar.crews": 4})
    floors = 400_000 - 9.5e6 * table["machine.degradation_rate"]
    return base, table.assign(**{"requirements.min_output": floors})


def fleet(name):
    found = nlpmodel.fleet(*inputs(name), jobs=1)
    binding = sum(abs(plan.output_probability - 0.9) < 1e-3 for plan in found.plans.values())
    return found.cost, f"bound {found.lower_bound}; {binding} output floors bind"


def booking(name):
    return in_turn.cost(in_turn.prepared(*inputs(name))), ""


def milp(name):
    """A flow through the days for each machine, on every arc that keeps its floor."""
    search = in_turn.prepared(*inputs(name))
    crews = search.constraints(search.plant)
    costs, flows, loads, supply = [], [], [], []
    for number, pricer in enumerate(search.pricers):
        machine = network(pricer.graph)
        n = len(machine.slots)
        held = np.zeros((len(crews.rows.limits), n + 2))
        held[:, :n] = crews.rows.jobs[:, crews.jobs.indices(number, machine.slots)].toarray()
        costs.append(machine.costs)
        flows.append(machine.incidence)
        loads.append(sparse.csc_matrix(held)[:, machine.heads])
        supply += machine.supply
    rows = [(sparse.block_diag(flows), supply, supply)]
    rows.append((sparse.hstack(loads), 0, crews.rows.limits))
    options = {"time_limit": MILP_SECONDS, "mip_rel_gap": 1e-4}
    found = optimize.milp(
        np.concatenate(costs), integrality=1, bounds=(0, 1), constraints=rows, options=options
    )
    return found.fun or np.inf, f"{sum(map(len, costs)):,} arcs; {found.message[:40]}"


def sample(way, name):
    began = time.perf_counter()
    cost, remark = globals()[way](name)
    seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"{name:12} {way:8} {seconds:6.1f} s {megabytes:6.0f} MB {cost:14,.0f}  {remark}")


if __name__ == "__main__" and sys.argv[1:]:
    sample(*sys.argv[1:])
elif __name__ == "__main__":
    for name, ways in (("forty", 3), ("two_hundred", 2), ("partial", 1)):
        for way in ("fleet", "booking", "milp")[:ways]:
            subprocess.run([sys.executable, __file__, way, name], check=True)
