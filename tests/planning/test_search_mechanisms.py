"""Each part of the search stays only while a named scenario costs over 1e-4 more without it."""

import pytest

import nlpmodel
from benchmarks.drawn import draw_with_tight_floors
from nlpmodel.nlp import Start, solver
from nlpmodel.planning.search import guesses, multistart


def a_move(name):
    return guesses, "MOVES", tuple(move for move in guesses.MOVES if move.__name__ != name)


def a_guess(place, of=guesses.first_guesses):
    """The even plan stands in for it."""

    def others(problem):
        return (next(of(problem)) if i == place else guess for i, guess in enumerate(of(problem)))

    return guesses, "first_guesses", others


def a_start_mode(mode, other, solve=solver.solve):
    def in_the_other_mode(problem, guess, start=Start.ROUGH, *rest):
        return solve(problem, guess, other if start is mode else start, *rest)

    return solver, "solve", in_the_other_mode


NO_CURVATURE = property(lambda run: True, lambda run, seen: None)
NEEDED = {
    "sorted_by_maintenance": (a_move("sorted_by_maintenance"), 70_075, 485_527.912),
    "full_maintenance": (a_move("full_maintenance"), 30_288, 112_389.0437),
    "longer_first_interval": (a_move("longer_first_interval"), 30_648, -1_191.14534),
    "maintenance_last": (a_move("maintenance_last"), 70_519, 207.851134),
    "last_interval_first": (a_move("last_interval_first"), 60_247, 486.351983),
    "longer_last_interval": (a_move("longer_last_interval"), 60_476, -145_875.270),
    "one_less_maintained": (a_move("one_less_maintained"), 60_801, 231_453.541),
    "guess 1": (a_guess(1), 71_029, -8_065.45182),
    "guess 2": (a_guess(2), 70_939, 7_343.70594),
    "guess 3": (a_guess(3), 70_693, 1_097.08900),
    "guess 4": (a_guess(4), 70_479, -1_598.22250),
    "the high barrier": (a_start_mode(Start.ROUGH, Start.BESIDE_OPTIMUM), 70_350, 1_454.77704),
    "the low barrier": (a_start_mode(Start.BESIDE_OPTIMUM, Start.ROUGH), 30_339, -47.381255),
    "switching": ((guesses, "best_switch", lambda optimum: None), 50_349, 48_333.5488),
    "rescaling": ((multistart, "_rescaled", lambda problem, guess: None), 30_678, -27_637.5788),
    "going on": ((multistart.Runs, "continued", lambda self, run: run), 70_856, -30_221_536.2),
    "care with levels": ((multistart, "_starts_prove_little", lambda _: False), 30_339, -47.381255),
    "watching the curvature": ((solver.Solution, "convex", NO_CURVATURE), 70_593, 1_856.53779),
}
"""How to take the part away, a seed of `draw_with_tight_floors`, and the least cost known for it.

That is the least that any search has found.
"""


@pytest.mark.parametrize("part", NEEDED)
def test_a_scenario_costs_more_without(part, monkeypatch):
    removal, seed, best = NEEDED[part]
    scenario = draw_with_tight_floors(seed)
    assert nlpmodel.solve(scenario).cost == pytest.approx(best, 1e-6)
    monkeypatch.setattr(*removal)
    assert nlpmodel.solve(scenario).cost > best + 1e-4 * abs(best)


def test_every_move_and_guess_has_its_scenario():
    guessed = {f"guess {place}" for place in range(1, guesses.CHOSEN)}
    assert {move.__name__ for move in guesses.MOVES} | guessed <= set(NEEDED)
