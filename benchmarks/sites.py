"""A site with visits, a shutdown and a budget: beside one whole MILP, and at ten times the size."""

import os
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import in_turn
import numpy as np
import pandas as pd
from flows import network
from scipy import optimize, sparse

import nlpmodel
from nlpmodel.scheduling.couplings import stacked

SITE = Path(__file__).resolve().parents[1] / "tests" / "sites" / "all_forty"
PATIENCE = 6
"""The MILP gets so many times the time that `fleet` took."""


def inputs(copies):
    """Return the site with its machines, crews and budget multiplied, no two machines alike."""
    base, table = nlpmodel.load(f"{SITE}.toml"), pd.read_csv(f"{SITE}.csv")
    table = pd.concat([table] * copies, ignore_index=True)
    table["machine.degradation_rate"] *= 1 - 0.004 * (table.index // 40)
    (shutdown,), (budget,) = base.calendar.shutdowns, base.costs.budgets
    changes = {
        "calendar.crews": copies * base.calendar.crews,
        "calendar.shutdowns": [shutdown._replace(crews=copies * shutdown.crews)],
        "costs.budgets": [budget._replace(limit=copies * budget.limit)],
    }
    return base.replace(changes), table.assign(machine=table.index)


def fleet(copies):
    """Time `fleet`, including the further searches that say what each rule is worth."""
    began = time.process_time()
    plan = nlpmodel.fleet(*inputs(copies), jobs=1)
    seconds, gap = time.process_time() - began, plan.cost / plan.lower_bound - 1
    print(f"{40 * copies} machines: {seconds:.0f} s, {plan.cost:,.0f}, {gap:.2%} above its bound")
    return seconds


def milp(seconds):
    """Solve one MILP: a flow through the days for each machine and a binary for each visit."""
    search = in_turn.prepared(*inputs(1))
    shared = search.constraints(search.plant)
    costs, flows, jobs, supply = [], [], [], []
    for number, pricer in enumerate(search.pricers):
        machine = network(pricer.graph)
        n = len(machine.slots)
        costs.append(machine.costs)
        flows.append(machine.incidence)
        entries = np.ones(n), (shared.jobs.indices(number, machine.slots), np.arange(n))
        jobs.append(sparse.csc_array(entries, (len(shared.jobs), n + 2))[:, machine.heads])
        supply += machine.supply
    count = len(shared.jobs)
    each = shared.visits.one_for_each(np.arange(count))
    rows = stacked([shared.with_links, each])
    matrix = sparse.bmat(  # by arc, job and visit
        [
            [sparse.block_diag(flows), None, None],
            [sparse.hstack(jobs), -sparse.identity(count), None],
            [None, rows.jobs, rows.visits],
        ]
    )
    equal = np.append(supply, np.zeros(count))
    bounds = np.append(equal, -np.inf * np.ones(len(rows.limits))), np.append(equal, rows.limits)
    prices = np.concatenate([*costs, shared.job_costs, shared.visit_costs])
    began, options = time.process_time(), {"time_limit": seconds}
    best = optimize.milp(
        prices, integrality=1, bounds=(0, 1), constraints=(matrix, *bounds), options=options
    )
    cost = f"{best.fun:,.0f}" if best.fun else "no plan"
    print(
        f"one MILP of {len(prices):,} variables: {cost} after {time.process_time() - began:.0f} s"
    )


if __name__ == "__main__":
    forty = fleet(1)
    print(f"Ten times the machines take {fleet(10) / forty:.1f} times as long.", flush=True)
    milp(PATIENCE * forty)
