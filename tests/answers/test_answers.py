"""What a planner reads first, and what a notebook shows."""

import re
from pathlib import Path

import pytest
from helpers import ROOT, case, cli, path_of, solved
from matplotlib.figure import Figure

import nlpmodel
from nlpmodel.answers import wording
from nlpmodel.values import remarks, words

pytestmark = pytest.mark.usefixtures("unrendered")

SCENARIOS = ROOT / "scenarios"


def test_the_report_is_for_the_person_who_acts():
    fit = nlpmodel.fit(SCENARIOS / "simulated_fleet.csv", base=SCENARIOS / "pump.toml")
    plan = nlpmodel.solve(fit.scenario.replace({"practice.every": 180}), starts=1)
    page = nlpmodel.report(plan, paths=2000).read_text("utf-8")
    text = re.sub(r"<[^>]*>", " ", page.partition("<body>")[2].partition("<h2>Inputs")[0])
    lead = r"Overhaul next on 2026-06-03; the plan costs [\d.]+ EUR a day .* practice .* a risk of "
    assert re.search(lead, text[:500])
    for said in ("For a budget", "more than 9 would", "no advice to replace", "does not meet"):
        assert said in text
    assert not re.search(r"\d,\d{3}\.\d|0\.000\d", text)
    assert text.index("Best found by") > text.index("What drives the cost")
    assert "pointwise" not in text
    assert "Mean cost (EUR)" in text
    assert re.search(r"Above the floor at day \d+ \(20\d\d-", text)
    inputs = dict(re.findall(r"<dt>(.*?)</dt><dd>(.*?)</dd>", page))
    assert inputs["machine.degradation_rate"] == f"{plan.scenario.machine.degradation_rate:.4g}"
    assert inputs["costs.discount_rate"] == "0.00015"  # as pump.toml has it


def test_a_unit_that_is_no_calendars_is_named():
    printed = str(nlpmodel.solve(case("paper", {"time_unit": "cycles"}), starts=1))
    for phrase in ("20 overhauls until 400 cycles", "Length (cycles)", "At time (cycles)"):
        assert phrase in printed


def test_the_budget_range_holds_nine_machines_in_ten():
    tried = nlpmodel.simulate(solved("steady_20"))
    reach = 1.645 * tried.cost_standard_deviation  # its cost is all but normal
    assert tried.cost_range == pytest.approx(
        (tried.cost_mean - reach, tried.cost_mean + reach), abs=0.05 * reach
    )


def test_better_than_new_comes_first():
    printed = cli(
        "solve", path_of("steady_20"), "--set", "overhaul.offset=1.1", "--starts", 1
    ).stdout
    assert printed.startswith("Warning: The plan makes the machine better than new")
    assert "change overhaul.offset" in printed.splitlines()[0]


def test_the_next_overhaul_is_never_folded_away():
    printed = str(
        nlpmodel.solve(case("exchanger", {"horizon.min": 730, "overhaul.count": 13}), starts=1)
    )
    assert re.search(r"^  1 +52.14 ", printed, re.MULTILINE)


def test_a_researchers_answer_is_as_short_as_it_was():
    lines = str(nlpmodel.solve(case("paper"))).splitlines()
    assert lines[0] == "paper: 20 overhauls, replacement at time 400, expected cost 24,642.4658."
    assert len(lines) < 30


SMALL = {"name": "<b>", "overhaul.count": 2, "horizon.min": 100, "requirements.min_output": 0}
RESULTS = {
    "scenario": lambda s: s,
    "plan": nlpmodel.solve,
    "cycle": nlpmodel.cycle,
    "simulation": lambda s: nlpmodel.simulate(s, paths=50),
    "comparison": lambda s: nlpmodel.compare(s, nodes=[1], epsilons=[0.01], betas=[1e-6]),
    "sweep": lambda s: nlpmodel.sweep(s, {"horizon.min": [90, 100]}, jobs=1),
    "gradients": nlpmodel.costate_gradients,
    "fit": lambda _: nlpmodel.fit(SCENARIOS / "simulated_pump.csv"),
    "reading": lambda _: nlpmodel.read(SCENARIOS / "simulated_pump.csv"),
    "replan": lambda _: nlpmodel.replan(
        SCENARIOS / "pump.toml", SCENARIOS / "simulated_pump.csv", starts=1
    ),
    "fleet": lambda s: nlpmodel.fleet(s.replace({"calendar.step": 1})),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_in_a_notebook(kind):
    result = RESULTS[kind](case("steady_20", SMALL))
    text, html, figures = str(result), result._repr_html_(), result.figures()
    assert (len(text.splitlines()) > 1, "array(" in text, "<b>" in html) == (True, False, False)
    assert text.split()[-1] in html
    assert bool(figures) == (kind not in ("scenario", "gradients"))
    for figure in list(figures.values())[:1]:
        assert isinstance(figure, Figure)
        assert figure._repr_png_().startswith(b"\x89PNG")
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("parts", "step"), [([100.004, 50.004, 33.114], 0.01), ([2000.4, 3000.4, -700.9], 1)]
)
def test_printed_costs_add_up_to_their_total(parts, step):
    rows = wording.costs("EUR", dict(zip("abc", parts, strict=True)), None, cents=False).rows
    *shown, total = (float(cell.replace(",", "")) for _, cell in rows)
    assert total == pytest.approx(sum(shown)) and total == pytest.approx(sum(parts), abs=step / 2)
    assert shown == pytest.approx(parts, abs=step)


def test_one_machines_figures_are_not_claimed_for_another():
    def old(date):
        return remarks.Remark.of(remarks.About.OLD_READING, f"It was last read on {date}.")

    said = remarks.said_once({"A": [old("1 May")], "B": [old("9 May")], "C": [old("1 May")]})
    assert list(said) == [
        "A, C: It was last read on 1 May. The same goes for B, with other figures."
    ]


def test_a_probability_that_could_not_be_computed_is_not_called_zero():
    assert words.percent(float("nan")) == "unknown"
