"""What the layout promises, beyond the order of the layers that import-linter holds."""

import ast
import pkgutil

from helpers import ROOT, path_of, python

import nlpmodel

TRACED = """
import sys, nlpmodel
solve, files = nlpmodel.solve, set()
solve({path!r})  # what is imported late has been imported after this
sys.setprofile(lambda frame, *_: files.add(frame.f_code.co_filename))
str(solve({path!r}))
sys.setprofile(None)
print(*files, sep="\\n")
"""


def test_the_papers_example_runs_no_calendar_or_fleet_code():
    files = python(TRACED.format(path=str(path_of("paper")))).stdout.splitlines()
    ours = [file.rpartition("nlpmodel")[2] for file in files if "nlpmodel" in file]
    assert any("solver" in file for file in ours)
    assert [
        file for file in ours if any(w in file for w in ("scheduling", "fleet", "calendar"))
    ] == []


def test_no_module_hides_a_public_name():
    modules = {module.name for module in pkgutil.iter_modules(nlpmodel.__path__)}
    assert modules & set(nlpmodel.__all__) == set()
    assert "answers" in modules


def test_every_module_opens_with_what_it_is_for():
    paths = list((ROOT / "nlpmodel").rglob("*.py"))
    assert len(paths) > 100
    assert [p for p in paths if not ast.get_docstring(ast.parse(p.read_text("utf-8")))] == []
