"""The NLP with another goal: to ease some requirements as little as a plan needs."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

from nlpmodel.nlp import parameters, starts
from nlpmodel.nlp.problem import Problem, Solution

FLOORS = ("requirements.min_condition", "requirements.min_output")
_NO_SLACK = 1e-7
_OUT_OF_THE_WAY = 1e4


def ease(
    problem: Problem, keys: Sequence[str], *, without: str | None = None, spare: float = 0.0
) -> Solution | None:
    """The plan that needs ``keys`` lowered least; None if lowering them does not help.

    ``without`` names a requirement to leave out: "condition" or "output".
    """
    sizes = problem.scales.moments
    unit = dict.fromkeys(parameters.PROBABILITIES, 1.0) | {
        "requirements.min_condition": sizes.condition_mean,
        "requirements.min_output": sizes.output_mean * problem.intervals,
        "horizon.min": problem.scales.time * problem.intervals,
    }
    values = problem.spare(spare) | {f"relax.{key}": unit[key] for key in keys}
    if without:
        key = f"requirements.min_{without}"
        values[key] = -_OUT_OF_THE_WAY * unit[key]

    shape, best = replace(problem.shape, relaxed=True), None
    for guess in islice(starts.guesses(problem), 4):
        solution = problem.solve(guess, shape, values)
        if solution.converged and (best is None or solution.objective < best.objective):
            best = solution
        if needs_no_easing(best) or solution.status == "Infeasible_Problem_Detected":
            break
    return best


def slack(solution: Solution) -> float:
    return float(solution.variables[0, -1])


def needs_no_easing(solution: Solution | None) -> bool:
    return solution is not None and slack(solution) < _NO_SLACK
