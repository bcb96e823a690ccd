"""What nlpmodel offers a program, as plain data.

`python tests/release/surface.py FOLDER` records a release: its surface, and a sample of each file.
"""

import contextlib
import csv
import inspect
import json
import shutil
import sys
import tempfile
from pathlib import Path

import typer.main
from typer.testing import CliRunner

import nlpmodel
from nlpmodel.cli import app
from nlpmodel.scenario.scenario import KEYS

SCENARIOS = Path(__file__).resolve().parents[2] / "scenarios"
FLEETS = Path(__file__).resolve().parents[1] / "fleets"
RUNS = {
    "init": "init example.toml",
    "solve": "solve pump.toml --starts 1 --set overhaul.count={min=6,max=7}",
    "evaluate": "evaluate paper.toml paper_schedule.csv",
    "no_plan": "solve paper.toml --set overhaul.count=3",
    "report": "report pump.toml --starts 1 --paths 100",
    "compare": "compare pump.toml --nodes 1 --epsilon 1e-2 --beta 1e-6",
    "sweep": "sweep pump.toml --vary horizon.min=1000,1095 --jobs 1 --starts 1",
    "fit": "fit simulated_fleet.csv --base pump.toml",
    "replan": "replan pump.toml simulated_pump.csv --starts 1",
    "recovery": "replan pump.toml simulated_pump.csv --starts 1 --today 140",
    "forecast": "forecast pump.toml simulated_pump.csv",
    "read": "read simulated_fleet.csv",
    "cycle": "cycle pump.toml --set practice.every=120",
    "no_cycle": "cycle paper.toml",
    "fleet": "fleet four_alike.toml four_alike.csv --set practice.every=100",
    "real_machine": "solve pump.toml --starts 1 --set overhaul.count=2 --set horizon.min=300 "
    "--set requirements.min_output=0 --set requirements.never_below_probability=0.9 "
    "--set machine.wear_spread=0.05 --set overhaul.duration=2 --set overhaul.max_restored=1 "
    '--set calendar.weekdays=["Mon"] --set calendar.closed=[[2026-07-01,2026-07-28]]',
    "rising": "solve steady.toml --starts 1 --set overhaul.count=2 --set horizon.min=90 "
    "--set machine.worn_condition=2 --set overhaul.offset=0.7 "
    "--set requirements={max_condition=1.5,condition_probability=0.9}",
}


def arguments(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def functions():
    found = {name: getattr(nlpmodel, name) for name in nlpmodel.__all__}
    for name in ("from_dict", "to_dict", "replace", "value", "date"):
        found[f"Scenario.{name}"] = getattr(nlpmodel.Scenario, name)
    return {name: arguments(f) if inspect.isroutine(f) else [] for name, f in found.items()}


def options():
    commands = typer.main.get_command(app).commands
    return {
        name: {
            (flag if flag.startswith("-") else f"argument {k}"): [str(p.default), p.required]
            for k, p in enumerate(command.params)
            for flag in p.opts
        }
        for name, command in commands.items()
    }


def attributes():
    """Of each kind of object that a program gets, with the columns of its tables."""
    pump = nlpmodel.load(SCENARIOS / "pump.toml")
    plan = nlpmodel.solve(pump.replace({"overhaul.count": {"min": 7, "max": 7}}), starts=1)
    replan = nlpmodel.replan(pump, SCENARIOS / "simulated_pump.csv", starts=1)
    fit, gradients = (
        nlpmodel.fit(SCENARIOS / "simulated_fleet.csv"),
        nlpmodel.costate_gradients(plan),
    )
    try:
        nlpmodel.solve(pump.replace({"overhaul.count": 0}))
    except nlpmodel.InfeasibleError as raised:
        error = raised
    objects = {
        "scenario": pump,
        "plan": plan,
        "replan": replan,
        "today": replan.today,
        "fit": fit,
        "estimate": fit.estimates["gain"],
        "gradients": gradients,
        "gradient": gradients.cost,
        "simulation": nlpmodel.simulate(plan, paths=10),
        "comparison": nlpmodel.compare(pump, nodes=[1], epsilons=[1e-2], betas=[1e-6]),
        "sweep": nlpmodel.sweep(pump, {"horizon.min": [1000]}, jobs=1, starts=1),
        "cycle": nlpmodel.cycle(pump.replace({"practice.every": 120})),
        "fleet": nlpmodel.fleet(FLEETS / "four_alike.toml"),
        "forecast": nlpmodel.forecast(pump, SCENARIOS / "simulated_pump.csv"),
        "reading": nlpmodel.read(SCENARIOS / "simulated_pump.csv"),
        "error": error,
        "diagnosis": error.diagnosis,
    }
    objects["practice"], found = objects["cycle"].practice, {}
    for kind, thing in objects.items():
        foreign = [b for b in type(thing).__mro__ if not b.__module__.startswith("nlpmodel")]
        names = {n for n in dir(thing) if n[0] != "_"} - {n for b in foreign for n in dir(b)}
        found[kind] = {name: parts(getattr(thing, name)) for name in sorted(names - {"workings"})}
    return found


def parts(value):
    return list(value) if isinstance(value, dict) or hasattr(value, "itertuples") else []


def run(name):
    """The exit code, and the files that the command makes from the shipped scenarios."""
    inputs = {path.name: str(path) for folder in (SCENARIOS, FLEETS) for path in folder.iterdir()}
    words = [inputs.get(word, word) for word in RUNS[name].split()]
    Path(name).mkdir()
    with contextlib.chdir(name):
        code = CliRunner().invoke(app, words, catch_exceptions=False).exit_code
    return code, sorted(path for path in Path(name).rglob("*") if path.is_file())


def keys(value, prefix=""):
    if isinstance(value, list):
        return {key for item in value for key in keys(item, prefix)}
    if isinstance(value, dict):
        return {
            k for name, v in value.items() for k in (prefix + name, *keys(v, f"{prefix}{name}."))
        }
    return set()


def layout(path):
    """A CSV file's columns in their order, or a JSON file's dotted keys."""
    if path.suffix == ".csv":
        return next(csv.reader(path.read_text("utf-8").splitlines()))
    return sorted(keys(json.loads(path.read_bytes()))) if path.suffix == ".json" else []


def record(target):
    surface = {"functions": functions(), "options": options(), "attributes": attributes()}
    surface |= {"keys": {key: [] for key in KEYS}, "runs": {}}
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for name in RUNS:
            code, paths = run(name)
            surface["runs"][name] = {"code": code, "files": {p.name: layout(p) for p in paths}}
            (target / name).mkdir(parents=True)
            for path in paths:
                if path.suffix in (".json", ".toml", ".ics") or "schedule" in path.name:
                    shutil.copy(path, target / name)
    lines = (
        f'"{part}": {{\n'
        + ",\n".join(f'  "{name}": {json.dumps(value)}' for name, value in entries.items())
        + "\n}"
        for part, entries in surface.items()
    )
    (target / "surface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
