"""Find the plan that is nearest to feasible, by an elastic (phase I) form of the NLP.

One variable, the slack, relaxes ("eases") the chosen requirements together, and is minimised in
place of the cost. A least slack of 0 shows that the original problem has a plan.
"""

from collections.abc import Sequence
from itertools import islice

from nlpmodel.nlp import Decisions, Problem, Solution, Start, solver
from nlpmodel.nlp.extensions import OverhaulLimit
from nlpmodel.nlp.parameters import ADDED
from nlpmodel.planning.correction import rounds
from nlpmodel.planning.search import guesses
from nlpmodel.scenario import NUMBERS, Quantity, Role

FLOORS = ("requirements.min_condition", "requirements.min_output")
LONG = 100
"""Past this many intervals the first start that converges is used, to keep a diagnosis quick."""
_NO_SLACK, _PLAIN_SLACK = 1e-7, 1e-3
_ROUGH_TOLERANCE = 0.03
"""The correction of a rough solve stops once a round moves the slack by less than this share."""
_DISABLED_FLOOR = 1e4
"""A floor is left out by setting it this many of its units below 0."""


def ease(
    problem: Problem,
    keys: Sequence[str] | None = None,
    *,
    without: str | None = None,
    spare: float = 0.0,
    start: Decisions | None = None,
    quickly: bool = False,
    precisely: bool = False,
) -> Solution | None:
    """Return the solution that needs ``keys`` relaxed least, or None if no run converges.

    By default the keys are both floors and every other limit, so that a solution always exists.
    ``without`` names a requirement to leave out: "condition" or "output". ``quickly`` cuts each run
    short. A slack that is clearly above 0 is found only roughly, unless ``precisely`` is set. That
    cuts the runs short too, but repeats them in full if all stall.
    """
    limits = [limit.key for limit in problem.shape.having(OverhaulLimit)]
    values = {f"ease.{key}": _unit(problem, key) for key in keys or (*FLOORS, *limits, ADDED)}
    if without:
        key = f"requirements.min_{without}"
        values[key] = -_DISABLED_FLOOR * _unit(problem, key)
    eased = problem.with_slack().with_spare(spare).with_values(values)
    eased = eased.roughly(0.0 if precisely else max(_ROUGH_TOLERANCE, problem.tolerance))

    starts = [start] if start else list(islice(guesses.first_guesses(problem), 3))
    if not start:
        starts.insert(2, guesses.left_to_run_down(problem))
    first_will_do, runs = problem.intervals > LONG or problem.tolerance, []
    for guess in starts:
        run = solver.solve(eased, guess, max_iterations=60 if quickly or precisely else None)
        runs.append(run)
        if run.status == "Infeasible_Problem_Detected":
            break
        if run.converged and (first_will_do or needs_no_easing(run)):
            break
    for guess in starts:
        if precisely and runs[-1].stalled and not any(run.converged for run in runs):
            runs.append(solver.solve(eased, guess))
    best = min((run for run in runs if run.converged), key=slack, default=None)
    best = best and rounds.settle(best)
    return best if best and best.converged else None


def _unit(problem: Problem, key: str) -> float:
    """Return how far a slack of 1 lowers this requirement. It is negative for an upper limit."""
    if key == ADDED:  # the rows from ``extend`` are scaled already
        return 1.0
    scales, declared = problem.scales, NUMBERS[key]
    sizes = {
        Quantity.PROBABILITY: 1.0,
        Quantity.LEVEL: scales.moments.condition_mean,
        Quantity.OUTPUT: scales.moments.output_mean * problem.intervals,
        Quantity.TIME: scales.time * problem.intervals,
    }
    return float(sizes[declared.quantity] * (1 if declared.role is Role.AT_LEAST else -1))


def for_least_cost(problem: Problem, eased: Solution) -> Solution:
    """Minimise the cost, starting from a feasible result of ``ease`` and with its margins."""
    return solver.solve(
        problem.with_margins(eased.problem.margins), eased.decisions, Start.BESIDE_OPTIMUM
    )


def slack(solution: Solution) -> float:
    return float(solution.variables[0, -1])


def needs_no_easing(solution: Solution | None) -> bool:
    return solution is not None and slack(solution) < _NO_SLACK


def plainly_short(solution: Solution) -> bool:
    """Return whether the slack is more than rounding, correction or a nearby plan could remove."""
    return slack(solution) > _PLAIN_SLACK
