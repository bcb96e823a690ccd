"""A 1,000-point sweep with the default search: on one process and on two."""

import json
import os
import subprocess
import sys
from pathlib import Path

PAPER = Path(__file__).resolve().parents[1] / "scenarios" / "paper.toml"
TIMED = """
import json, sys, time, numpy as np, nlpmodel
grid = {
    "requirements.min_condition": np.linspace(0.1, 0.19, 40),
    "requirements.condition_probability": np.linspace(0.7, 0.97, 25),
}
paper, began = nlpmodel.load(sys.argv[1]), time.perf_counter()
table = nlpmodel.sweep(paper, grid, jobs=int(sys.argv[2])).table
print(json.dumps([time.perf_counter() - began, table.to_csv()]))
"""


def sweep(jobs):
    """The seconds and the whole table."""
    command = [sys.executable, "-c", TIMED, PAPER, str(jobs)]
    one_core_each = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return json.loads(subprocess.check_output(command, env=one_core_each))


(one, table), (two, other_table) = sweep(1), sweep(2)
print(f"one process {one:.1f} s; two {two:.1f} s; {one / two:.2f} times as fast", flush=True)
print("identical rows:", table == other_table)
