"""Shared by the tests: the cases, and ways to call the command."""

import csv
import functools
import subprocess
import sys
from pathlib import Path

from typer.testing import CliRunner

import nlpmodel
from nlpmodel.cli.commands import app

ROOT = Path(__file__).resolve().parents[1]
CASES, DATA = ROOT / "tests" / "cases", ROOT / "tests" / "data"
PAPER_SCHEDULE = CASES / "named" / "paper_schedule.csv"
METHODS = ("pointwise", "quantile", "transcription")
NO_NOISE = {"machine.volatility": 0, "machine.initial_variance": 0, "overhaul.variance": 0}
EVERY_OPTION = {
    "overhaul.count": 3,
    "maintenance.levels": 2,
    "horizon.min": 160,
    "horizon.max": 175,
    "requirements.min_output": 290,
    "costs.discount_rate": 0.002,
    "costs.overhaul.quadratic": 80,
    "costs.salvage.quadratic": 300,
}
"""Changes to steady_20 that bring in each extension of the paper's model."""
COMMAND = [sys.executable, "-m", "nlpmodel"]

BEST_KNOWN = {
    row["case"]: float(row["best_known_cost"]) if row["best_known_cost"] else None
    for path in sorted(CASES.glob("*/expected.csv"))
    for row in csv.DictReader(path.read_text().splitlines())
}


def path_of(name):
    return next(CASES.glob(f"*/{name}.toml"))


def case(name, changes=None):
    return nlpmodel.load(path_of(name), changes)


@functools.cache
def solved(name, method="pointwise"):
    return nlpmodel.solve(case(name), method, starts=1)


def cli(*arguments, typed=None):
    """In this process, which is quick; output that C code prints is not seen."""
    return CliRunner().invoke(app, list(map(str, arguments)), typed, catch_exceptions=False)


def run(*arguments):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True)


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
