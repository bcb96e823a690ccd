"""All that a release offered is still there. Its records are never rewritten."""

import functools
import json
import tomllib
from datetime import date
from pathlib import Path

import pytest

import nlpmodel
from tests.release import surface

pytestmark = pytest.mark.usefixtures("unrendered")
HERE = Path(__file__).parent
RELEASES = {
    path.parent.name: json.loads(path.read_text()) for path in sorted(HERE.glob("*/surface.json"))
}
STORED = sorted(
    path
    for path in HERE.glob("*/*/*")
    if path.suffix == ".toml" or (path.suffix == ".json" and b'"scenario"' in path.read_bytes())
)


def each(part):
    """Every release with every entry of this part of its record."""
    return [(release, name) for release, record in RELEASES.items() for name in record[part]]


def label(path):
    return "/".join(path.parts[-3:])


@pytest.mark.parametrize(("release", "name"), each("functions"))
def test_a_released_call_still_binds(release, name):
    old, new = RELEASES[release]["functions"][name], surface.functions()[name]
    positional = [argument for argument in old if argument[1] == "POSITIONAL_OR_KEYWORD"]
    assert new[: len(positional)] == positional
    assert [argument for argument in old if argument not in new] == []
    assert [argument for argument in new if argument not in old and argument[2] is None] == []


@pytest.mark.parametrize(("release", "command"), each("options"))
def test_a_released_command_line_still_parses(release, command):
    old, new = RELEASES[release]["options"][command], surface.options()[command]
    for flag, (default, required) in old.items():
        assert required or new[flag] == [default, False], flag
    assert {flag for flag, (_, required) in new.items() if required} <= set(old) <= set(new)


def test_results_keep_their_attributes_and_columns():
    new = surface.attributes()
    for release, kind in each("attributes"):
        for name, parts in RELEASES[release]["attributes"][kind].items():
            assert new[kind][name][: len(parts)] == parts, (release, kind, name)


def test_released_keys_are_still_keys():
    released = {key for record in RELEASES.values() for key in record.get("keys", ())}
    assert released and released <= set(surface.KEYS)


@pytest.mark.parametrize("name", surface.RUNS)
def test_a_command_keeps_its_files_keys_and_columns(name):
    code, paths = surface.run(name)
    made = {path.name: surface.layout(path) for path in paths}
    recorded = [record["runs"][name] for record in RELEASES.values() if name in record["runs"]]
    assert {run["code"] for run in recorded} == {code}
    for file, old in (pair for run in recorded for pair in run["files"].items()):
        kept = made[file][: len(old)] if file.endswith(".csv") else sorted({*old} & {*made[file]})
        assert kept == old, file


def as_stored(value):
    """JSON has lists for tuples and text for dates, and a date may have been saved with a time."""
    if isinstance(value, list | tuple):
        return list(map(as_stored, value))
    text = value.isoformat() if isinstance(value, date) else value
    return text.removesuffix("T00:00:00") if isinstance(text, str) else text


@pytest.mark.parametrize("path", STORED, ids=label)
def test_a_stored_scenario_opens_whole(path):
    text = path.read_text("utf-8")
    stored = tomllib.loads(text) if path.suffix == ".toml" else json.loads(text)["scenario"]
    scenario = nlpmodel.load(path)
    for key in surface.keys(stored):
        value = functools.reduce(dict.get, key.split("."), stored)
        if not isinstance(value, dict):
            assert as_stored(scenario.value(key)) == as_stored(value), key


@pytest.mark.parametrize(
    ("scenario", "schedule"),
    [
        *(
            (f"{release}/{scenario}", f"{release}/{schedule}")
            for release in RELEASES
            for scenario, schedule in (
                ("solve/summary.json", "solve/schedule.csv"),
                ("replan/today.toml", "replan/schedule.csv"),
                ("report/summary.json", "replan/first_schedule.csv"),
            )
        ),
        ("0.1.0/levels/today.toml", "0.1.0/levels/schedule.csv"),
        ("0.2.0/real_machine/summary.json", "0.2.0/real_machine/schedule.csv"),
        ("0.2.0/rising/summary.json", "0.2.0/rising/schedule.csv"),
    ],
)
def test_a_stored_schedule_keeps_its_cost(scenario, schedule):
    plan = nlpmodel.evaluate(HERE / scenario, HERE / schedule)
    summary = json.loads((HERE / scenario).with_name("summary.json").read_text())
    assert (plan.feasible, plan.warnings) == (True, ())
    assert plan.cost == pytest.approx(summary["cost"], 1e-12)


@pytest.mark.parametrize("release", RELEASES)
def test_a_stored_recovery_still_verifies(release):
    folder = HERE / release / "recovery"
    assert nlpmodel.evaluate(folder / "recovery.toml", folder / "recovery_schedule.csv").feasible
