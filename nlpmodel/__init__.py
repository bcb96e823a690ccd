"""Plan a machine's overhauls, maintenance and replacement at least expected cost.

The names here are the public interface; every module below is internal. They load on first
use, so that ``nlpmodel --help`` need not wait for CasADi.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from nlpmodel.version import __version__

if TYPE_CHECKING:
    from nlpmodel.api import *
    from nlpmodel.errors import InfeasibleError, NlpModelError, ScenarioError, SolverError

__all__ = [
    "InfeasibleError",
    "NlpModelError",
    "Plan",
    "Scenario",
    "ScenarioError",
    "SolverError",
    "__version__",
    "compare",
    "costate_gradients",
    "cycle",
    "draw",
    "evaluate",
    "fit",
    "fleet",
    "forecast",
    "formulate",
    "load",
    "read",
    "replan",
    "report",
    "save",
    "simulate",
    "solve",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(
        import_module("nlpmodel.errors" if name.endswith("Error") else "nlpmodel.api"), name
    )


def __dir__() -> list[str]:
    return sorted(__all__)
