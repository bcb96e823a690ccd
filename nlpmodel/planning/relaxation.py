"""The NLP with another goal: to ease some requirements as little as a plan needs."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import Literal

from nlpmodel.nlp import ipopt, parameters
from nlpmodel.nlp.problem import Problem
from nlpmodel.nlp.solution import Decisions, Solution
from nlpmodel.planning import correction, starts

FLOORS = ("requirements.min_condition", "requirements.min_output")
_STARTS, LONG = 4, 100
"""Past this many intervals one start that converges will do, or a diagnosis takes minutes."""
_NO_SLACK = 1e-7
_OUT_OF_THE_WAY = 1e4


def ease(
    problem: Problem,
    keys: Sequence[str],
    *,
    without: str | None = None,
    spare: float = 0.0,
    start: Decisions | None = None,
    effort: Literal["all", "some", "little"] = "all",
) -> Solution | None:
    """The plan that needs ``keys`` lowered least; None if lowering them does not help.

    ``FLOORS`` brings overhaul.max_restored with it, so that a solution always exists.
    ``without`` names a requirement to leave out: "condition" or "output". With less than all
    ``effort``, a run that wanders is given up early; with "some", only if another converges.
    """
    sizes = problem.scales.moments
    unit = dict.fromkeys(parameters.PROBABILITIES, 1.0) | {
        "requirements.min_condition": sizes.condition_mean,
        "requirements.min_output": sizes.output_mean * problem.intervals,
        "horizon.min": problem.scales.time * problem.intervals,
        parameters.MAX_RESTORED: -sizes.condition_mean,
    }
    keys = (*keys, parameters.MAX_RESTORED) if keys is FLOORS else keys
    values = problem.spare(spare) | {f"relax.{key}": unit[key] for key in keys}
    if without:
        key = f"requirements.min_{without}"
        values[key] = -_OUT_OF_THE_WAY * unit[key]

    shape, runs = replace(problem.shape, relaxed=True), []
    guesses = [start] if start else list(islice(starts.guesses(problem), _STARTS))
    for guess in guesses:
        runs.append(
            last := problem.solve(guess, shape, values, warm=None if effort == "all" else "scout")
        )
        if last.status == "Infeasible_Problem_Detected":
            break
        if last.converged and (needs_no_easing(last) or problem.intervals > LONG):
            break
    for guess in guesses if effort == "some" else ():
        if not any(run.converged for run in runs) and runs[-1].status in ipopt.STALLED:
            runs.append(problem.solve(guess, shape, values))
    best = min((run for run in runs if run.converged), key=slack, default=None)
    return best if best is None or (best := correction.settle(problem, best)).converged else None


def resume(problem: Problem, eased: Solution) -> Solution:
    """A run for the least cost, from a plan that needed no easing and with its margins."""
    return problem.solve(eased.decisions, values=eased.risk, warm="shaped", margins=eased.margins)


def slack(solution: Solution) -> float:
    return float(solution.variables[0, -1])


def needs_no_easing(solution: Solution | None) -> bool:
    return solution is not None and slack(solution) < _NO_SLACK
