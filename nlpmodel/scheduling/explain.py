"""Explain why a fleet has no plan, or why each job of its plan has its date.

There is no plan if a machine has none alone, or if a shared limit is too tight. Remedies come from
searching again with the limit eased. The caller must still verify each one.

For a job's date, its machine is planned again with one influence at a time, such as the crews. Its
earlier jobs and the other machines' plans stay as they are. With no influence, the shortest path
gives the date that its own wear and calendar would choose. If the job lies elsewhere, its reason is
the influence that, by itself, brings the date nearest to where it is.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlpmodel.errors import Diagnosis, InfeasibleError, SolverError
from nlpmodel.planning.settings import Settings
from nlpmodel.scenario import Members, periods
from nlpmodel.scenario.times import date_text
from nlpmodel.scheduling import one_machine
from nlpmodel.scheduling.couplings import Selection
from nlpmodel.scheduling.graph import Graph, Path
from nlpmodel.scheduling.master import TUNING
from nlpmodel.scheduling.plant import Machines, Plant
from nlpmodel.scheduling.record import Reason
from nlpmodel.scheduling.rounding import Outcome
from nlpmodel.scheduling.search import Best, Search
from nlpmodel.values import Array, Flags, units, words


class LacksAlone(InfeasibleError):
    """The error that ``machine`` has no plan even alone. Its remedies are not yet verified."""

    machine: str


def lacks_alone(machines: Machines, names: list[str], first: Diagnosis | None) -> LacksAlone:
    """Build the error for the machines in ``names``. ``first`` is the diagnosis of the first.

    If that machine has a window, the diagnosis is left out: it speaks of the internal horizon and
    count, which the user never gave.
    """
    if first is None or machines[names[0]].stated.horizon.window:
        why = "The calendar or the booked jobs leave no day for an overhaul when one is due."
        error = LacksAlone(Diagnosis("infeasible", False, ("calendar",), (_heading(names), why)))
    else:
        findings = (_heading(names), f"For {names[0]}:", *first.findings)
        error = LacksAlone(replace(first, findings=findings))
    error.machine = names[0]
    return error


def _heading(names: list[str]) -> str:
    return f"No plan was found for {words.listing(names, 12)}, even with a crew of its own."


def even_alone(machines: Machines, names: list[str], settings: Settings) -> Exception:
    """Return the error for machines that have no plan alone, diagnosing the first of them."""
    if machines[names[0]].stated.horizon.window:
        return lacks_alone(machines, names, None)
    try:
        one_machine.solve(machines[names[0]], settings)
    except InfeasibleError as error:
        return lacks_alone(machines, names, error.diagnosis)
    return SolverError(
        f"{_heading(names)} `solve` finds one for {names[0]}; try more --starts, or a shorter step."
    )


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
    minimised = list(range(len(plant.budgets)))
    for _ in range(2):
        budgets = [each._replace(minimised=k in minimised) for k, each in enumerate(plant.budgets)]
        trial = replace(plant, budgets=budgets)
        if (best := search.best(trial, "Looking for the least budget")).paths is None:
            break
        chosen = search.selection(search.constraints(trial), best.paths)
        jobs = dict(zip(plant.machines, (column.jobs for column in chosen.columns), strict=True))
        needed, machines, raised = {}, {}, list(plant.budgets)
        for k, budget in enumerate(plant.budgets):
            of_jobs, of_visits = chosen.constraints.spending(budget)
            used = sum(of_jobs[own].sum() for own in jobs.values()) + of_visits @ chosen.opened
            if (spent := float(used) * plant.job_price) > budget.left * (1 + 1e-9):
                step = 10.0 ** min(math.floor(math.log10(spent)) - 3, 0)  # at least four digits
                needed[k] = round(math.ceil(spent / step - 1e-6) * step, 12)
                machines[k] = [name for name, own in jobs.items() if of_jobs[own].any()]
                raised[k] = budget._replace(left=needed[k])
        least = LeastBudgets(replace(plant, budgets=raised), best, needed, machines)
        if list(needed) in (minimised, []):
            break
        minimised = list(needed)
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


def too_scarce(search: Search, outcome: Outcome) -> InfeasibleError:
    """Return the error that blames the most overloaded resource, with the capacity needed."""
    plant, selection, constraints = search.plant, outcome.selection, outcome.selection.constraints
    # If no row is overloaded, those that are full take the blame.
    overload = selection.overload if selection.overload.any() else (selection.excess + 1).clip(0)
    by_resource = np.bincount(constraints.owners, overload)[: len(plant.resources)]
    if not by_resource.any():  # it is the money, and the search for the least budget has failed
        why = "No plan was found within costs.budgets. Raise a limit, or take it out."
        return InfeasibleError(Diagnosis("infeasible", False, ("budget",), (why,)))
    index = int(by_resource.argmax())
    name, capacity, machines, key, _ = plant.resources[index]
    period = _worst_period(outcome, overload, constraints.owners == index)
    proven = outcome.infeasible and search.exact
    verdict = "No plan exists" if proven else "No plan was found"
    if key == "calendar.apart":
        cause, enough = "apart", None
        finding = (
            f"{verdict} that keeps {words.listing(sorted(machines))} apart, as {key} asks: their "
            f"overhauls that are due {period} overlap."
        )
    else:
        cause, enough = f"{name}s", _least_capacity(search, index)
        finding = (
            f"{verdict} with {words.count(capacity, name)}: "
            f"the overhauls that are due {period} need more."
        )
    findings = (finding,) if proven else (finding, one_machine.NOT_A_PROOF)
    remedies = ({key: enough},) if enough else ()
    return InfeasibleError(Diagnosis("infeasible", proven, (cause,), findings, {}, remedies))


def _least_capacity(search: Search, index: int) -> int | None:
    """Return the least capacity found to give a plan, or None if another resource is short."""
    name, low, *_ = search.plant.resources[index]

    def suffices(capacity: int) -> bool:
        step = f"Trying {words.count(capacity, name)}"
        return search.best(search.plant.with_capacity(index, capacity), step).paths is not None

    # Start from the capacity that each machine's own best plan would need.
    constraints = search.constraints(search.plant)
    alone = search.selection(constraints, [pricer.paths.best or () for pricer in search.pricers])
    rows = constraints.owners == index
    enough = low + max(round(alone.excess[rows].max(initial=0)), 1)
    if alone.overload[~rows].any() and not suffices(enough):
        return None
    while enough - low > 1:  # near the low end first, where the answer mostly lies
        trial = low + max((enough - low) // 4, 1)
        low, enough = (low, trial) if suffices(trial) else (trial, enough)
    return enough


def _worst_period(outcome: Outcome, overload: Array, rows: Flags) -> str:
    """Describe the dates of the worst run of ``rows`` that are overloaded or highly priced."""
    constraints, prices = outcome.selection.constraints, outcome.bound.prices[: len(rows)][rows]
    times, overload, jobs = constraints.rows.times[rows], overload[rows], constraints.jobs
    tight = np.flatnonzero((overload > 1e-6) | (prices > 0.05 * prices.max(initial=0)))
    pause = 3 * (np.max(jobs.ends - jobs.starts) + np.diff(times).min(initial=np.inf))
    runs = np.split(tight, np.flatnonzero(np.diff(times[tight]) > pause) + 1)
    ends, fleet = times[max(runs, key=lambda run: overload[run].sum())[[0, -1]]], jobs.plant.fleet
    if (first := fleet.date(ends[0])) and (last := fleet.date(ends[1])):
        return f"from {date_text(first, days=True)} to {date_text(last, days=True)}"
    return f"{words.number(ends[0])} to {units.span(ends[1], fleet.time_unit, 6)} from today"


def reasons(search: Search, best: Best) -> dict[str, list[Reason]]:
    """Return a reason for each of a machine's jobs that lies within its window, or its life."""
    constraints, reasons = search.constraints(search.plant), dict[str, list[Reason]]()
    selection, ban = search.selection(constraints, best.paths or ()), TUNING.ban * search.unit
    row_prices = best.first.prices_for(constraints)
    for m, (name, machine) in enumerate(search.plant.machines.items()):
        column, graph, reasons[name] = selection.chosen[m], search.pricers[m].graph, []
        in_graph = constraints.jobs.slots[m].searchsorted(graph.slots)
        starts = machine.grid.starts(np.array(column.path, int))
        for k in np.flatnonzero(starts < (machine.stated.window_end or math.inf)).tolist():
            selection.put(constraints.column(m, column.path[:k], 0.0))  # they use up budgets too
            plain, influences = _influences(selection, m, row_prices, ban)
            by_slot = {why: prices[in_graph] for why, prices in influences.items() if prices.any()}
            reason = _reason(graph, column.path[: k + 1], plain[in_graph], by_slot, ban)
            reasons[name].append(reason)
        selection.put(column)
    return reasons


def _influences(
    selection: Selection, m: int, row_prices: Array, ban: float
) -> tuple[Array, dict[Reason, Array]]:
    """Return the prices of machine m's jobs with no influence, and what each influence adds.

    A limit adds a ban on the jobs that would break it, and a budget its dual price too.
    """
    constraints, plant = selection.constraints, selection.constraints.jobs.plant
    machine, slots = list(plant.machines.values())[m], constraints.jobs.slots[m]
    setups = plant.setup * constraints.jobs.needs_setup[constraints.jobs.of_machine(m)]
    added, refunds = selection.added_setups(m), machine.refunds(slots)
    influences = {Reason.VISIT: -setups * (added == 0), Reason.KEPT: -refunds}
    owners = constraints.owners[constraints.entries[m][0]]
    for owner in np.unique(owners).tolist():
        rows, jobs, values = (each[owners == owner] for each in constraints.entries[m])
        excess = selection.excess[rows] + values
        if owner < len(plant.resources):
            reason, prices = Reason.APART if owner else Reason.CREWS, ban * (excess > 1e-9)
        else:
            overrun = excess + added[jobs] / plant.job_price > 1e-9
            reason, prices = Reason.BUDGET, row_prices[rows] * values + ban * overrun
        influences[reason] = influences.get(reason, 0.0) + np.bincount(jobs, prices, len(slots))
    return setups + refunds, influences  # the graph has the refunds already, but no set-ups


def _reason(
    graph: Graph, path: Path, plain: Array, influences: dict[Reason, Array], ban: float
) -> Reason:
    """Return the influence that best explains the date of the last job on this ``path``."""
    *earlier, slot = path
    settled = graph.slots <= max(earlier, default=-1)
    forced = np.where(np.isin(graph.slots, earlier), -ban, ban)

    def distance(prices: Array) -> float:
        """Return how far from its slot the job would lie at these prices."""
        later = graph.shortest(np.where(settled, forced, prices))[1][len(earlier) :]
        return abs((later[0] if later else 2 * int(graph.slots.max(initial=slot))) - slot)

    if not (influences and (free := distance(plain))):
        return Reason.WEAR
    with_one = {reason: distance(plain + prices) for reason, prices in influences.items()}
    if min(with_one.values()) < free:
        return min(with_one, key=with_one.__getitem__)
    # It may take two together. Then the reason is the one without which the date is furthest off.
    together = plain + sum(influences.values())
    without = {reason: distance(together - prices) for reason, prices in influences.items()}
    if distance(together) < min(free, max(without.values())):
        return max(without, key=without.__getitem__)
    return Reason.WEAR
