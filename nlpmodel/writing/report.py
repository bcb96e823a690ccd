"""One self-contained HTML page about a plan, a fleet or a cycle."""

import base64
from collections.abc import Sequence
from typing import Any

from nlpmodel.days import best_days
from nlpmodel.fleets.record import Fleet
from nlpmodel.planning.plan import Plan
from nlpmodel.studies.cycling import Cycle
from nlpmodel.studies.simulation import Simulation
from nlpmodel.system import progress
from nlpmodel.writing import (
    answers,
    figures,
    fleet_wording,
    json_documents,
    marks,
    plain_words,
    templates,
    wording,
)
from nlpmodel.writing.output import Files


@progress.of("Writing the report")
def files(result: Simulation | Fleet | Cycle, formats: Sequence[str] = ("png", "svg")) -> Files:
    """The page, then each of its figures on its own. The page holds those in SVG."""
    drawn = figures.files(result, formats)
    if isinstance(result, Cycle):
        pictures = drawn | figures.for_a_phone(result)
        return {
            "cycle.html": _page("cycle.html", result, pictures, blocks=answers.of(result)),
            **drawn,
        }
    if isinstance(result, Fleet):
        parts = {f"{k}.svg": svg for k, svg in enumerate(figures.fleet_in_parts(result))}
        page = _page("fleet.html", result, drawn | parts, fleet=result, wording=fleet_wording)
        return {"report.html": page, **drawn}
    plan = result.plan
    drawn = figures.files(plan, formats) | drawn
    page = _page(
        "plan.html",
        plan,
        drawn | figures.for_a_phone(plan),
        plan=plan,
        simulation=result,
        cheaper=best_days.cheaper_count(plan),
        warnings=answers.split(plan.warnings),
        wording=wording,
    )
    return {"report.html": page, **drawn}


def _page(template: str, subject: Plan | Fleet | Cycle, drawn: Files, **content: Any) -> str:
    images = {
        name.removesuffix(".svg"): "data:image/svg+xml;base64," + base64.b64encode(data).decode()
        for name, data in drawn.items()
        if name.endswith(".svg") and isinstance(data, bytes)
    }
    return templates.render(
        template,
        title=f"Maintenance plan: {subject.scenario.name}",
        plain=plain_words,
        images=images,
        inputs=templates.inputs(subject.scenario),
        mark=marks.of(subject),
        versions=json_documents.versions(),
        **content,
    )
