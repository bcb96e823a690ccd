"""Other variables for the efforts: the *work*, a duration times its share of the greatest effort.

The decay over an interval is linear in its duration and its work. So where maintenance can move
between intervals at nearly the same cost, the valley is straight in these variables, and curved in
the usual ones.
"""

from nlpmodel.model import Value
from nlpmodel.nlp.extensions.base import Extension
from nlpmodel.nlp.forms import Trajectory
from nlpmodel.nlp.parameters import Symbols
from nlpmodel.nlp.terms import Term


class Work(Extension):
    def adjusted(self, values: dict[str, Value]) -> dict[str, Value]:
        work = values["efforts"]
        return {
            "work": work,
            "efforts": work * values["maintenance.max_effort"] / values["duration"],
        }

    def terms(self, path: Trajectory, symbols: Symbols) -> list[Term]:
        """Bound (34) becomes a row."""
        return [Term("work", symbols["duration"] - symbols["work"])]
