"""Times as a reader wants them."""

from nlpmodel.values.scenario import Scenario
from nlpmodel.values.words import number


def when(scenario: Scenario, at: float, digits: int = 6) -> str:
    """A time, with its date if there is a calendar."""
    date = scenario.date(at)
    if date is None:
        return number(at, digits)
    shown = "%Y-%m-%d" if scenario.whole_days else "%Y-%m-%d %H:%M"
    return f"{number(at, digits)} ({date:{shown}})"
