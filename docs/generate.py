"""Rewrite the manual's tables of keys and of reading options from their declarations.

Each table stands between a comment that names it, such as <!-- keys machine -->, and <!-- end -->.
"""

import ast
import inspect
import itertools
import re
from pathlib import Path

from typer.main import get_command

from nlpmodel.cli.commands import app
from nlpmodel.cli.options import LOG
from nlpmodel.scenario import Scenario, sections

MARKED = re.compile(r"(<!-- (keys|options)([ a-z]*) -->\n).*?(<!-- end -->)", re.DOTALL)


def key_rows(table):
    """For one table of a scenario; "top" is for the keys outside any table."""
    section = Scenario if table == "top" else getattr(sections, table.capitalize())
    body = ast.parse(inspect.getsource(section)).body[0].body
    for field, after in itertools.pairwise(body):
        if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr):
            name, declared = field.target.id, section.model_fields[field.target.id]
            meaning, _, default = " ".join(after.value.value.split()).partition(" Default: ")
            value = "required" if declared.is_required() else declared.default
            value = 0 if callable(value) else "none" if value is None else value
            default = default.removesuffix(".") or str(value).removesuffix(".0")
            yield f"`{f'{table}.{name}'.removeprefix('top.')}`", default, meaning


def option_rows():
    for option in get_command(app).commands["read"].params:
        if option.name in LOG:
            yield f"`{option.opts[0]} {option.metavar or ''}".strip() + "`", option.help


def current(text):
    """A page with its tables brought up to date."""

    def table(match):
        rows = [("option", "meaning"), *option_rows()]
        if match[2] == "keys":
            keys = (row for name in match[3].split() for row in key_rows(name))
            rows = [("key", "default", "meaning"), *keys]
        lines = [f"| {' | '.join(row)} |\n" for row in rows]
        return "".join([match[1], lines[0], "|---" * len(rows[0]) + "|\n", *lines[1:], match[4]])

    return MARKED.sub(table, text)


if __name__ == "__main__":
    for page in Path(__file__).parent.glob("*.md"):
        page.write_text(current(page.read_text("utf-8")), "utf-8")
