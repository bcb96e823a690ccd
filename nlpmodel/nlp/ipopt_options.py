"""The user's own options for IPOPT. They are tried on a tiny NLP, so IPOPT itself is the judge."""

import contextlib
import io
import math
import re
from collections.abc import Mapping
from numbers import Integral, Real

import casadi

from nlpmodel.errors import ScenarioError
from nlpmodel.nlp import lock
from nlpmodel.nlp.ipopt import Options


def checked(given: object) -> Options:
    if given is None:
        return ()
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise ScenarioError(f"ipopt is {given!r}; give a dict such as {{'print_level': 5}}.")
    plain = {name.removeprefix("ipopt."): _plain(name, value) for name, value in given.items()}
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


def _plain(name: str, value: object) -> int | float | str:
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
    """What IPOPT has against them. It looks at some only once it runs."""
    said = io.StringIO()
    with lock.exclusive(), contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
        x = casadi.SX.sym("x")
        settings = {"ipopt": {"sb": "yes", "option_file_name": "", **dict(options)}}
        try:
            solver = casadi.nlpsol("trial", "ipopt", {"x": x, "f": x**2, "g": x}, settings)
            solver(x0=2, lbg=1)
        except RuntimeError as error:
            return _in_words(f"{said.getvalue()}\n{error}")
        if solver.stats()["return_status"] == "Invalid_Option":
            return _in_words(said.getvalue())
    return None


def _in_words(complaint: str) -> str:
    """Without the places in CasADi's and IPOPT's source."""
    if "No such IPOPT option" in complaint:
        return "It has no option of that name."
    if described := re.search(r"###.*?###\n(.*?)(?:\n\s*\n|\Z)", complaint, re.DOTALL):
        return "It describes that option so:\n" + described[1].strip()
    if said := re.search(r"(?:Exception message: |(?=Error opening))(.*)", complaint):
        return f"It says: {said[1].strip()}"
    return "The value is of the wrong kind."
