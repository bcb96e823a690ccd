"""Names in scripts that the usual font lacks."""

from dataclasses import replace
from pathlib import Path

import matplotlib
import pytest
from helpers import cli, path_of, solved
from matplotlib import font_manager

import nlpmodel

STIX = Path(matplotlib.get_data_path(), "fonts", "ttf", "STIXGeneral.ttf")


def drawn(name):
    plan = replace(solved("paper"), scenario=solved("paper").scenario.replace({"name": name}))
    return nlpmodel.draw(plan, "out", "pdf", only=["plan"])[0].read_bytes()


@pytest.mark.filterwarnings("error")
def test_another_font_is_used_where_there_is_one(monkeypatch):
    """STIX comes with matplotlib, and has the hiragana no and circled letters."""
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [__file__, str(STIX)])
    assert b"STIXGeneral" in drawn("\u306e\u24b6")
    assert b"STIXGeneral" not in drawn("Kühler насос")


def test_a_warning_where_there_is_none(monkeypatch):
    monkeypatch.setattr(font_manager, "findSystemFonts", list)
    with pytest.warns(UserWarning, match="No font on this computer has the letters 泵"):
        drawn("泵 4")
    result = cli("report", path_of("paper"), "--set", "name=泵", "--starts", 1, "--paths", 10)
    assert result.exit_code == 0
    assert result.stderr.count("Warning: No font") == 1
