"""The elastic problem: in place of the cost, minimise how far some requirements must be eased.

Each requirement is lowered by the slack times its parameter ``ease.KEY``, which is 0 for one that
is kept. One slack for the whole life would be a dense column, so each interval has its own copy.
"""

from nlpmodel.model import Value
from nlpmodel.nlp.extensions.base import Extension
from nlpmodel.nlp.forms import Trajectory
from nlpmodel.nlp.parameters import REQUIREMENTS, Symbols
from nlpmodel.nlp.terms import AFTER_OVERHAUL, BEFORE_OVERHAUL, OBJECTIVE, Term


class Slack(Extension):
    variables = ("slack",)
    sets_goal = True

    def adjusted(self, values: dict[str, Value]) -> dict[str, Value]:
        return {key: values[key] - values["slack"] * values[f"ease.{key}"] for key in REQUIREMENTS}

    def terms(self, path: Trajectory, symbols: Symbols) -> list[Term]:
        return [
            Term(OBJECTIVE, symbols["slack"], summed=True),
            Term("slack", symbols["slack"], AFTER_OVERHAUL, equality=True),
            Term("slack", -symbols["slack"], BEFORE_OVERHAUL, equality=True),
        ]
