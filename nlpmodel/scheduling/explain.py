"""Explain why a fleet has no plan: a machine has none alone, or a shared limit is too tight.

Remedies come from searching again with the limit eased. The caller must still verify each one.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlpmodel.errors import Diagnosis, InfeasibleError, SolverError
from nlpmodel.planning.settings import Settings
from nlpmodel.scenario import Members, periods
from nlpmodel.scenario.times import date_text
from nlpmodel.scheduling import one_machine
from nlpmodel.scheduling.couplings import Capacity, Spending
from nlpmodel.scheduling.machine import MachineProblem
from nlpmodel.scheduling.plant import Plant
from nlpmodel.scheduling.rounding import Outcome
from nlpmodel.scheduling.search import Best, Search
from nlpmodel.values import Array, words

Machines = Mapping[str, MachineProblem]
_SPENDING_WEIGHT = 100.0
"""The search for the least budget weights spending in the budget's period by this factor."""


class LacksAlone(InfeasibleError):
    """The error that ``machine`` has no plan even alone. Its remedies are not yet verified."""

    machine: str

    @classmethod
    def of(cls, machines: Machines, names: list[str], first: Diagnosis | None) -> "LacksAlone":
        """Build the error from the ``first`` named machine's diagnosis. With a window that is left
        out, since it speaks of a horizon and a count that the user never gave.
        """
        if first is None or machines[names[0]].stated.horizon.window:
            why = "The calendar or the booked jobs leave no day for an overhaul when one is due."
            error = cls(Diagnosis("infeasible", False, ("calendar",), (_heading(names), why)))
        else:
            findings = (_heading(names), f"For {names[0]}:", *first.findings)
            error = cls(replace(first, findings=findings))
        error.machine = names[0]
        return error


def _heading(names: list[str]) -> str:
    return f"No plan was found for {words.listing(names, 12)}, even with a crew of its own."


def even_alone(machines: Machines, names: list[str], settings: Settings) -> Exception:
    """Return the error for machines that have no plan alone, diagnosing the first of them."""
    if machines[names[0]].stated.horizon.window:
        return LacksAlone.of(machines, names, None)
    try:
        one_machine.solve(machines[names[0]], settings)
    except InfeasibleError as error:
        return LacksAlone.of(machines, names, error.diagnosis)
    return SolverError(
        f"{_heading(names)} `solve` finds one for {names[0]}; try more --starts, or a shorter step."
    )


def with_capacity(plant: Plant, place: int, capacity: int) -> Plant:
    old = plant.couplings[place]
    assert isinstance(old, Capacity)
    return plant.with_coupling(place, Capacity(old.resource._replace(capacity=capacity)))


class LeastBudgets(NamedTuple):
    plant: Plant
    """This plant has each budget raised to what is needed."""
    best: Best
    needed: dict[int, float]
    """Each budget that is too small, by index in costs.budgets, needs this much, rounded up."""
    machines: dict[int, list[str]]
    """These machines still have a job in each of those budgets' periods."""


def least_budgets(search: Search) -> LeastBudgets | None:
    """Find the least budgets by penalising spending instead of limiting it. None means no plan.

    With several budgets, a second search keeps the limits that the first one has met.
    """
    plant, least = search.plant, None
    budgets = {
        k: coupling for k, coupling in enumerate(plant.couplings) if isinstance(coupling, Spending)
    }
    priced = list(budgets)
    for _ in range(2):
        trial = plant
        for k in priced:
            trial = trial.with_coupling(
                k, replace(budgets[k], weight=_SPENDING_WEIGHT * budgets[k].unit)
            )
        if (best := search.best(trial, "Looking for the least budget")).paths is None:
            break
        chosen, raised = search.selection(search.constraints(trial), best.paths), plant
        needed, machines = {}, {}
        for number, (k, budget) in enumerate(budgets.items()):
            if (spent := chosen.amount(k) * budget.unit) > budget.limit * (1 + 1e-9):
                step = 10.0 ** min(math.floor(math.log10(spent)) - 3, 0)
                needed[number] = round(math.ceil(spent / step - 1e-6) * step, 12)
                row = chosen.constraints.by_coupling[k].matrix.toarray()[0]
                pairs = zip(plant.machines, chosen.columns, strict=True)
                machines[number] = [name for name, column in pairs if row[column.jobs].any()]
                raised = raised.with_coupling(k, replace(budget, limit=needed[number]))
        least = LeastBudgets(raised, best, needed, machines)
        if (short := [list(budgets)[number] for number in needed]) in (priced, []):
            break
        priced = short
    return least


def too_small(fleet: Members, least: LeastBudgets, *, proven: bool) -> Diagnosis:
    """Return the diagnosis that budgets are too small, with the least found as its remedy."""
    budgets, findings = list(fleet.base.costs.budgets or ()), []

    def money(amount: float) -> str:
        return words.money(amount, fleet.base.currency, 9)

    for number, needed in least.needed.items():
        budget, names = budgets[number], least.machines[number]
        budgets[number] = budget._replace(limit=needed + (budget.spent or 0))
        spent = f", of which {money(budget.spent)} is spent" if budget.spent else ""
        findings.append(
            f"{'No plan exists' if proven else 'No plan was found'} within the budget of "
            f"{money(budget.limit)} from {periods.in_words(budget)}{spent}. The least budget "
            f"found to give one is {money(budgets[number].limit)}. It is forced by the overhauls "
            f"of {words.listing(names, 12)}, which cannot wait."
        )
    remedy = {"costs.budgets": list(map(periods.as_table, budgets))}
    return Diagnosis("infeasible", proven, ("budget",), tuple(findings), {}, (remedy,))


def too_scarce(search: Search, fleet: Members, outcome: Outcome) -> InfeasibleError:
    """Return the error that blames the most overloaded resource, with the capacity needed."""
    selection, constraints = outcome.selection, outcome.selection.constraints
    lack = selection.overload if selection.overload.any() else (selection.excess + 1).clip(0)
    lacking = np.bincount(constraints.owners, lack)[: len(fleet.resources)]
    if not lacking.any():  # then it is the money, and the search for the least budget has failed
        why = "No plan was found within costs.budgets. Raise a limit, or take it out."
        return InfeasibleError(Diagnosis("infeasible", False, ("budget",), (why,)))
    place = int(lacking.argmax())
    name, capacity, machines, key, _ = fleet.resources[place]
    apart, rows = key == "calendar.apart", constraints.owners == place
    enough = None if apart else _least_capacity(search, fleet, place)
    job = float(np.max(constraints.jobs.ends - constraints.jobs.starts))
    worst = _worst_period(
        constraints.moments[rows], lack[rows], outcome.bound.prices[: len(rows)][rows], job
    )

    def when(moment: float) -> str:
        date = fleet.date(moment)
        return date_text(date, days=True) if date else f"time {moment:g}"

    proven = outcome.infeasible and search.exact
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


def _least_capacity(search: Search, fleet: Members, place: int) -> int | None:
    """Return the least capacity found to give a plan, or None if another resource is short."""
    name, low, *_ = fleet.resources[place]

    def suffices(capacity: int) -> bool:
        step = f"Trying {words.count(capacity, name)}"
        return search.best(with_capacity(search.plant, place, capacity), step).paths is not None

    constraints = search.constraints(search.plant)
    alone = search.selection(constraints, [pricer.paths.best for pricer in search.pricers])
    rows = constraints.owners == place
    enough = low + max(round(alone.excess[rows].max(initial=0)), 1)
    if alone.overload[~rows].any() and not suffices(
        enough
    ):  # or else the machines' own best plans fit
        return None
    while enough - low > 1:  # near the low end first, where the answer mostly lies
        trial = low + max((enough - low) // 4, 1)
        low, enough = (low, trial) if suffices(trial) else (trial, enough)
    return enough


def _worst_period(moments: Array, lack: Array, prices: Array, job: float) -> Array:
    """Split the overloaded or high-priced moments into runs, and return the most overloaded."""
    tight = np.flatnonzero((lack > 1e-6) | (prices > 0.05 * prices.max(initial=0)))
    pause = 3 * (job + np.diff(moments).min(initial=np.inf))
    periods = np.split(tight, np.flatnonzero(np.diff(moments[tight]) > pause) + 1)
    return moments[max(periods, key=lambda rows: lack[rows].sum())]
