"""All that a release offered is still there. Its records are never rewritten."""

import json
import tomllib
from pathlib import Path

import pytest

import nlpmodel
from tests.release import surface

RECORD = Path(__file__).parent / "0.1.0"
RELEASED = json.loads((RECORD / "surface.json").read_text())
STORED = sorted(
    path
    for path in RECORD.glob("*/*")
    if path.suffix in (".toml", ".json") and path.name != "fit.json"  # which holds no scenario
)


def label(path):
    return f"{path.parent.name}/{path.name}"


@pytest.mark.parametrize("name", RELEASED["functions"])
def test_a_released_call_still_binds(name):
    old, new = RELEASED["functions"][name], surface.functions()[name]
    positional = [argument for argument in old if argument[1] == "POSITIONAL_OR_KEYWORD"]
    assert new[: len(positional)] == positional
    assert [argument for argument in old if argument not in new] == []
    assert [argument for argument in new if argument not in old and argument[2] is None] == []


@pytest.mark.parametrize("command", RELEASED["options"])
def test_a_released_command_line_still_parses(command):
    old, new = RELEASED["options"][command], surface.options()[command]
    for flag, (default, required) in old.items():
        assert required or new[flag] == [default, False], flag
    assert {flag for flag, (_, required) in new.items() if required} <= set(old) <= set(new)


def test_results_keep_their_attributes_and_columns():
    new = surface.attributes()
    for kind, attributes in RELEASED["attributes"].items():
        for name, parts in attributes.items():
            assert new[kind][name][: len(parts)] == parts, (kind, name)


@pytest.mark.parametrize("name", RELEASED["runs"])
def test_a_command_keeps_its_files_keys_and_columns(name):
    code, paths = surface.run(name)
    assert code == RELEASED["runs"][name]["code"]
    made = {path.name: surface.layout(path) for path in paths}
    for file, old in RELEASED["runs"][name]["files"].items():
        kept = made[file][: len(old)] if file.endswith(".csv") else sorted({*old} & {*made[file]})
        assert kept == old, file


@pytest.mark.parametrize("path", STORED, ids=label)
def test_a_stored_scenario_opens_whole(path):
    text = path.read_text("utf-8")
    stored = tomllib.loads(text) if path.suffix == ".toml" else json.loads(text)["scenario"]
    scenario = nlpmodel.load(path)
    for key in surface.keys(stored):
        value = stored
        for name in key.split("."):
            value = value[name]
        if key == "horizon.start":
            assert str(value)[:10] == str(scenario.value(key))[:10]
        elif not isinstance(value, dict):
            assert scenario.value(key) == value, key


@pytest.mark.parametrize(
    ("scenario", "schedule"),
    [
        ("solve/summary.json", "solve/schedule.csv"),
        ("replan/today.toml", "replan/schedule.csv"),
        ("levels/today.toml", "levels/schedule.csv"),
        ("report/summary.json", "replan/first_schedule.csv"),
    ],
)
def test_a_stored_schedule_keeps_its_cost(scenario, schedule):
    plan = nlpmodel.evaluate(RECORD / scenario, RECORD / schedule)
    summary = json.loads((RECORD / scenario).with_name("summary.json").read_text())
    assert (plan.feasible, plan.warnings) == (True, ())
    assert plan.cost == pytest.approx(summary["cost"], 1e-12)


def test_a_stored_recovery_still_verifies():
    folder = RECORD / "recovery"
    assert nlpmodel.evaluate(folder / "recovery.toml", folder / "recovery_schedule.csv").feasible
