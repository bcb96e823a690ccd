"""Each key is declared once, and removing it is the same as leaving it out."""

import copy
import functools
import tomllib

import pytest
from helpers import ROOT, case, path_of

import nlpmodel
from nlpmodel.scenario.scenario import KEYS

FILES = [
    path_of("paper"),
    path_of("exchanger"),
    path_of("rising"),
    ROOT / "scenarios" / "pump_house.toml",
    ROOT / "tests" / "release" / "0.2.0" / "replan" / "today.toml",
]


def outcome(make, *given):
    try:
        scenario = make(*given)
    except nlpmodel.ScenarioError as error:
        return str(error)
    return scenario, scenario.to_dict(), [key for key in KEYS if scenario.states(key)]


def left_out(tables, key):
    tables, (*path, name) = copy.deepcopy(tables), key.split(".")
    table = functools.reduce(lambda t, n: t.get(n) if isinstance(t, dict) else None, path, tables)
    if isinstance(table, dict):
        table.pop(name, None)
    return tables


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_removing_any_key_gives_what_leaving_it_out_gives(path):
    tables = tomllib.loads(path.read_text("utf-8"))
    scenario = nlpmodel.Scenario.from_dict(tables)
    for key in KEYS:
        expected = outcome(nlpmodel.Scenario.from_dict, left_out(tables, key))
        assert outcome(scenario.replace, {key: None}) == expected, key


def test_without_its_gain_an_overhaul_is_as_good_as_new():
    paper = case("paper", {"machine.initial_condition": 0.9})
    assert paper.to_dict()["overhaul"]["offset"] == 0
    assert paper.replace({"name": "x"}).replace({"overhaul.gain": None}).overhaul.offset == 0.9


def test_removing_the_name_gives_the_files():
    assert case("paper", {"name": None}).name == "paper"


def test_only_a_table_of_keys_has_no_declaration():
    undeclared = [name for name, key in KEYS.items() if key is None]
    assert undeclared == [name for name in KEYS if "." not in name][3:]
    labels = [key.label for name, key in KEYS.items() if key and name[:4] != "log."]
    assert len(set(labels)) == len(labels)
