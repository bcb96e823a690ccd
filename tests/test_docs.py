"""The manual's examples and the scenario scripts run, and give what is written of them."""

import doctest
import inspect
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
from fleet_files import assert_the_files_agree
from helpers import ROOT, case, cli

import nlpmodel
from nlpmodel.reading.questions import flag
from nlpmodel.scenario import KEYS, LogOptions

pytestmark = pytest.mark.usefixtures("unrendered")
TOP = {"name", "time_unit", "currency"}
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture(autouse=True)
def _scenarios(tmp_path):
    shutil.copytree(ROOT / "scenarios", tmp_path / "scenarios")


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


def run_commands(page):
    printed = ""
    for name, content in re.findall(
        r"^```\w+ (\S+)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M
    ):
        Path(name).write_text(content, "utf-8")
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program == "cp":
            shutil.copy(*arguments)
        else:
            result = cli(*arguments)
            assert (program, result.exit_code) == ("nlpmodel", 0), result.output
            printed += result.stdout
    return printed


@pytest.mark.parametrize(
    ("page", "expected"),
    [
        ("README.md", ["24,642.4658", "forms compared", "every 54 days", "saves 37.1"]),
        ("docs/real-machines.md", ["47,734.3", "One more point of whole-life probability"]),
        ("docs/reading.md", ["259 readings and 12 overhauls"]),
        ("docs/cycle.md", ["54 days", "301.43", "338.56", "63.7 days", "probability to 0.972"]),
        ("docs/logs.md", ["Left until 5%", "Tested on your log: "]),
        ("docs/wear.md", ["a failure, that adds", "A stricter plan"]),
        ("docs/what-if.md", ["3 solved, 3 infeasible"]),
        (
            "docs/tutorial.md",
            [
                "0.0035",
                "about 0.965",
                "2026-06-03",
                "binds",
                "0.73",
                "2026-09-",
                "22 days earlier",
                "27.6%",
                "risk of 23%",
                "Overhaul every 91.",
            ],
        ),
    ],
)
def test_commands(page, expected):
    if Path(page).stem not in ("real-machines", "wear", "what-if"):  # the others need no clone
        shutil.rmtree("scenarios")
    printed = run_commands(ROOT / page)
    assert [text for text in expected if text not in printed] == []


@pytest.mark.parametrize(
    "code", [code for page in PAGES for code in blocks(page, "python")], ids=len
)
def test_python_examples(code, capsys):
    exec(code, {})
    promised = re.findall(r"^\s*print\(.*# (\S+)$", code, re.MULTILINE)
    assert promised
    assert set(promised) <= set(capsys.readouterr().out.splitlines())


def test_the_diagnosis_shown_is_the_one_given():
    command, *shown = blocks(ROOT / "docs" / "no-plan.md", "")[0].splitlines()
    assert cli(*command.split()[2:]).stderr.splitlines()[: len(shown)] == shown


def test_the_routines_commands_and_its_script():
    printed = run_commands(ROOT / "docs" / "routine.md")
    assert "Overdue: P07 is probably below" in printed
    assert "jobs keep their date." in printed
    for said in ("Shared visits save", "The shutdown saves", "10% more budget", "compressors: "):
        assert said in printed
    jobs = assert_the_files_agree(Path("results/site"))
    assert set(jobs.kind) == {"pumps", "exchangers", "compressors"}
    assert {"the shutdown", "a shared visit"} <= set(jobs.reason)
    assert (jobs.condition < jobs.limit)[jobs.kind != "pumps"].all()
    assert jobs.setup.sum() == 1500 * jobs.visit.nunique() < 1500 * jobs.visit.count()
    test_a_script_writes_what_is_committed(ROOT / "scenarios" / "plan_fleet.py")


@pytest.mark.parametrize(
    "script",
    [
        path
        for path in sorted((ROOT / "scenarios").glob("*.py"))
        if path.stem not in ("plan_fleet", "lower_bound")
    ],
    ids=lambda path: path.stem,
)
def test_a_script_writes_what_is_committed(script):
    for log in Path("scenarios").glob("simulated_*.csv") if script.stem == "simulated_logs" else ():
        log.unlink()
    runpy.run_path(f"scenarios/{script.name}")
    folder = Path("scenarios" if script.stem == "simulated_logs" else f"results/{script.stem}")
    committed = sorted(path.name for path in (ROOT / folder).iterdir() if path.is_file())
    assert sorted(path.name for path in folder.iterdir() if path.is_file()) == committed
    for table in folder.glob("*.csv"):
        new, old = (
            pd.read_csv(path, skiprows=table.name.startswith("simulated_") + 0)
            for path in (table, ROOT / table)
        )
        if table.name == "comparison.csv":  # the path of a cold start varies with the platform
            new, old = (
                rows[rows.start != "even plan"].drop(columns="iterations") for rows in (new, old)
            )
        pd.testing.assert_frame_equal(new, old, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(
    ("file", "name"),
    [("paper", "paper"), ("tight_condition", "tight_condition"), ("steady", "steady_20")],
)
def test_the_shipped_scenarios_are_the_reference_cases(file, name):
    assert nlpmodel.load(f"scenarios/{file}.toml") == case(name, {"name": file})


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(
            r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
        ):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
                assert anchor in [h.lower().replace(" ", "-").replace("'", "") for h in headings]


def test_the_tables_of_keys_and_options_are_current_and_whole():
    current = runpy.run_path(ROOT / "docs" / "generate.py")["current"]
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    assert current(manual) == manual, "Run python docs/generate.py."
    terms = r"^(costs\.\w+)\.(constant|linear|quadratic)$|^(overhaul\.count)\.(min|max)$"
    keys = {re.sub(terms, r"\1\3", key) for key in KEYS if "." in key and key[:4] != "log."}
    names = [*keys, *TOP, *map(flag, LogOptions.model_fields)]
    assert [name for name in names if not re.search(rf"(?m)^\| `{name}[ `]", manual)] == []


@pytest.mark.parametrize(
    "name", [name for name in nlpmodel.__all__ if name.islower() and name[0] != "_"]
)
def test_each_public_function_has_its_parameters_and_an_example(name):
    function = getattr(nlpmodel, name)
    parameters = inspect.signature(function).parameters
    assert [
        one for one in parameters if not re.search(rf"\b{one}\b[\w, ]*:", function.__doc__)
    ] == []
    (example,) = doctest.DocTestFinder().find(function, globs={"nlpmodel": nlpmodel})
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
