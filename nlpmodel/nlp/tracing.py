"""Calling a user's Python function on CasADi symbols, with errors that say what went wrong."""

import contextlib
import math
import re
import warnings
from collections.abc import Iterator
from functools import lru_cache

import casadi

from nlpmodel.errors import NlpModelError, ScenarioError
from nlpmodel.model import Value
from nlpmodel.nlp import lock

_NO_BRANCH = (
    "A symbol is neither true nor false, so `if`, `and`, `max`, `min` and `a <= x <= b` cannot "
    "take one. Use casadi.if_else, casadi.fmax or casadi.fmin, or two inequalities."
)
NO_MATH = "The functions of `math` cannot take a symbol; use casadi's or numpy's."


@contextlib.contextmanager
def calling(what: str) -> Iterator[None]:
    """Turn a failure of the user's function into a ScenarioError that starts with ``what``."""
    with lock.exclusive(), warnings.catch_warnings(action="ignore"):  # numpy warns of a symbol
        try:
            yield
        except NlpModelError:
            raise
        except Exception as error:
            if "truth value" in str(error):
                raise ScenarioError(f"{what} branches on a symbol. {_NO_BRANCH}") from error
            raise ScenarioError(f"{what} raised {type(error).__name__}: {_gist(error)}") from error


def _gist(error: Exception) -> str:
    """Return the error's text without CasADi's source locations and list of signatures."""
    text = re.sub(r"(Error in \S+ .*? at )?\.\.\./casadi/\S+: ?", "", str(error))
    return " ".join(text.partition("Possible prototypes")[0].split())


def serialised(what: str, inputs: list[Value], outputs: list[Value]) -> str:
    """Check and serialise a traced function. The text is part of the NLP's cache key."""
    function = casadi.Function("traced", inputs, outputs, {"allow_free": True})
    if function.has_free():
        free = ", ".join(function.get_free())
        raise ScenarioError(f"{what} uses symbols that this call did not give it: {free}.")
    for k in range(function.n_instructions()):
        constant = function.instruction_id(k) == casadi.OP_CONST
        if constant and math.isnan(function.instruction_constant(k)):
            raise ScenarioError(f"{what} gives NaN. {NO_MATH}")
    return str(function.serialize())


@lru_cache(maxsize=64)
def function_of(text: str) -> casadi.Function:
    return casadi.Function.deserialize(text)
