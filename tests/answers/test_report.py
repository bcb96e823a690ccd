"""The page and the figures."""

import json
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest
from helpers import cli, path_of, solved

import nlpmodel

NAME = "<b>$a_{$</b>"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_is_whole_and_keeps_text_as_text():
    changes = [f"{key}={NAME}" for key in ("name", "currency", "time_unit")]
    changes += [
        "overhaul.count={min=19,max=20}",
        "maintenance.levels=2",
        "costs.discount_rate=1e-4",
    ]
    options = [part for change in changes for part in ("--set", change)]
    result = cli("report", path_of("steady_20"), "--paths", 600, "--starts", 1, *options)
    assert result.exit_code == 0
    assert NAME in result.stdout

    folder = Path("results/steady_20")
    page = Page(folder / "report.html")
    assert f"Maintenance plan: {NAME}" in page.text
    assert not {"b", "script"} & set(page.tags)
    assert page.tags.count("img") == 10
    assert all(link.startswith("data:") for link in page.links)
    order = [
        "expected cost",
        "Schedule",
        "Costs",
        "margins",
        "beside simulation",
        "One more point",
        "Inputs",
    ]
    places = [page.text.index(heading) for heading in order]
    assert places == sorted(places)
    assert "never falls below" in page.text

    assert len(list(folder.glob("*.png"))) == 10
    for figure in folder.glob("*.svg"):
        assert f"{NAME}:" in "".join(ElementTree.parse(figure).getroot().itertext())
    simulation = json.loads((folder / "simulation.json").read_text())
    low, high = simulation["never_below_probability_interval"]
    assert low < simulation["never_below_probability"] < high


def test_report_from_python():
    assert "24,641.7071" in Page(nlpmodel.report(solved("no_noise"), "a/b.html", paths=10)).text


def test_a_figure_is_the_same_bytes_each_time():
    def drawn(folder):
        paths = nlpmodel.draw(solved("paper"), folder, ["png", "svg", "pdf"], only=["plan"])
        return [path.read_bytes() for path in paths]

    assert len(first := drawn("a")) == 3
    assert first == drawn("b")
    with pytest.raises(nlpmodel.ScenarioError, match="png, svg, pdf"):
        nlpmodel.draw(solved("paper"), "c", ["bmp"])


@pytest.mark.parametrize("only", [["typo"], ["plan", "typo"], ["counts"], "pla"])
def test_a_figure_that_does_not_exist_is_named(only):
    with pytest.raises(
        nlpmodel.ScenarioError, match=r"only holds '\w+'.* are plan, condition_mean"
    ):
        nlpmodel.draw(solved("paper"), "out", only=only)
    assert not Path("out").exists()
