"""Why a fleet has no plan: a machine has none alone, or the crews are too few."""

from dataclasses import replace

import numpy as np

from nlpmodel.days import best_days
from nlpmodel.errors import Diagnosis, InfeasibleError, SolverError
from nlpmodel.fleets import occupancy
from nlpmodel.fleets.assignment import Assignment
from nlpmodel.fleets.fleet_search import FleetSearch
from nlpmodel.fleets.occupancy import Occupancy
from nlpmodel.planning.settings import Settings
from nlpmodel.scenario.fleet import Members
from nlpmodel.scenario.times import date_text
from nlpmodel.values import words
from nlpmodel.values.schedule import Array


def even_alone(fleet: Members, names: list[str], settings: Settings) -> Exception:
    heading = f"No plan was found for {words.listing(names, 12)}, even with a crew of its own."
    try:
        best_days.solve(fleet.machines[names[0]], settings)
    except InfeasibleError as error:
        found = error.diagnosis
        advice = "Such a change may also go into that machine's row of the table."
        findings = (heading, f"For {names[0]}:", *found.findings, *[advice] * bool(found.remedies))
        return InfeasibleError(replace(found, findings=findings))
    return SolverError(
        f"{heading} `solve` finds one for {names[0]}; try more --starts, or a shorter step."
    )


def too_few_crews(search: FleetSearch, found: Assignment, time: Occupancy) -> InfeasibleError:
    fleet, crews = search.fleet, search.fleet.crews
    worst, enough = _overloaded(search, found, time), _enough(search)

    def when(moment: float) -> str:
        date = fleet.date(moment)
        return date_text(date, days=True) if date else f"time {moment:g}"

    proven = found.impossible and search.exact
    findings = (
        f"{'No plan exists' if proven else 'No plan was found'} with {words.count(crews, 'crew')}: "
        f"the overhauls that are due from {when(worst[0])} to {when(worst[-1])} need more.",
        *["This is a search that found nothing, not a proof."] * (not proven),
        f"The least number of crews found to do is {enough}.",
    )
    return InfeasibleError(
        Diagnosis("infeasible", proven, ("crews",), findings, {}, ({"calendar.crews": enough},))
    )


def _enough(search: FleetSearch) -> int:
    """Between the crews there are and those that the machines' own best plans need."""
    time, low = search.time(), search.fleet.crews
    needed = time.load([member.priced.best for member in search.members]) + time.taken
    enough = max(int(needed.max(initial=0)), low + 1)
    while enough - low > 1:  # near the low end first, where the answer mostly lies
        trial = low + max((enough - low) // 4, 1)
        low, enough = (low, trial) if search.best_with(trial, None, 1)[0] else (trial, enough)
    return enough


def _overloaded(search: FleetSearch, found: Assignment, time: Occupancy) -> Array:
    """The moments of the period in which most crew time is lacking, or dear."""
    lack = found.overload
    if not lack.any():
        lack = np.maximum(time.load(found.paths) - time.room(search.fleet.crews) + 1, 0)
    tight = np.flatnonzero((lack > 1e-6) | (found.prices > 0.05 * found.prices.max(initial=0)))
    pairs = zip(search.grids, search.clocks, strict=True)
    job = max(occupancy.held(grid) * clock.scale for grid, clock in pairs)
    pause = 3 * (job + np.diff(time.moments).min(initial=np.inf))
    periods = np.split(tight, np.flatnonzero(np.diff(time.moments[tight]) > pause) + 1)
    return time.moments[max(periods, key=lambda rows: lack[rows].sum())]
