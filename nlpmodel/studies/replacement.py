"""Overhaul or replace, by the defender and challenger comparison (Terborgh 1949).

The *defender* is the machine that is there, with its own wear and its overhauls so far. Keeping it
for one more cycle costs g a unit of time, by its best cycle. The *challenger* is a new machine with
the fleet's wear, whose k-th cycle lasts T_k and costs g_k. A replacement takes the place of an
overhaul whose price is P. So it pays at any price below

    P + the greatest, over n, of the sum of (g - g_k) T_k for k < n.

The sum ends with costs.service_life, since without an end any saving would pay for any price. With
a discount rate, each T_k is discounted.
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from nlpmodel.errors import InfeasibleError, SolverError
from nlpmodel.model.costs import annuity
from nlpmodel.scenario import Members, Scenario
from nlpmodel.scenario.fleet import OWN_WEAR, Replacement
from nlpmodel.scenario.times import day
from nlpmodel.scheduling.calendar import step_of
from nlpmodel.scheduling.machine import MachineProblem
from nlpmodel.scheduling.plant import Machines
from nlpmodel.scheduling.record import Advice, FleetRecord, Job
from nlpmodel.scheduling.stated_plan import AN_INSTANT
from nlpmodel.studies import cycling, posing
from nlpmodel.studies.first_jobs import downtime
from nlpmodel.values import About, Remark, Work, units, words

_YEARS, _CYCLES = 10, 20
"""The default service life in years, and in cycles for a time_unit that is no calendar unit."""
_NOT_FOR_A_LIFE = (
    "costs.replacement is not used, since horizon.min says when the life ends. To learn whether "
    "replacing pays, give horizon.window in its place."
)


class _Cycle(NamedTuple):
    cost: float
    """The cost per unit time."""
    period: float
    price: float
    """The price of the cycle's overhaul."""


def _cycle(scenario: Scenario, overhauls: int) -> _Cycle:
    """Return the best cycle after so many overhauls. Without ageing, one search serves for all."""
    return _best_cycle(scenario, overhauls if scenario.uses("overhaul.ageing") else 0)


@lru_cache(maxsize=256)
def _best_cycle(scenario: Scenario, overhauls: int) -> _Cycle:
    try:
        period, checked, *_ = cycling.best(scenario, overhauls)
    except InfeasibleError:  # it has aged too far to keep its limit
        return _Cycle(math.inf, math.inf, 0.0)
    return _Cycle(checked.cost, period or math.inf, checked.cost_parts["overhaul"] * (period or 0))


def _cycles_of_a_new_one(new: Scenario, known_to: float | None) -> Iterator[_Cycle]:
    """Yield a new machine's cycles, of which the first starts from new and not from an overhaul.

    ``known_to`` is the standard deviation of the old machine's log wear factor, given its readings.
    For a fair comparison, the new one's factor is taken to become known as precisely. Its cycles
    are then averaged over the fleet's distribution of that factor, by Gauss-Hermite quadrature.
    """
    machine, draws = new.machine, [(1.0, new)]
    if known_to is not None:
        today = {"time": 0, "condition": machine.initial_condition, "wear_spread": known_to}
        draws = []
        for z, weight in ((-(3**0.5), 1 / 6), (0.0, 2 / 3), (3**0.5, 1 / 6)):
            factor = math.exp(z * machine.wear_spread)
            draws.append((weight, new.replace({"today": today | {"wear_factor": factor}})))
    renewed: dict[str, Any] = {"overhaul.gain": 0, "overhaul.offset": machine.initial_condition}
    renewed |= {"overhaul.variance": machine.initial_variance, "overhaul.max_restored": None}
    for overhauls in itertools.count():
        weighted = [
            np.multiply(weight, _cycle(drawn if overhauls else drawn.replace(renewed), overhauls))
            for weight, drawn in draws
        ]
        yield _Cycle(*np.sum(weighted, axis=0).tolist())


def _as_new(scenario: Scenario, base: Scenario) -> Scenario:
    """Return a new machine in this one's place, with the wear of the fleet's ``base``."""
    wear = {key: base.value(key) for key in OWN_WEAR}
    return scenario.replace({**wear, "today": None, "overhaul.booked": None})


def _advice(task: tuple[Scenario, Scenario, int]) -> Advice:
    """Return the break-even price for a task: (machine, fleet's base, number of planned jobs)."""
    scenario, base, jobs = task
    price, old = scenario.costs.replacement, scenario.replace({"costs.setup": base.costs.setup})
    assert price is not None
    new, unit = _as_new(old, base), scenario.time_unit
    usual = _YEARS * 365 * units.day_in(unit) if units.calendar_unit(unit) else None
    life = scenario.costs.service_life or usual or _CYCLES * _cycle(new, 0).period
    learnt = scenario.origin.wear_spread
    known_to = None if learnt is None else round(learnt, 2)  # so that machines share the results
    break_evens = []
    for k in range(max(jobs, 1) if scenario.uses("overhaul.ageing") else 1):
        defender = _cycle(old, scenario.origin.overhauls + k + 1)
        challenger = _cycles_of_a_new_one(new, known_to)
        break_evens.append(_break_even(defender, challenger, life, new.costs.discount_rate))
    first_that_pays = next((k for k, limit in enumerate(break_evens) if price < limit), None)
    return Advice(price, break_evens[0], life, first_that_pays)


def _break_even(defender: _Cycle, challenger: Iterator[_Cycle], life: float, rate: float) -> float:
    """Return the price below which replacing pays: the module's formula, at this discount rate."""
    age, saved, most = 0.0, 0.0, -math.inf
    while age < life and saved >= most and (cycle := next(challenger)).cost < math.inf:
        length = min(cycle.period, life - age)
        saved += (defender.cost - cycle.cost) * annuity(rate, length) * math.exp(-rate * age)
        age, most = age + length, max(most, saved)
    return max(defender.price + most, 0.0)


def _verdict(name: str, advice: Advice, scenario: Scenario) -> str:
    """Return a sentence on whether replacing the machine at its next job pays."""
    break_even = words.money(float(f"{advice.break_even:.3g}"), scenario.currency)
    if math.isinf(advice.break_even):
        return f"{name} cannot keep its limit after another overhaul, so it must be replaced."
    verdict = "pays" if advice.job == 0 else "does not pay"
    prices = f"any price below about {break_even}" if advice.break_even else "no price"
    return (
        f"Replacing {name} at its next job {verdict}: a new machine costs "
        f"{words.money(advice.price, scenario.currency)}, and {prices} would pay."
    )


def for_one_machine(scenario: Scenario) -> list[str]:
    """Return the replacement advice as warnings, for commands that plan no replacement."""
    if scenario.costs.replacement is None:
        return []
    if scenario.horizon.states("min"):
        return [_NOT_FOR_A_LIFE]
    advice = _advice((scenario, scenario, 1))
    message = _verdict(scenario.origin.machine or "the machine", advice, scenario)
    if advice.job is None:
        return [message]
    more = "These figures are for keeping it; `nlpmodel fleet` plans the replacement as a job."
    return [Remark.of(About.REPLACEMENT, f"{message} {more}")]


def planned(
    kept: FleetRecord,
    machines: Machines,
    each: Callable[[str, Callable[[Any], Advice], list[Any]], list[Advice]],
    solve: Callable[[Members, Machines], FleetRecord],
) -> FleetRecord:
    """Return the plan with the replacements that pay, given one that keeps every machine.

    Each takes the date of the overhaul that it replaces, and ``solve`` plans all else anew. If a
    budget or the crews leave no plan, those that gain least are put off to their next job.
    """
    fleet, jobs = kept.workings.members, {name: list[Job]() for name in kept.plans}
    for job in kept.workings.jobs:
        if job.time is not None:
            jobs[job.machine].append(job)
    priced = [n for n, machine in fleet.machines.items() if machine.costs.replacement is not None]
    if not priced:
        return kept
    names = [name for name in priced if fleet.machines[name].horizon.window]
    tasks = [(fleet.machines[name], fleet.base_of(name), len(jobs[name])) for name in names]
    results = each("Comparing with new machines", _advice, tasks) if tasks else []
    advised = dict(zip(names, results, strict=True))
    by_gain = sorted(
        advised.items(), key=lambda item: (item[1].price - item[1].break_even, item[0])
    )
    # For each machine to replace: the number of overhauls that come first.
    due = {n: a.job for n, a in by_gain if a.job is not None and a.job < len(jobs[n])}
    record = kept
    while chosen := {name: jobs[name][: k + 1] for name, k in due.items() if k < len(jobs[name])}:
        with contextlib.suppress(InfeasibleError, SolverError):
            other = solve(*_with_replacements(fleet, machines, chosen))
            if _overrun(other) <= _overrun(kept) * (1 + 1e-9):
                record = _with_the_old_reasons(other, chosen)
                break
        for name in _to_put_off(fleet, chosen):
            due[name] += 1
    remarks = list(_remarks(record, advised, due))
    if names != priced:
        remarks.append(_NOT_FOR_A_LIFE)
    workings = record.workings._replace(advice=advised)
    return replace(record, warnings=(*remarks, *record.warnings), workings=workings)


def _to_put_off(fleet: Members, chosen: Mapping[str, list[Job]]) -> list[str]:
    """Return the quarter of the replacements that gain least, of those under a budget if any."""
    periods = list(map(fleet.times_of, fleet.base.costs.budgets or ()))
    budgeted = [n for n, jobs in chosen.items() if any(a <= jobs[-1].start < b for a, b in periods)]
    names = budgeted or list(chosen)
    return names[-math.ceil(len(names) / 4) :]


def _overrun(fleet: FleetRecord) -> float:
    return sum(use.overrun for use in fleet.workings.budgets)


def _with_replacements(
    fleet: Members, machines: Machines, chosen: Mapping[str, list[Job]]
) -> tuple[Members, Machines]:
    """Pose the fleet with the last of each machine's ``chosen`` jobs as its replacement."""
    problems, replacements = dict[str, MachineProblem](), dict[str, Replacement]()
    for name, machine in machines.items():
        problems[name] = machine
        if name not in chosen:
            continue
        times = [job.time or 0.0 for job in chosen[name]]
        problems[name], successor = _until_replaced(machine, times), None
        if new := _successor(machine, fleet.base_of(name), times[-1]):
            successor = f"{name} (new)"
            while successor in machines:
                successor += "'"
            problems[successor] = new
        share = 1 - float(machine.grid.in_shutdowns(np.array(times[-1:]))[1][0])
        price = share * (machine.stated.costs.replacement or 0.0)
        extra = price - chosen[name][-1].price
        replacements[name] = Replacement(times[-1], price, extra, successor)
    stated = {name: problem.stated for name, problem in problems.items()}
    members, shared = fleet._replace(machines=stated, replacements=replacements), []
    for resource in fleet.also_shared:  # a new machine joins the old one's standby groups
        users = frozenset(n for n in problems if members.position(n) in resource.machines)
        shared.append(resource._replace(machines=users))
    return members._replace(also_shared=tuple(shared)), problems


def _until_replaced(machine: MachineProblem, times: list[float]) -> MachineProblem:
    """Pose the old machine as a life with these jobs booked, the last being its replacement.

    That job thus holds a crew and a visit like any other. The user's window ends as it starts.
    """
    stated, scenario, last = machine.stated, machine.scenario, times[-1]
    stop = max(downtime(stated, last), stated.overhaul.duration)
    end = last + stop + 2 * scenario.overhaul.min_gap + machine.grid.step
    life = {"horizon.min": end, "horizon.max": end, "overhaul.booked": times}
    shown = {
        "horizon.window": max(last - stated.origin.time, AN_INSTANT),
        "overhaul.booked": [at for at in stated.booked_times if at < last] or None,
    }
    return replace(
        machine,
        stated=stated.replace(shown),
        scenario=scenario.replace(life | {"overhaul.count": stated.origin.overhauls + len(times)}),
        long_run=None,
        previous=(),
    )


def _successor(machine: MachineProblem, base: Scenario, time: float) -> MachineProblem | None:
    """Pose the new machine from its installation, on the old one's clock, if the window lasts."""
    old, new = machine.stated, _as_new(machine.stated, base)
    restart = time + downtime(old, time)
    if (window := (old.window_end or 0.0) - restart) <= 0:
        return None
    today = {"time": restart, "last_overhaul": time, "restart": restart}
    today["condition"] = new.origin.condition
    today["condition_variance"] = new.origin.condition_variance
    booked = [at for at in old.booked_times if at > restart] or None
    changes: dict[str, Any] = {"today": today, "horizon.window": window, "overhaul.booked": booked}
    if step := step_of(old):
        changes["calendar.step"] = step
    previous = [at for at in machine.previous if at > restart + machine.grid.step]
    return posing.problem(new.replace(changes), None, previous)


def _with_the_old_reasons(fleet: FleetRecord, chosen: Mapping[str, list[Job]]) -> FleetRecord:
    """Restore the first search's reasons for the jobs that the second search saw as booked."""
    reasons = {(job.machine, job.time): job.reason for old in chosen.values() for job in old}
    jobs = [
        job._replace(reason=reasons.get((job.machine, job.time), job.reason))
        for job in fleet.workings.jobs
    ]
    return replace(fleet, workings=fleet.workings._replace(jobs=jobs))


def _remarks(
    fleet: FleetRecord, advised: Mapping[str, Advice], due: Mapping[str, int]
) -> Iterator[str]:
    """Yield a sentence for each machine that is ``due`` to be replaced after so many overhauls."""
    jobs = {job.machine: job for job in fleet.workings.jobs if job.work is Work.REPLACEMENT}
    for name, overhauls in due.items():
        scenario, job, advice = fleet.plans[name].scenario, jobs.get(name), advised[name]
        sentences = [_verdict(name, advice, scenario)]
        if advice.job:
            more = words.count(advice.job, "more overhaul")
            sentences.append(f"It pays after {more}, as {name} ages.")
        if overhauls != advice.job:
            when = "so soon" if job else "in this window"
            sentences.append(
                f"The budget or the crews leave no plan that replaces it {when}. The stated cost "
                "of the budget or the crews does not include that loss."
            )
        if job:
            sentences.insert(0, f"Replace {name} {day(scenario, job.time or 0, preposition=True)}.")
        if job and scenario.machine.wear_spread:
            sentences.append(
                "The new one's overhauls are planned early until readings show its wear."
            )
        if job and job.price < advice.price:
            charged = words.money(job.price, scenario.currency)
            sentences.append(f"The job lies in a shutdown, so it is charged {charged}.")
        yield Remark.of(About.REPLACEMENT, " ".join(sentences))
