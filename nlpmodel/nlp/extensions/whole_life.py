"""The probability of never falling below the floor, modelled as a soft minimum of normal scores.

The sum over all points of share * exp(-sharpness * (score - centre - slope * z_P)) is at most 1,
where z_P is the score of the probability asked for. ``planning/correction/`` fits the other
numbers to the exact probability and its gradient.
"""

import casadi

from nlpmodel.model import Value, probability
from nlpmodel.nlp.extensions.base import ScenarioExtension
from nlpmodel.nlp.forms import Trajectory
from nlpmodel.nlp.parameters import Symbols
from nlpmodel.nlp.terms import LAST, Term
from nlpmodel.scenario import Scenario


class WholeLife(ScenarioExtension):
    key = "requirements.never_below_probability"
    approximate = True

    def applies(self, scenario: Scenario) -> bool:
        return scenario.states(self.key)

    def adjusted(self, values: dict[str, Value]) -> dict[str, Value]:
        """Require at least the same probability at each instant, which this requirement implies."""
        instant = "requirements.condition_probability"
        return {instant: casadi.fmax(values[instant], values[self.key])}

    def terms(self, path: Trajectory, symbols: Symbols) -> list[Term]:
        floor, margins, risk = symbols.condition, symbols.margins, 0
        assert margins
        for k, at in enumerate(path.points):
            deviation = floor.deviation(at.condition_variance)
            score = (at.condition_mean - floor.level) / deviation
            if k:
                fall = symbols.scenario.machine.volatility, path.decay_rates[k - 1], floor.level
                score -= probability.unseen_crossings(*fall, score, deviation) / deviation
            t = margins.sharpness * (margins.centres[k] + margins.slope * symbols[self.key] - score)
            # No term of a feasible sum is much above its share, so far out a parabola will do.
            capped, excess = casadi.fmin(t, 5), casadi.fmax(t - 5, 0)
            risk += margins.shares[k] * casadi.exp(capped) * (1 + excess + excess**2 / 2)
        return [Term(self.key, casadi.SX(1), LAST), Term(self.key, -risk, summed=True)]
