"""The changes that a researcher or the scheduler makes to the NLP, beyond the scenario's keys."""

import contextlib
import io
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import casadi

from nlpmodel.errors import ScenarioError
from nlpmodel.nlp import lock, tracing

Options = tuple[tuple[str, int | float | str], ...]


@dataclass(frozen=True)
class Variant:
    """The checked changes. Each problem carries its own, so no cache leaks them to another."""

    extend: Callable[[Any], object] | None = None
    smoothing: str | None = None
    """The function in (49), serialised, if it is not the paper's."""
    ipopt: Options = ()
    left_out: frozenset[str] = frozenset()
    """The names of added constraints that a diagnosis leaves out."""
    long_run_cost: float | None = None
    """The best steady cycle's cost per unit of time, if the machine runs on; see TerminalCost."""
    overdue_until: float | None = None
    """The time of an overdue machine's first job. Until then it has full maintenance, and
    the requirements on its condition are waived."""

    @property
    def overdue(self) -> bool:
        return self.overdue_until is not None

    @classmethod
    def of(cls, *, extend: Any = None, smoothing: Any = None, ipopt: object = None) -> "Variant":
        """Check the user's arguments, and return them as a variant."""
        if not (extend is None or callable(extend)):
            raise ScenarioError(f"extend is {extend!r}; give a function that takes the life.")
        traced = None if smoothing is None else _traced_smoothing(smoothing)
        return cls(extend, traced, _checked_options(ipopt))

    def in_json(self) -> dict[str, Any]:
        options = {"ipopt": dict(self.ipopt)} if self.ipopt else {}
        return options | ({"own_smoothing": True} if self.smoothing else {})


PLAIN = Variant()


def _traced_smoothing(smoothing: Any) -> str:
    what = "smoothing(alpha, epsilon)"
    with tracing.calling(what):
        alpha, epsilon = casadi.SX.sym("alpha"), casadi.SX.sym("epsilon")
        value = smoothing(alpha, epsilon)
        numeric = isinstance(value, casadi.SX | casadi.DM | float | int)
        if not numeric or casadi.SX(value).numel() != 1:
            raise ScenarioError(f"{what} returned {value!r}; it must return one expression.")
        text = tracing.serialised(what, [alpha, epsilon], [casadi.SX(value)])
        for probe in (-0.5, -0.01, 0.0, 0.01, 0.5):
            if not math.isfinite(float(tracing.function_of(text)(probe, 0.01))):
                raise ScenarioError(f"smoothing({probe:g}, 0.01) is not a finite number.")
    return text


def _checked_options(given: object) -> Options:
    """Return the user's IPOPT options, after IPOPT itself has accepted them on a tiny NLP."""
    if given is None:
        return ()
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise ScenarioError(f"ipopt is {given!r}; give a dict such as {{'print_level': 5}}.")
    plain = {
        name.removeprefix("ipopt."): _option_value(name, value) for name, value in given.items()
    }
    if plain.get("option_file_name"):
        raise ScenarioError(
            "IPOPT would not let a file of options replace nlpmodel's own. "
            "Leave out option_file_name, and give each option itself."
        )
    if isinstance(factor := plain.get("obj_scaling_factor"), int | float) and factor <= 0:
        raise ScenarioError(
            f"obj_scaling_factor is {factor:g}, with which IPOPT would "
            f"{'maximise' if factor else 'ignore'} the cost. Give a number above 0."
        )
    options = tuple(sorted(plain.items()))
    if options and (together := _objection(options)):
        for name, value in options:
            if alone := _objection(((name, value),)):
                raise ScenarioError(f"IPOPT refuses the option {name} = {value!r}. {alone}")
        raise ScenarioError(f"IPOPT refuses these options together. {together}")
    return options


def _option_value(name: str, value: object) -> int | float | str:
    match value:
        case bool():
            return "yes" if value else "no"
        case Integral():
            return int(value)
        case Real() if not math.isnan(value):
            return float(value)
        case str():
            return value
    raise ScenarioError(f"The IPOPT option {name} is {value!r}; give a number or a word.")


def _objection(options: Options) -> str | None:
    """Return IPOPT's objection to the options, if any. It checks some only when it runs."""
    log = io.StringIO()
    with lock.exclusive(), contextlib.redirect_stdout(log), contextlib.redirect_stderr(log):
        x = casadi.SX.sym("x")
        settings = {"ipopt": {"sb": "yes", "option_file_name": "", **dict(options)}}
        try:
            solver = casadi.nlpsol("trial", "ipopt", {"x": x, "f": x**2, "g": x}, settings)
            solver(x0=2, lbg=1)
        except RuntimeError as error:
            return _explanation(f"{log.getvalue()}\n{error}")
        if solver.stats()["return_status"] == "Invalid_Option":
            return _explanation(log.getvalue())
    return None


def _explanation(complaint: str) -> str:
    """Return the reason in a complaint, without CasADi's and IPOPT's source locations."""
    if "No such IPOPT option" in complaint:
        return "It has no option of that name."
    if described := re.search(r"###.*?###\n(.*?)(?:\n\s*\n|\Z)", complaint, re.DOTALL):
        return "It describes that option so:\n" + described[1].strip()
    if message := re.search(r"(?:Exception message: |(?=Error opening))(.*)", complaint):
        return f"It says: {message[1].strip()}"
    return "The value is of the wrong kind."
