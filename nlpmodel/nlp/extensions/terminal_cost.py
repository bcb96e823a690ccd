"""The terminal cost of a machine that runs on: what its future costs beyond the long-run average.

The horizon H = horizon.min falls inside an interval. The plan carries that interval through to its
overhaul, which ends at a time T of its choice, and pays

    (the overhaul's price, downtime and set-up) - g (T - H)

where g is the cost of the best steady cycle for a unit of time. This is the relative value function
of average-cost dynamic programming (Puterman 1994, chapter 11), so no date is favoured by H.
"""

from nlpmodel.nlp.extensions.base import Extension
from nlpmodel.nlp.forms import Trajectory
from nlpmodel.nlp.parameters import Symbols
from nlpmodel.nlp.terms import LAST, OBJECTIVE, Term


class TerminalCost(Extension):
    def terms(self, path: Trajectory, symbols: Symbols) -> list[Term]:
        costs, stop = symbols.scenario.costs, symbols["overhaul.duration"]
        price = symbols.population.expected(costs.overhaul, path.ends)
        price += costs.downtime * stop + costs.setup
        credit = symbols["long_run_cost"] * (path.elapsed + stop - symbols["horizon.min"])
        return [Term(OBJECTIVE, (price - credit) / symbols.scales.cost, LAST)]
