"""Self-contained HTML pages, from templates that extend ``frame.html``. They escape users' text."""

import base64
from pathlib import Path
from typing import Any

from nlpmodel.output import formats
from nlpmodel.output.whole_files import Files
from nlpmodel.scenario import Scenario
from nlpmodel.scenario.scenario import in_words
from nlpmodel.values import blocks, words

TEMPLATES = Path(__file__).parent / "templates"
PLAIN = TEMPLATES / "plain.html"
"""This template shows an answer's ``blocks``, then its ``pictures``: (name, description) pairs."""


def render(
    template: Path, title: str, subject: Scenario | str, mark: str, drawn: Files, **content: Any
) -> str:
    """Return a page that embeds the SVG files in ``drawn``. ``subject`` may be just a name."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([template.parent, TEMPLATES]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    images = {
        name.removesuffix(".svg"): "data:image/svg+xml;base64," + base64.b64encode(data).decode()
        for name, data in drawn.items()
        if name.endswith(".svg") and isinstance(data, bytes)
    }
    return environment.get_template(template.name).render(
        title=f"{title}: {subject if isinstance(subject, str) else subject.name}",
        inputs=[] if isinstance(subject, str) else _inputs(subject),
        versions=formats.versions(),
        **{"mark": mark, "images": images, "words": words, "html": blocks.html},
        **content,
    )


def _inputs(scenario: Scenario) -> list[tuple[str, str]]:
    """Return each key with its value as text, rounded in the tables that a log fills in."""
    estimated = ("machine", "overhaul", "fitted", "today") if scenario.fitted else ("today",)
    tables = scenario.to_dict()
    return list(in_words(tables | {n: _rounded(tables[n]) for n in estimated if n in tables}))


def _rounded(value: Any) -> Any:
    """Round numbers to four digits, but not those of up to six, which a person may have typed."""
    if isinstance(value, dict):
        return {key: _rounded(inner) for key, inner in value.items()}
    if isinstance(value, tuple):
        return tuple(map(_rounded, value))
    if isinstance(value, float) and float(f"{value:.6g}") != value:
        return words.number(value, 4)
    return value
