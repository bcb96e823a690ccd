"""Why a fleet has no plan: a machine has none alone, or a resource is too scarce."""

from dataclasses import replace

import numpy as np

from nlpmodel.days import best_days
from nlpmodel.errors import Diagnosis, InfeasibleError, SolverError
from nlpmodel.fleets import occupancy
from nlpmodel.fleets.assignment import Assignment
from nlpmodel.fleets.fleet_search import FleetSearch
from nlpmodel.planning.settings import Settings
from nlpmodel.scenario import Members
from nlpmodel.scenario.times import date_text
from nlpmodel.values import Array, words


class LacksAlone(InfeasibleError):
    """Its remedies are for this one ``machine``, and are yet to be solved as they are printed."""

    machine: str

    @classmethod
    def of(cls, fleet: Members, names: list[str], found: Diagnosis | None) -> "LacksAlone":
        """``found`` is the diagnosis of the first of these machines."""
        if found is None or in_a_window(fleet, names[0]):
            why = "The calendar or the booked jobs leave no day for an overhaul when one is due."
            error = cls(Diagnosis("infeasible", False, ("calendar",), (_heading(names), why)))
        else:
            findings = (_heading(names), f"For {names[0]}:", *found.findings)
            error = cls(replace(found, findings=findings))
        error.machine = names[0]
        return error


def _heading(names: list[str]) -> str:
    return f"No plan was found for {words.listing(names, 12)}, even with a crew of its own."


def in_a_window(fleet: Members, name: str) -> bool:
    """Then a life stands in for the machine, and the keys of its diagnosis are not the user's."""
    return bool(fleet.stands_for and fleet.stands_for.machines[name].horizon.window)


def even_alone(fleet: Members, names: list[str], settings: Settings) -> Exception:
    if in_a_window(fleet, names[0]):
        return LacksAlone.of(fleet, names, None)
    try:
        best_days.solve(fleet.machines[names[0]], settings)
    except InfeasibleError as error:
        return LacksAlone.of(fleet, names, error.diagnosis)
    return SolverError(
        f"{_heading(names)} `solve` finds one for {names[0]}; try more --starts, or a shorter step."
    )


def too_scarce(search: FleetSearch, found: Assignment) -> InfeasibleError:
    """It blames the resource that lacks most. Its remedy is yet to be solved as it is printed."""
    lack, shared = found.overload, found.occupancy
    if not lack.any():
        lack = np.maximum(shared.load(found.paths) - shared.room + 1, 0)
    lacks, prices = shared.by_resource(lack), shared.by_resource(found.prices)
    place = int(lacks.sum(axis=1).argmax())
    name, capacity, machines, key = search.fleet.resources[place]
    apart = key == "calendar.apart"
    enough = None if apart else _enough(search, place)
    worst = _overloaded(search, shared.moments, lacks[place], prices[place])

    def when(moment: float) -> str:
        date = search.fleet.date(moment)
        return date_text(date, days=True) if date else f"time {moment:g}"

    proven = found.impossible and search.exact
    verdict = "No plan exists" if proven else "No plan was found"
    findings = (
        f"{verdict} that keeps {words.listing(sorted(machines))} apart, as {key} asks: their "
        f"overhauls that are due from {when(worst[0])} to {when(worst[-1])} overlap."
        if apart
        else f"{verdict} with {words.count(capacity, name)}: "
        f"the overhauls that are due from {when(worst[0])} to {when(worst[-1])} need more.",
        *["This is a search that found nothing, not a proof."] * (not proven),
    )
    remedies = ({key: enough},) if enough else ()
    return InfeasibleError(
        Diagnosis("infeasible", proven, ("apart" if apart else f"{name}s",), findings, {}, remedies)
    )


def _enough(search: FleetSearch, place: int) -> int | None:
    """The least capacity that was found to do; None if another resource is short as well."""

    def does(capacity: int) -> bool:
        return (
            search.best_with(search.with_capacity(place, capacity), None, briefly=True)[0]
            is not None
        )

    low, ample = search.fleet.resources[place].capacity, len(search.members)
    shared = search.occupancy(search.with_capacity(place, ample))
    spare = shared.room - shared.load([member.priced.best for member in search.members])
    enough = max(ample - int(shared.by_resource(spare)[place].min(initial=ample)), low + 1)
    if (spare < 0).any() and not does(enough):  # or else the machines' own best plans fit
        return None
    while enough - low > 1:  # near the low end first, where the answer mostly lies
        trial = low + max((enough - low) // 4, 1)
        low, enough = (low, trial) if does(trial) else (trial, enough)
    return enough


def _overloaded(search: FleetSearch, moments: Array, lack: Array, prices: Array) -> Array:
    """The moments of the period in which most of a resource is lacking, or dear."""
    tight = np.flatnonzero((lack > 1e-6) | (prices > 0.05 * prices.max(initial=0)))
    pairs = zip(search.grids, search.clocks, strict=True)
    job = max(occupancy.held(grid.scenario) * clock.scale for grid, clock in pairs)
    pause = 3 * (job + np.diff(moments).min(initial=np.inf))
    periods = np.split(tight, np.flatnonzero(np.diff(moments[tight]) > pause) + 1)
    return moments[max(periods, key=lambda rows: lack[rows].sum())]
