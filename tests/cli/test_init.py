"""The examples, and a scenario from plain questions."""

from pathlib import Path

import pytest
from helpers import ROOT, case
from typer.testing import CliRunner

import nlpmodel
from nlpmodel.cli.commands import app
from nlpmodel.cli.starting import EXAMPLES

pytestmark = pytest.mark.usefixtures("unrendered")


def init(*arguments, answers=""):
    return CliRunner().invoke(app, ["init", *arguments], answers.replace("|", "\n"))


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_is_the_one_that_the_scripts_use(name):
    assert init("--example", name).exit_code == 0
    for path in Path().iterdir():
        if name == "exchanger":
            assert nlpmodel.load(path) == case(name)
        elif name not in ("paper", "site"):
            assert path.read_text("utf-8") == (ROOT / "scenarios" / path.name).read_text("utf-8")
    assert sorted(path.name for path in Path().iterdir()) == sorted(EXAMPLES[name][0])


def test_an_example_writes_over_nothing():
    Path("simulated_pump.csv").write_text("mine")
    assert init("--example", "tutorial").exit_code == 2
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]


@pytest.mark.parametrize(
    "answers", ["|70|182|8000|300|90", "days|70%|26 weeks|€8,000|300|90 d|||||"]
)
def test_the_exchanger_from_six_answers(answers):
    assert init("hx.toml", "--guided", answers=answers).exit_code == 0
    assert nlpmodel.cycle("hx.toml").period == pytest.approx(54.033, abs=1e-3)


@pytest.mark.parametrize(
    "loss",
    ["400 a day for each point lost", "€2,800 per week per point", "2000 EUR for 5 points", "4000"],
)
def test_a_loss_in_words_and_the_price_of_a_failure(loss):
    init("hx.toml", "--guided", answers=f"|70|182|8000|{loss}|||||60||50000")
    found = nlpmodel.load("hx.toml")
    assert found.costs.operating(0.99) == pytest.approx(400)
    assert (found.costs.failure, found.requirements.condition_probability) == (50_000, 0.5)


def test_every_answer_reaches_the_file():
    init("hx.toml", "--guided", answers='hour|0.7|4000|8000|12,5|2000|"E"|95|2 days|60|80|2 years')
    found = nlpmodel.load("hx.toml")
    keys = ("currency", "overhaul.offset", "overhaul.duration", "costs.downtime", "horizon.max")
    assert [found.value(key) for key in keys] == ['"E"', 0.95, 48, 60, 17_532]
    assert (found.costs.operating(0.9), found.requirements.min_condition) == pytest.approx(
        (12.5, 0.8)
    )


@pytest.mark.parametrize(
    ("answers", "said"),
    [
        ("|70|182", "needs an answer"),
        ("|170", "at most 100"),
        ("|70|182|8.000", "no point between"),
    ],
)
def test_a_bad_answer_writes_nothing(answers, said):
    result = init("hx.toml", "--guided", answers=answers)
    assert (result.exit_code, said in result.stderr, list(Path().iterdir())) == (2, True, [])
