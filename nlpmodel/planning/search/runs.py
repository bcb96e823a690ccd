"""Run IPOPT from the guesses of one search, and keep track of the local optima that it finds."""

from collections.abc import Iterable
from dataclasses import replace

from nlpmodel.nlp import Decisions, Problem, Solution, Start, solver
from nlpmodel.planning.search import rescaling
from nlpmodel.system import progress


class Runs:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.done: list[Solution] = []
        self.optima: list[Solution] = []
        """There is one for each distinct cost. The first is the incumbent, the best so far."""

    @property
    def unanimous(self) -> bool:
        """Whether all runs reached the same optimum, and the last met no negative curvature."""
        agree = len(self.optima) == 1 and all(run.converged for run in self.done)
        return agree and self.done[-1].convex

    def add(self, run: Solution) -> None:
        self.done.append(run)
        self.optima = distinct([*self.optima, run])

    def run(self, guess: Decisions, start: Start, max_iterations: int | None) -> None:
        with progress.of(f"run {len(self.done) + 1}"):
            self.add(self.continued(self._solve(guess, start, max_iterations)))

    def continued(self, run: Solution) -> Solution:
        """Restart a run that was cut short, for as long as it is cheaper than the incumbent.

        Such a run is often near an optimum, and a restart from its decisions clears its shooting
        defects. With no incumbent it is restarted only once, as there may be no plan.
        """
        for _ in range(3 if self.optima else 1):
            if self.leads(run):
                further = self._solve(
                    run.decisions, Start.BESIDE_OPTIMUM, min(2 * run.iterations, 500)
                )
                run = replace(further, convex=False)
        return run

    def leads(self, run: Solution) -> bool:
        """Return whether the run was cut short at a lower cost than any optimum so far."""
        return run.cut_short and (not self.optima or cheaper(run, self.optima[0]))

    def _solve(self, guess: Decisions, start: Start, max_iterations: int | None) -> Solution:
        """Solve from the guess. A rescaled run is finished in the problem's own scales."""
        rescaled = None if start is Start.ROUGH else rescaling.for_guess(self.problem, guess)
        if rescaled is None:
            return solver.solve(self.problem, guess, start, max_iterations)
        run = solver.solve(rescaled, guess, start, max_iterations)
        if not run.converged:
            return run
        known = (old for old in self.optima if not (cheaper(old, run) or cheaper(run, old)))
        return next(known, None) or solver.solve(self.problem, run.decisions, Start.BESIDE_OPTIMUM)


def cheaper(first: Solution, second: Solution) -> bool:
    return first.objective < second.objective - second.least_gain


def distinct(runs: Iterable[Solution]) -> list[Solution]:
    """Return one converged run for each distinct cost, the cheapest first."""
    optima: list[Solution] = []
    for run in sorted((run for run in runs if run.converged), key=lambda run: run.objective):
        if not optima or cheaper(optima[-1], run):
            optima.append(run)
    return optima
