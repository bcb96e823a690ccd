"""One self-contained HTML page about a plan."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from importlib import resources
from typing import Any

import jinja2

from nlpmodel.studies.simulation import Simulation
from nlpmodel.values import words
from nlpmodel.writing import figures, json_documents, marks, wording
from nlpmodel.writing.output import Files


def files(simulation: Simulation, formats: Sequence[str] = ("png", "svg")) -> Files:
    """The page, and each of its figures on its own. The page holds those in SVG."""
    plan = simulation.plan
    drawn = figures.files(plan, formats) | figures.files(simulation, formats)
    images = {
        name.removesuffix(".svg"): "data:image/svg+xml;base64," + base64.b64encode(data).decode()
        for name, data in drawn.items()
        if name.endswith(".svg") and isinstance(data, bytes)
    }
    template = resources.files(__package__).joinpath("report.html").read_text("utf-8")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    page = environment.from_string(template).render(
        plan=plan,
        simulation=simulation,
        wording=wording,
        words=words,
        images=images,
        inputs=list(_flat(plan.scenario.to_dict())),
        mark=marks.of(plan),
        versions=json_documents.versions(),
    )
    return {"report.html": page, **drawn}


def _flat(tables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, value in tables.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{name}.")
        elif isinstance(value, float):
            yield prefix + name, f"{value:.12g}"
        else:
            yield prefix + name, "a Python function" if callable(value) else str(value)
