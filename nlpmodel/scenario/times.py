"""Formats a scenario's times for messages and tables, as dates where it has a calendar."""

from datetime import datetime, time

from nlpmodel.scenario.scenario import Scenario
from nlpmodel.values import number, units


def when(scenario: Scenario, at: float, digits: int = 6, *, exact: bool = True) -> str:
    """Format a time as in "277 (2026-10-09)". ``exact`` keeps a time of day other than midnight."""
    date = scenario.date(at)
    if date is None:
        return number(at, digits)
    return f"{number(at, digits)} ({date_text(date, days=scenario.whole_days, exact=exact)})"


def date_text(date: datetime, *, days: bool, exact: bool = True) -> str:
    """Format a date. ``days`` drops the time of day, unless ``exact`` and it is not midnight."""
    if days and (not exact or date.time() == time()):
        return f"{date:%Y-%m-%d}"
    return f"{date:%Y-%m-%d %H:%M:%S}" if exact and date.second else f"{date:%Y-%m-%d %H:%M}"


def day(
    scenario: Scenario, at: float, digits: int = 6, *, preposition: bool = False, exact: bool = True
) -> str:
    """Format a time as its date alone, or as in "week 12" if there is no calendar."""
    if date := scenario.date(at):
        return "on " * preposition + date_text(date, days=scenario.whole_days, exact=exact)
    return "at " * preposition + units.instant(at, scenario.time_unit, digits)
