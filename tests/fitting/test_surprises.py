"""Wild readings and jumps, in readings of a condition that decays by 1% a step."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nlpmodel.fitting import surprises


def readings(seed, count=40, wear=1.0):
    rng, condition, found = np.random.default_rng(seed), 1.0, []
    for _ in range(count):
        found.append(condition + 0.003 * rng.standard_normal())
        condition = condition * np.exp(-0.01 * wear) + 0.001 * rng.standard_normal()
    return np.array(found)


def find(values, spread=0.2):
    none = np.zeros(len(values) - 1)

    def transitions(wear):
        return none + np.exp(-0.01 * wear[0]), none, none + 0.001**2

    known = values[:-1], values[1:], none.astype(int), transitions, 0.003**2, spread
    return surprises.find(surprises.Pairs(*known, none > 0, none == 0, span=0.3, worse=-1))


@given(st.integers(0, 99), st.integers(1, 38), st.sampled_from([-500, -0.3, -0.04, 0.04, 9]))
def test_a_wild_reading_is_found_with_its_size(seed, place, size):
    values = readings(seed)
    values[place] += size
    wild, jumps = find(values)
    assert (list(np.flatnonzero(wild)), jumps.any()) == ([place - 1], False)
    assert wild[place - 1] == pytest.approx(size, 1e-3, 0.012)


@given(st.integers(0, 99), st.integers(1, 39), st.sampled_from([-0.4, -0.04, 0.04]))
def test_a_jump_is_found_with_its_size(seed, place, size):
    values = readings(seed)
    values[place:] += size * np.exp(-0.01 * np.arange(40 - place))
    wild, jumps = find(values)
    assert (list(np.flatnonzero(jumps)), wild.any()) == ([place - 1], False)
    assert jumps[place - 1] == pytest.approx(size, abs=0.015)


def test_a_wide_spread_does_not_take_a_drop_for_wear():
    assert list(np.flatnonzero(find(np.array([1, 0.99, 0.6]), spread=0.5).jumps)) == [1]


def test_fast_wear_and_quiet_readings_hold_no_surprise():
    assert not np.any(find(readings(0, wear=2.5), spread=0.4))
    assert not np.any([find(readings(seed)) for seed in range(100)])


def test_readings_that_leave_and_come_back_are_wild():
    values = readings(0)
    values[10:14] -= 0.1
    assert list(np.flatnonzero(find(values).wild)) == [9, 10, 11, 12]
