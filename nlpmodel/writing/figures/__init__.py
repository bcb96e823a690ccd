"""The figures of each kind of result. Importing this loads matplotlib; it needs no screen."""

import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial

from matplotlib.figure import Figure

from nlpmodel.errors import FigureWarning, ScenarioError
from nlpmodel.fitting.result import Fit
from nlpmodel.fleets.record import Fleet
from nlpmodel.planning.plan import Plan
from nlpmodel.reading.result import Reading
from nlpmodel.studies.comparison import Comparison
from nlpmodel.studies.cycling import Cycle
from nlpmodel.studies.replanning import Replan
from nlpmodel.studies.simulation import Simulation
from nlpmodel.studies.sweeping import Sweep
from nlpmodel.system import progress
from nlpmodel.writing import marks
from nlpmodel.writing.figures import (
    of_comparison,
    of_cycle,
    of_fit,
    of_fleet,
    of_plan,
    of_sweep,
    style,
)
from nlpmodel.writing.output import Files
from nlpmodel.writing.results import Result
from nlpmodel.writing.results_folder import OF_A_PLAN, OTHERS

FORMATS = ("png", "svg", "pdf")


@progress.of("Drawing")
def files(
    result: Result, formats: Sequence[str] = ("png", "svg"), only: Sequence[str] | None = None
) -> Files:
    if unknown := [suffix for suffix in formats if suffix not in FORMATS]:
        raise ScenarioError(f"The format {unknown[0]!r} is not one of {', '.join(FORMATS)}.")
    made: Files = {}
    mark, drawings = marks.of(result), _drawings(result)
    if only is not None:
        _check(only, list(drawings))
    missing = ""
    for name, draw in drawings.items():
        if only is None or name in only:
            rendered = style.render(draw, formats, mark)
            made |= {f"{name}.{suffix}": data for suffix, data in rendered.files.items()}
            missing += rendered.missing
    if missing and set(formats) - {"svg"}:  # an SVG holds text, which its viewer's fonts set
        warnings.warn(
            f"No font on this computer has the letters {''.join(dict.fromkeys(missing))[:20]}, so "
            "PNG and PDF figures show boxes for them. Install a font for that script, such as one "
            "of the Noto family.",
            FigureWarning,
            stacklevel=4,
        )
    return made


def live(result: Result) -> dict[str, Figure]:
    return {name: style.made(draw) for name, draw in _drawings(result).items()}


def for_a_phone(result: Plan | Cycle) -> Files:
    """The main figure again, narrow enough to be read there."""
    if isinstance(result, Plan):
        name, draw = "plan", partial(of_plan.at_a_glance, result, style.NARROW)
    else:
        name, draw = "cycle", partial(of_cycle.draw, result, style.NARROW)
    return {f"{name}_narrow.svg": style.render(draw, ["svg"], "").files["svg"]}


def fleet_in_parts(fleet: Fleet) -> list[bytes]:
    """As SVG, in charts that are small enough to name each machine; none if one chart does."""
    names = of_fleet.in_order(fleet)
    count = math.ceil(len(names) / of_fleet.NAMED)
    size = math.ceil(len(names) / count)
    parts = (partial(of_fleet.draw, fleet, names[k : k + size]) for k in range(0, len(names), size))
    return [style.render(part, ["svg"], "").files["svg"] for part in parts if count > 1]


def _check(only: Sequence[str], present: list[str]) -> None:
    """One list may serve several results, so a figure that this one lacks is no error alone."""
    known = {name for family in (OF_A_PLAN, *OTHERS.values()) for name in family.figures}
    wrong = [name for name in only if name not in (known if set(only) & set(present) else present)]
    if wrong:
        raise ScenarioError(
            f"only holds {wrong[0]!r}, but this result's figures are {', '.join(present)}."
        )


def _drawings(result: Result) -> dict[str, Callable[[], Figure]]:
    match result:
        case Plan():
            return {
                "plan": partial(of_plan.at_a_glance, result),
                **{name: partial(of_plan.moment, result, name) for name in of_plan.MOMENTS},
                **(
                    {"sensitivity": partial(of_plan.tornado, result)}
                    if result.workings.sensitivities
                    else {}
                ),
                **({"counts": partial(of_plan.counts, result)} if result.workings.counts else {}),
            }
        case Replan():
            return _drawings(result.plan)
        case Simulation():
            return {
                f"{of}_paths": partial(of_plan.paths, result, of) for of in ("condition", "output")
            }
        case Comparison():
            return {"comparison": partial(of_comparison.draw, result)}
        case Sweep():
            return {"sweep": partial(of_sweep.draw, result)}
        case Cycle():
            return {"cycle": partial(of_cycle.draw, result)}
        case Fleet():
            return {"fleet": partial(of_fleet.draw, result)}
        case Reading():
            return {"reading": partial(of_fit.of_log, result.workings)}
        case Fit():
            return {"fit": partial(of_fit.draw, result)}
