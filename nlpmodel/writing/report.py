"""One self-contained HTML page about a plan or a fleet."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import jinja2

from nlpmodel.planning.plan import Plan
from nlpmodel.scheduling.fleet import Fleet
from nlpmodel.studies.simulation import Simulation
from nlpmodel.values import words
from nlpmodel.writing import figures, fleet_wording, json_documents, marks, wording
from nlpmodel.writing.output import Files


def files(result: Simulation | Fleet, formats: Sequence[str] = ("png", "svg")) -> Files:
    """The page, and each of its figures on its own. The page holds those in SVG."""
    if isinstance(result, Fleet):
        drawn = figures.files(result, formats)
        parts = {f"{k}.svg": svg for k, svg in enumerate(figures.fleet_in_parts(result))}
        page = _page("fleet.html", result, drawn | parts, fleet=result, wording=fleet_wording)
    else:
        plan = result.plan
        drawn = figures.files(plan, formats) | figures.files(result, formats)
        page = _page("plan.html", plan, drawn, plan=plan, simulation=result, wording=wording)
    return {"report.html": page, **drawn}


def _page(template: str, subject: Plan | Fleet, drawn: Files, **content: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("nlpmodel.writing", "pages"),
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
    return environment.get_template(template).render(
        title=f"Maintenance plan: {subject.scenario.name}",
        words=words,
        images=images,
        inputs=list(_flat(subject.scenario.to_dict())),
        mark=marks.of(subject),
        versions=json_documents.versions(),
        **content,
    )


def _flat(tables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, value in tables.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{name}.")
        elif isinstance(value, tuple):  # weekdays, or closed periods
            parts = (" to ".join(map(str, v)) if isinstance(v, tuple) else v for v in value)
            yield prefix + name, ", ".join(parts)
        elif isinstance(value, float):
            yield prefix + name, f"{value:.12g}"
        else:
            yield prefix + name, "a Python function" if callable(value) else str(value)
