"""A deterministic multi-start in the quantile form, whose effort follows the evidence.

Two unlike starts are enough, if they agree and met no negative curvature. Otherwise the other
chosen starts follow. One more run switches an interval's maintenance, if the multipliers say that
it pays. If any run met negative curvature, or the optima differ, moves from the best plan follow
until none gains, and then drawn starts for as long as they bring new optima. With several levels
of maintenance, starts that agree prove too little, so the moves always follow.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

from nlpmodel.nlp import switching
from nlpmodel.nlp.problem import Problem
from nlpmodel.nlp.solution import Decisions, Solution
from nlpmodel.planning import correction, relaxation, starts
from nlpmodel.planning.confirmation import feasible
from nlpmodel.planning.lead import Lead, Place
from nlpmodel.planning.moves import MOVES, Layout
from nlpmodel.planning.runs import Runs, cheaper, distinct

_MOST_RIVALS, _LONG = 3, 40
_NOTHING_NEW = 6
"""Drawn starts end after this many in a row that bring no new optimum."""
_STARTS_A_BUDGET = 25


@dataclass(frozen=True, eq=False)
class Search:
    optima: list[Solution]
    """One for each distinct cost, the cheapest first."""
    runs: int
    nearest: Solution | None = None
    """If the first start failed: the plan that comes nearest to both floors."""
    met: int = 0
    """How many optima the starts met, if not all of them are listed."""
    ended_on_budget: bool = False
    alone_at: Place | None = None
    lead: Lead | None = None


def search(
    problem: Problem, count: int | None = None, lead: Lead | None = None, form: str = "quantile"
) -> Search:
    """With a ``count`` of 1, the lead is the only start. Its run may be in ``form``."""
    led = correction.settle(problem, lead.run(problem, form)) if lead else None
    led = led if led and led.converged else None
    alone_at = lead.alone_near(problem) if lead and led and led.convex else None
    if led and (count == 1 or (not count and alone_at and alone_at.intervals == problem.intervals)):
        found = Search([led], 1, alone_at=alone_at)
    else:
        found = (_corrected if problem.shape.corrected else _explore)(problem, count, led, alone_at)
    if not found.optima:
        return found
    return replace(found, lead=Lead.of(problem, found.optima[0], found.alone_at))


def _corrected(
    problem: Problem, count: int | None, first: Solution | None, alone_at: Place | None
) -> Search:
    """A correction costs several runs. So the first start lends its margins to the others."""
    nearest = None
    if first is None:
        # Given up early: if there is no plan, easing the floors shows that much sooner.
        (runs := Runs(problem)).start(next(starts.guesses(problem)), "scout")
        first = correction.settle(problem, runs.done[0])
    if not first.converged:
        nearest = relaxation.ease(problem, relaxation.FLOORS)
        if nearest and not relaxation.needs_no_easing(nearest):
            return Search([], 1, nearest)
        if nearest:
            first = correction.settle(problem, relaxation.resume(problem, nearest), share=False)
            shared = correction.settle(problem, first)
            first = shared if shared.converged else first
    if first.converged and count == 1:
        return Search([first], 1, nearest)

    if not first.converged:
        others = _explore(problem, count)
        rivals = others.optima
    else:
        for margins in correction.for_other_starts(problem, first):
            problem.margins = margins
            if (like_first := problem.solve(first.decisions, warm="shaped")).converged:
                break
        others = _explore(problem, count, like_first if like_first.converged else None, alone_at)
        # What the corrections change differs between optima, by about as much as it is.
        doubt = max(abs(first.objective - like_first.objective), 1e-4 * abs(first.objective))
        rivals = [
            run
            for run in others.optima
            if run.objective < like_first.objective + doubt
            and (cheaper(run, like_first) or cheaper(like_first, run))
        ]
    settled = [first, *(correction.settle(problem, run) for run in rivals[:_MOST_RIVALS])]
    return replace(others, optima=distinct(settled), nearest=nearest, met=len(others.optima))


def _explore(
    problem: Problem, count: int | None, led: Solution | None = None, alone_at: Place | None = None
) -> Search:
    """``led`` is an optimum that is known, and ``alone_at`` a place nearby with only one."""
    runs, nearest = Runs(problem, max((count or 0) / _STARTS_A_BUDGET, 1)), None
    guesses = starts.guesses(problem)
    if led:
        runs.add(led)
    # In a long life a start that wanders costs more than all the corrections together.
    warm = "scout" if led and problem.shape.corrected and problem.intervals > _LONG else "cold"
    runs.start(even := next(guesses), warm)
    if not runs.optima and not feasible(problem, even):
        # IPOPT is slow to give up on a problem with no plan, and this one always has a solution.
        nearest = relaxation.ease(problem, relaxation.FLOORS)
        if nearest and not relaxation.needs_no_easing(nearest):
            return Search([], 1, nearest)
        if nearest:
            runs.add(relaxation.resume(problem, nearest))

    may_stop = not count and runs.done[-1].convex and not starts.endless(problem)
    if may_stop and runs.agree and alone_at:
        return Search(runs.optima, len(runs.done), alone_at=alone_at)
    one_level = problem.scenario.maintenance.levels == 1
    for guess in islice(guesses, (count or starts.CHOSEN) - 1):
        runs.start(guess, "scout" if runs.optima and not count else warm)
        if may_stop := may_stop and one_level and runs.done[-1].convex and runs.agree:
            break
    if nearest and not runs.optima:  # a floor that is met exactly leaves nothing to spare
        runs.add(problem.solve(nearest.decisions, values=problem.spare(0), warm="shaped"))
    if runs.optima and not count and (switch := switching.most_promising(problem, runs.optima[0])):
        runs.start(switch, "moved")

    convex = one_level and all(run.convex for run in runs.done)
    doubt = len(runs.optima) > 1 or bool(runs.optima and not convex and not count)
    finished = (not doubt or _deepen(runs, iter(()) if count else guesses)) and not runs.left_off
    alone_at = Place.of(problem) if finished and len(runs.optima) == 1 and count != 1 else None
    return Search(runs.optima, len(runs.done), nearest, 0, not finished, alone_at)


def _deepen(runs: Runs, draws: Iterator[Decisions]) -> bool:
    """Whether it came to an end within the budget."""
    tried: set[bytes | int] = set()
    runs.open_budget()
    if not _descend(runs, tried):
        return False
    if not runs.scouts_arrive:  # drawn starts are rougher still
        return True
    in_vain = 0
    while in_vain < _NOTHING_NEW and len(runs.optima) > 1 and (guess := next(draws, None)):
        known = len(runs.optima)
        if runs.spent or (runs.start(guess, "scout") and not _descend(runs, tried)):
            return False
        in_vain = 0 if len(runs.optima) > known else in_vain + 1
    return True


def _descend(runs: Runs, tried: set[bytes | int]) -> bool:
    """The moves in turn, each again while it gains, until none does. False if the budget ends.

    ``tried`` holds the layouts that were met, and the numbers of the moves whose run failed.
    """
    turn = in_vain = 0
    while in_vain < len(MOVES):
        best = Layout(runs.problem, runs.optima[0].decisions)
        guess = MOVES[move := turn % len(MOVES)](best)
        tried.add(best.key)
        if move not in tried and (key := Layout(runs.problem, guess).key) not in tried:
            tried.add(key)
            if runs.spent:
                return False
            if runs.start(guess, "moved"):
                in_vain = 0
                continue
            if not runs.done[-1].converged:
                tried.add(move)
        turn, in_vain = turn + 1, in_vain + 1
    return True
