"""The manual's examples and the scenario scripts run, and give what is written of them."""

import doctest
import inspect
import pkgutil
import re
import runpy
import shlex
import shutil
import socket
import subprocess
import sys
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


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def run_command(line, background):
    """Run one line of a page's shell block, and return what it printed."""
    words, typed = shlex.split(line, comments=True), None
    if words[0] == "printf":
        typed, words = words[1].replace("\\n", "\n"), words[3:]
    program, *arguments = words
    if program == "cp":
        shutil.copy(*arguments)
        return ""
    if program == "dask" and arguments.pop() == "&":
        command = [sys.executable, "-m", "dask", *arguments]
        background.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        return ""
    result = cli(*arguments, typed=typed)
    expected = int(line.partition("# exit code ")[2] or 0)
    assert (program, result.exit_code) == ("nlpmodel", expected), result.output
    return result.stdout + result.stderr


def run_page(page):
    """Run a page as a reader would, from top to bottom, and return all that was printed.

    A block with a file's name is saved as that file. Each line of a `text` block must be in the
    output of the shell block before it; three dots stand for anything.
    """
    text = page.read_text("utf-8").replace("8786", str(free_port()))
    printed, background = [], []
    try:
        for language, name, content in re.findall(
            r"^```(\w*) ?(\S*)\n(.*?)^```", text, re.S | re.M
        ):
            if name:
                Path(name).write_text(content, "utf-8")
            elif language == "sh":
                printed.append(
                    "".join(run_command(one, background) for one in content.splitlines())
                )
            elif language == "text":
                for line in content.splitlines():
                    pattern = ".*".join(map(re.escape, line.split("...")))
                    assert re.search(pattern, printed[-1]), f"{line}\nis not in\n{printed[-1]}"
    finally:
        for process in reversed(background):
            process.terminate()
            process.wait()
    return "".join(printed)


ALSO_PRINTED = {
    "README": ["forms compared"],
    "cycle": ["301.43", "338.56", "crosses its floor in 9"],
    "logs": ["Tested on your log: "],
    "real-machines": ["One more point of whole-life probability", "a failure, that adds"],
    "tutorial": ["0.73", "22 days earlier", "27.6%", "binds"],
}
"""What a page's commands must print, beyond the lines that the page shows."""


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "sh") and page.stem != "routine"],
    ids=lambda page: page.stem,
)
def test_a_page_prints_what_it_shows(page):
    if "In a clone" not in page.read_text("utf-8"):
        shutil.rmtree("scenarios")
    printed = run_page(page)
    assert blocks(page, "text")
    assert [text for text in ALSO_PRINTED.get(page.stem, []) if text not in printed] == []


@pytest.mark.parametrize(
    "code", [code for page in PAGES for code in blocks(page, "python")], ids=len
)
def test_python_examples(code, capsys):
    exec(code, {})
    promised = re.findall(r"^\s*print\(.*# (.+)$", code, re.MULTILINE)
    assert promised
    assert set(promised) <= set(capsys.readouterr().out.splitlines())


def test_the_routines_commands_and_its_script():
    printed = run_page(ROOT / "docs" / "routine.md")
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


def test_the_formulations_functions_exist():
    text = (ROOT / "docs" / "formulation.md").read_text("utf-8")
    names = [name for name in re.findall(r"`(\w+\.[\w.]+)`", text) if name not in KEYS]
    assert len(names) > 8
    for name in names:
        pkgutil.resolve_name(f"nlpmodel.{'nlp.' * (not name.startswith('model'))}{name}")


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
