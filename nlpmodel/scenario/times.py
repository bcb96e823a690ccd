"""Times as a reader wants them."""

from datetime import datetime, time

from nlpmodel.scenario.scenario import Scenario
from nlpmodel.values import number


def when(scenario: Scenario, at: float, digits: int = 6, *, exact: bool = True) -> str:
    """A time, with its date if there is a calendar."""
    date = scenario.date(at)
    if date is None:
        return number(at, digits)
    return f"{number(at, digits)} ({date_text(date, days=scenario.whole_days, exact=exact)})"


def date_text(date: datetime, *, days: bool, exact: bool = True) -> str:
    """Even where ``days`` are shown, an ``exact`` time that is not midnight has its clock."""
    if days and (not exact or date.time() == time()):
        return f"{date:%Y-%m-%d}"
    return f"{date:%Y-%m-%d %H:%M:%S}" if exact and date.second else f"{date:%Y-%m-%d %H:%M}"


def day(scenario: Scenario, at: float, *, preposition: bool = False) -> str:
    """For a planner: the date alone, if there is a calendar."""
    date = scenario.date(at)
    said = date_text(date, days=scenario.whole_days) if date else f"time {number(at)}"
    return f"{'on' if date else 'at'} {said}" if preposition else said
