"""A 1,000-point sweep with the default search: on one process, on two, and in release 0.1.0."""

import json
import os
import subprocess
import sys

import numpy as np
import released

TIMED = """
import json, sys, time, numpy as np, nlpmodel
grid = {
    "requirements.min_condition": np.linspace(0.1, 0.19, 40),
    "requirements.condition_probability": np.linspace(0.7, 0.97, 25),
}
paper, began = nlpmodel.load(sys.argv[1]), time.perf_counter()
table = nlpmodel.sweep(paper, grid, jobs=int(sys.argv[2])).table
print(json.dumps([time.perf_counter() - began, table.cost.tolist(), table.to_csv()]))
"""


def sweep(jobs, root=released.ROOT):
    """The seconds, the costs and the whole table."""
    command = [sys.executable, "-c", TIMED, released.ROOT / "scenarios" / "paper.toml", str(jobs)]
    one_core_each = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": str(root)}
    return json.loads(subprocess.check_output(command, cwd=root, env=one_core_each))


(one, costs, table), (two, _, other_table) = sweep(1), sweep(2)
print(f"one process {one:.1f} s; two {two:.1f} s; {one / two:.2f} times as fast", flush=True)
print("identical rows:", table == other_table)
with released.checkout() as old:
    before, old_costs, _ = sweep(2, old)
print(f"two processes in 0.1.0: {before:.1f} s; now {before / two:.2f} times as fast")
print("the same points have plans:", (np.isnan(costs) == np.isnan(old_costs)).all())
change = np.array(costs) / old_costs - 1
print(f"costs differ by {np.nanmin(change):.1e} to {np.nanmax(change):.1e}")
