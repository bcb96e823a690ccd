"""A 1,000-point sweep with the default search, on one process and on two."""

import os
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as in the workers, so that one process means one core

import numpy as np

import nlpmodel

paper = nlpmodel.load(Path(__file__).resolve().parents[1] / "scenarios" / "paper.toml")
grid = {
    "requirements.min_condition": np.linspace(0.1, 0.19, 40),
    "requirements.condition_probability": np.linspace(0.7, 0.97, 25),
}
seconds, tables = [], []
for jobs in (1, 2):
    began = time.perf_counter()
    tables.append(nlpmodel.sweep(paper, grid, jobs=jobs).table)
    seconds.append(time.perf_counter() - began)
    print(f"jobs={jobs}: {seconds[-1]:.1f} s, {seconds[0] / seconds[-1]:.2f}x", flush=True)
print("identical rows:", tables[0].equals(tables[1]), tables[0].status.value_counts().to_dict())
