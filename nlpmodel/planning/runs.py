"""The runs of one search: the optima that they have met, and what is left of the budget."""

from collections.abc import Iterable

from nlpmodel.nlp import work
from nlpmodel.nlp.problem import Problem
from nlpmodel.nlp.solution import Decisions, Solution
from nlpmodel.system import progress

_AGAIN = {"cold": "shaped", "scout": "hasty", "moved": "moved"}
_SAME_COST = 1e-7
_SLOW = 40
"""After a run of this many iterations, the others are by work."""
_PATIENCE, _AT_MOST, _SEGMENTS = 1_000, 4, 40
"""The budget is this many iterations after the last gain, and this many times that in all. With
more shooting segments than this an iteration takes longer, and the budget shrinks to match."""


class Runs:
    """The budget is in iterations and not in seconds, so that a search can be repeated."""

    def __init__(self, problem: Problem, budgets: float = 1.0) -> None:
        self.problem = problem
        self.done: list[Solution] = []
        self.optima: list[Solution] = []
        """One for each distinct cost, the cheapest first."""
        self.scouts_arrive = False
        """Whether a start that is given up early has ever converged."""
        segments = problem.intervals * (problem.shape.points - 1) * problem.shape.machines
        self._patience = budgets * _PATIENCE * min(_SEGMENTS / segments, 1)
        self.open_budget()

    def open_budget(self) -> None:
        """The runs so far do not count against it."""
        self._first = self._last_gain = self.problem.iterations

    @property
    def spent(self) -> bool:
        now = self.problem.iterations
        return now > min(self._last_gain + self._patience, self._first + _AT_MOST * self._patience)

    @property
    def agree(self) -> bool:
        return len(self.optima) == 1 and all(run.converged for run in self.done)

    def add(self, run: Solution) -> bool:
        """Whether it is the best so far."""
        gain = run.converged and (not self.optima or cheaper(run, self.optima[0]))
        self.done.append(run)
        self.optima = distinct([*self.optima, run])
        if gain:
            self._last_gain = self.problem.iterations
        return gain

    def start(self, guess: Decisions, warm: str = "cold") -> bool:
        """A run that wanders often ends near an optimum, and gets there without its defects."""
        with progress.of(f"run {len(self.done) + 1}"):
            run = self._solve(guess, warm)
            self.scouts_arrive |= warm == "scout" and run.converged
            if run.status == "Maximum_Iterations_Exceeded" and self._promising(run, warm):
                run = self._solve(run.decisions, _AGAIN[warm])
        return self.add(run)

    def _promising(self, run: Solution, warm: str) -> bool:
        return cheaper(run, self.optima[0]) if self.optima else warm != "moved"

    def _solve(self, guess: Decisions, warm: str) -> Solution:
        if len(self.optima) > 1 or any(run.iterations > _SLOW for run in self.done):
            return work.solve(self.problem, guess, warm)
        return self.problem.solve(guess, warm=warm)


def cheaper(first: Solution, second: Solution) -> bool:
    return first.objective < second.objective - _SAME_COST * max(abs(second.objective), 1)


def distinct(runs: Iterable[Solution]) -> list[Solution]:
    optima: list[Solution] = []
    for run in sorted((run for run in runs if run.converged), key=lambda run: run.objective):
        if not optima or cheaper(optima[-1], run):
            optima.append(run)
    return optima
