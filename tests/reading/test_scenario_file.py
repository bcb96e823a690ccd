"""Scenario files, their errors, and those saved by earlier releases."""

from pathlib import Path

import pydantic
import pytest
from helpers import case, cli, path_of

import nlpmodel

PAPER = path_of("paper").read_text()


def test_every_problem_is_named_at_once():
    text = PAPER
    for right, wrong in {
        "volatility": "volatilty",
        "output_rate = 2.5": 'output_rate = "2.5"',
        "gain = 1.18": "gain = nan",
        "initial_variance = 0.0001": "initial_variance = -1",
        "condition_probability = 0.8": "condition_probability = 80",
        "degradation_rate = 0.0135": "",
        "count = 20": "count = 2.5",
        "salvage = { linear = 2000 }": "salvage = 2000",
    }.items():
        text = text.replace(right, wrong)
    Path("bad.toml").write_text(text)
    result = cli("solve", "bad.toml")
    assert result.exit_code == 2
    for said in (
        "machine.volatilty is not a scenario key. Did you mean machine.volatility?",
        "machine.output_rate is '2.5'; it must be a number, without quotes",
        "overhaul.gain is nan; it must be a finite number",
        "machine.initial_variance is -1; a variance or standard deviation cannot be negative",
        "requirements.condition_probability is 80; a probability lies between 0 and 1",
        "Did you mean 0.8?",
        "machine.degradation_rate is missing. Add degradation_rate under [machine]",
        "overhaul.count is 2.5; it must be a whole number",
        "costs.salvage is 2000; it must be a table with the keys constant, linear, quadratic",
    ):
        assert said in result.stderr
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"horizon.max": 300}, "below horizon.min"),
        ({"horizon.start": "2027-01-04"}, "time_unit is missing"),
        ({"horizon.start": "04/01/2027"}, "like 2027-01-31"),
        ({"overhaul.count": {"min": 5, "max": 4}}, "below its min"),
        ({"overhaul.count": {"min": 5}}, "overhaul.count.max is missing"),
        ({"maintenance.max_effort": True}, "must be a number"),
        ({"costs.maintenance": {"cubic": 1}}, "costs.maintenance.cubic is not a scenario key"),
        ({"min_condition": 0.2}, "Did you mean requirements.min_condition"),
    ],
)
def test_a_wrong_change_is_named(changes, said):
    with pytest.raises(nlpmodel.ScenarioError, match=said):
        case("paper").replace(changes)


def test_scenarios_are_immutable():
    scenario = case("paper")
    assert scenario.replace({"overhaul.count": 3}).overhaul.count == 3
    assert scenario.overhaul.count == 20
    with pytest.raises(pydantic.ValidationError):
        scenario.machine.volatility = 1


@pytest.mark.filterwarnings("ignore:.*was read as")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_file_from_a_windows_editor(encoding):
    text = 'name = "Kühlpumpe"\ncurrency = "€"\n' + PAPER.replace(" = ", "\xa0= ")
    Path("a.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert nlpmodel.load("a.toml") == case("paper", {"name": "Kühlpumpe", "currency": "€"})


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (PAPER.replace("0.0135", "0,0135").encode(), "decimal point"),
        (PAPER.replace("= 0.8", "= 80%").encode(), "as a fraction"),
        ("name = \u201cPump\u201d".encode(), "straight quotes"),
        (b"", "holds no scenario"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 200)), "not a text file"),
    ],
)
def test_a_file_that_is_no_scenario(content, said):
    Path("a.toml").write_bytes(content)
    with pytest.raises(nlpmodel.ScenarioError, match=said):
        nlpmodel.load("a.toml")


def test_a_later_format_is_refused():
    Path("summary.json").write_text('{"format": 2, "scenario": {}}')
    with pytest.raises(nlpmodel.ScenarioError, match="later nlpmodel"):
        nlpmodel.load("summary.json")


DEEP = {
    "a dotted key": "a." * 2000 + "a = 1",
    "quoted parts": '"a=" . ' * 2000 + "a = 1",
    "a table's name": "[" + "a." * 2000 + "a]",
    "inside a table": "name = { " + "a." * 2000 + "a = 1 }",
    "inline tables": "name = " + "{ a = " * 200 + "1" + " }" * 200,
    "arrays": "name = " + "[" * 2000 + "]" * 2000,
    "very many keys": "\n".join(f"key{k} = 1" for k in range(2000)),
}


@pytest.mark.parametrize("text", DEEP.values(), ids=DEEP)
def test_a_file_past_all_depth_is_refused(text):
    Path("deep.toml").write_text(f"{text}\n{PAPER}")
    result = cli("solve", "deep.toml")
    assert (result.exit_code, "limit" in result.stderr) == (2, True)
    assert len(result.stderr) < 300


def test_a_setting_and_a_summary_past_all_depth_are_refused():
    Path("a.json").write_text('{"format": 1, "scenario": ' + '{"name": ' * 500 + "1" + "}" * 501)
    for arguments in (["a.json"], [path_of("paper"), "--set", "today={" + "a." * 2000 + "a=1}"]):
        assert "nested past the limit" in cli("solve", *arguments).stderr


def test_dots_in_text_and_comments_are_no_depth():
    Path("a.toml").write_text(f'# {"." * 99}\nname = """\\"{"a." * 99}"""\n{PAPER}')
    assert nlpmodel.load("a.toml").name == '"' + "a." * 99
