"""From prices to paths that fit: the machines choose in turn, and a clash costs more each time.

While the fine for a clash is low, jobs overlap and can pass each other. As it rises they push each
other apart, and a whole block of them can move, which no machine could bring about alone. Where
clashes persist the price rises too. This is the alternating direction method of multipliers, and
chip designers know it as negotiated congestion.
"""

from collections.abc import Callable, Iterable

import numpy as np

from nlpmodel.fleets.market import Choice, Market
from nlpmodel.values import Array

_FIRST_FINE, _RISE, _LEARNS = 0.25, 1.02, 0.2
"""The first is a share of the mean price. The last is the share of a fine that stays as a price."""
_HASTE = 1.4
"""The rise once the fine is far above the prices, where no good paths are to be had any more."""
_EVERYONE = 8
"""Every so many turns all choose anew, and else only those that clash."""
_CHOICES, _CHOICES_EACH = 1_000, 60
"""The budget: so many choices of a path, and so many more for each machine."""
_WIDE, _MORE_CHOICES = 3e-4, 3_000
"""While the gap to the bound is wider than this share of the cost, there are so many more."""
_MOST_POLISHES = 20
_BARRED = 1e3
"""A fine of so many times a machine's cost is as good as a ban."""


class Negotiation:
    def __init__(self, market: Market, choices: Iterable[Choice]) -> None:
        self.market, self.choices = market, list(choices)
        self.excess = market.excess(self.choices)

    def _clashes(self, machine: int) -> bool:
        return bool((self.excess[self.choices[machine].rows] > 0).any())

    def _turn(self, machine: int, prices: Array, fine: float) -> bool:
        """Whether the machine finds a path that is better for it."""
        old = self.choices[machine]
        self.excess[old.rows] -= 1
        prices = prices + fine * np.maximum(self.excess + 1, 0)
        new = self.market.choice(machine, prices)
        better = new.at(prices) < old.at(prices) - 1e-9 * max(self.market.unit, fine)
        self.choices[machine] = new if better else old
        self.excess[self.choices[machine].rows] += 1
        return better

    def polished(self) -> list[Choice]:
        """With no prices, each takes its best path among the others', until none moves."""
        none, ban = np.zeros(len(self.excess)), _BARRED * self.market.unit
        for _ in range(_MOST_POLISHES):
            if not sum(self._turn(machine, none, ban) for machine in self.market.machines):
                break
        return list(self.choices)

    def settle(self, prices: Array, rng: np.random.Generator, tell: Callable[[], object]) -> Array:
        """Until the paths fit, or no fine can make them. It returns the prices at the end."""
        unit = self.market.unit
        usual = float(prices[prices > 0].mean()) if prices.any() else 1e-6 * unit
        fine, turns = _FIRST_FINE * usual * 3 ** rng.uniform(-1, 1), 0
        # Among a few machines, the same ones would give way every time.
        meekness = 10 ** (rng.uniform(-1, 1, len(self.choices)) / len(self.choices) ** 0.5)
        while not turns or ((self.excess > 0).any() and fine < _BARRED * max(unit, usual)):
            tell()
            for machine in rng.permutation(len(self.choices)).tolist():
                if turns % _EVERYONE == 0 or self._clashes(machine):
                    self._turn(machine, prices, fine * meekness[machine])
            prices = np.maximum(prices + _LEARNS * fine * self.excess, 0)
            fine, turns = fine * (_RISE if fine < 10 * usual else _HASTE), turns + 1
        return prices


def improved(
    market: Market, clearing: Array, best: list[Choice], enough: float, tell: Callable[[], object]
) -> list[Choice]:
    """Each negotiation starts where the last ended. A cost that is ``enough`` ends them early."""
    rng, prices, choices = np.random.default_rng(0), clearing, market.choices(clearing)
    spent, wide = 0, enough + _WIDE * market.unit * len(best)
    while (rank := market.rank(best)) > (0, enough):
        if spent > _CHOICES + _CHOICES_EACH * len(best) + _MORE_CHOICES * (rank > (0, wide)):
            break
        talks, before = Negotiation(market, choices), market.asked
        learned = talks.settle(prices, rng, tell)
        choices = talks.polished()
        spent += market.asked - before
        prices = np.minimum((clearing + learned) / 2, 2 * clearing.max())
        if market.rank(choices) < rank:
            best, market = choices, market.narrowed(clearing, choices)
    return best
