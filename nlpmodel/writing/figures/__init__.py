"""The figures of each kind of result. Importing this loads matplotlib; it needs no screen."""

from collections.abc import Callable, Sequence
from functools import partial

from matplotlib.figure import Figure

from nlpmodel.errors import ScenarioError
from nlpmodel.fitting.result import Fit
from nlpmodel.planning.plan import Plan
from nlpmodel.studies.comparison import Comparison
from nlpmodel.studies.replanning import Replan
from nlpmodel.studies.simulation import Simulation
from nlpmodel.studies.sweeping import Sweep
from nlpmodel.writing import marks
from nlpmodel.writing.figures import of_comparison, of_fit, of_plan, of_sweep, style
from nlpmodel.writing.output import Files
from nlpmodel.writing.results import Result

FORMATS = ("png", "svg", "pdf")


def files(
    result: Result, formats: Sequence[str] = ("png", "svg"), only: Sequence[str] | None = None
) -> Files:
    if unknown := [suffix for suffix in formats if suffix not in FORMATS]:
        raise ScenarioError(f"The format {unknown[0]!r} is not one of {', '.join(FORMATS)}.")
    made: Files = {}
    mark = marks.of(result)
    for name, draw in _drawings(result).items():
        if only is None or name in only:
            made |= {f"{name}.{suffix}": data for suffix, data in style.render(draw, formats, mark)}
    return made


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
        case Fit():
            return {"fit": partial(of_fit.draw, result)}
