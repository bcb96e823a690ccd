"""The runs of one search: the optima that they have met, and what is left of the budget."""

from collections.abc import Iterable
from dataclasses import replace

from nlpmodel.nlp import outsized, work
from nlpmodel.nlp.problem import Problem
from nlpmodel.nlp.solution import Decisions, Solution
from nlpmodel.system import progress

_AGAIN = {"cold": ["shaped"] * 2, "scout": ["hasty", "shaped", "shaped"], "moved": ["moved"] * 3}
"""How each kind of run goes on, for as long as it is cut short while it leads. Before there
is an optimum it goes on only once, since there may be no plan at all."""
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
        self._starts: list[Solution] = []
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

    @property
    def left_off(self) -> bool:
        """Whether a start was given up at a lower cost than the best."""
        return bool(self.optima) and any(map(self._leads, self._starts))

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
            for again in _AGAIN[warm] if self.optima else _AGAIN[warm][:1]:
                if self._leads(run):
                    run = replace(self._solve(run.decisions, again), convex=False)
        if warm != "moved":
            self._starts.append(run)
        return self.add(run)

    def _leads(self, run: Solution) -> bool:
        cut_short = run.status == "Maximum_Iterations_Exceeded"
        return cut_short and (not self.optima or cheaper(run, self.optima[0]))

    def _solve(self, guess: Decisions, warm: str) -> Solution:
        """Only a solution in the problem's own scales can be an optimum."""
        rough = warm in ("cold", "scout")
        if rough or (other := outsized.rescaled(self.problem, guess)) is self.problem:
            return self._in_own_scales(guess, warm)
        run = work.solve(other, guess, warm)
        self.problem.iterations += run.iterations
        if not run.converged:
            return run
        known = (old for old in self.optima if not (cheaper(old, run) or cheaper(run, old)))
        return next(known, None) or self._in_own_scales(run.decisions, "moved")

    def _in_own_scales(self, guess: Decisions, warm: str) -> Solution:
        if len(self.optima) > 1 or any(run.iterations > _SLOW for run in self.done):
            return work.solve(self.problem, guess, warm)
        return self.problem.solve(guess, warm=warm)


def cheaper(first: Solution, second: Solution) -> bool:
    return first.objective < second.objective - second.least_gain


def distinct(runs: Iterable[Solution]) -> list[Solution]:
    optima: list[Solution] = []
    for run in sorted((run for run in runs if run.converged), key=lambda run: run.objective):
        if not optima or cheaper(optima[-1], run):
            optima.append(run)
    return optima
