"""What a fleet's plan spends, by part: in all, and in each calendar month.

The amounts are expected values as they are paid, with no discounting and no salvage.
"""

from datetime import datetime

import numpy as np

from nlpmodel.checks import integration
from nlpmodel.checks.integration import OPERATING, W_TIME, WEIGHT
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.scheduling.record import FleetRecord
from nlpmodel.values import Array, Indices, Table, Work, units

TO_SPEND = ("overhaul", "replacement", "setup", "maintenance")
"""The parts that are paid for work. The other ``PARTS`` are losses from wear and stops."""
PARTS = (*TO_SPEND, "operating", "downtime", "failure")


def planned_spans(fleet: FleetRecord) -> dict[str, tuple[float, float]]:
    """Return the start and the end of each machine's plan, on the fleet's clock."""
    clocks = fleet.workings.members.clock_of
    return {
        name: (clocks[name].of(plan.scenario.origin.time), clocks[name].of(plan.replacement))
        for name, plan in fleet.plans.items()
    }


def in_all(fleet: FleetRecord) -> dict[str, float]:
    """Return the spending over the whole plan, for each of the ``PARTS``."""
    parts = _spending_by_period(fleet, np.array([-np.inf, np.inf]))
    return {name: float(parts[name][0]) for name in PARTS}


def by_month(fleet: FleetRecord) -> Table | None:
    """Return the spending in each calendar month, or None if the plan has no dates.

    ``total`` includes the columns that follow it: replacements, set-ups and failures, if any.
    """
    members = fleet.workings.members
    starts, ends = zip(*planned_spans(fleet).values(), strict=True)
    first, end = members.date(min(starts)), max(ends) * (1 - 1e-7)  # an end at midnight is excluded
    last = members.date(max([end, *(job.start for job in fleet.workings.jobs)]))
    if not (first and last and members.start and last.year < datetime.max.year):
        return None
    numbers = range(12 * first.year + first.month - 1, 12 * last.year + last.month + 1)
    months = [datetime(n // 12, n % 12 + 1, 1, tzinfo=first.tzinfo) for n in numbers]
    edges = np.array([(at - members.start).total_seconds() for at in months])
    parts = _spending_by_period(fleet, edges / units.seconds_in(members.time_unit))
    further = {"replacements": "replacement", "setups": "setup", "expected_failure_cost": "failure"}
    return {
        "month": [f"{at:%Y-%m}" for at in months[:-1]],
        "jobs": parts["jobs"].round().astype(int).tolist(),
        "overhauls": parts["overhaul"].tolist(),
        "running": (parts["operating"] + parts["maintenance"] + parts["downtime"]).tolist(),
        "total": np.sum([parts[name] for name in PARTS], axis=0).tolist(),
        **{title: parts[name].tolist() for title, name in further.items() if parts[name].any()},
    }


def _spending_by_period(fleet: FleetRecord, edges: Array) -> dict[str, Array]:
    """Return each cost part, and the job count, between successive ``edges`` (fleet time)."""
    parts = {name: np.zeros(len(edges) - 1) for name in ("jobs", *PARTS)}
    for job in (job for job in fleet.workings.jobs if job.time is not None):
        price = "replacement" if job.work is Work.REPLACEMENT else "overhaul"
        charges = {price: job.price, "setup": job.setup, "downtime": job.downtime}
        for name, amount in (charges | {"failure": job.failure, "jobs": 1}).items():
            parts[name][_period_index(edges, np.array(job.start))] += amount
    for machine, (scale, shift) in fleet.workings.members.clock_of.items():
        for name, amounts in _machine_costs(fleet.plans[machine], (edges - shift) / scale).items():
            parts[name] += amounts
    return parts


def _period_index(edges: Array, times: Array) -> Indices:
    """Return the index of each time's period. A time on an edge belongs to the later period."""
    return np.asarray(edges.searchsorted(times * (1 + 1e-12), "right") - 1).clip(0, len(edges) - 2)


def _machine_costs(plan: PlanRecord, edges: Array) -> dict[str, Array]:
    """Return one machine's undiscounted costs in each period, excluding its jobs' prices."""
    checked, schedule = plan.workings.verification, plan.workings.schedule
    course, parts = checked.course, {}
    spent = integration.spending(checked.scenario, schedule, course)
    discounts = course.states[..., WEIGHT].clip(min=1e-300)
    events = np.append(np.flatnonzero(schedule.overhauls), -1)  # a failure may come at the end too
    for name in spent.keys() & {"downtime", "failure"}:
        stretches = events[: len(spent[name])]
        paid = spent[name] / discounts[stretches, -1]
        periods = _period_index(edges, schedule.ends[stretches])
        parts[name] = np.bincount(periods, paid, len(edges) - 1).astype(float)
    # Each stretch's running cost is spread over its time in proportion to an integrated state.
    operating = W_TIME if plan.scenario.signal.runs_away else OPERATING
    for name, state in (("operating", operating), ("maintenance", W_TIME)):
        so_far = course.states[..., state]
        steps = np.diff(so_far) * (spent[name] / np.where(so_far[:, -1], so_far[:, -1], 1))[:, None]
        steps /= np.sqrt(discounts[:, 1:] * discounts[:, :-1])
        cumulative = np.cumsum(np.pad(steps, ((0, 0), (1, 0))))
        parts[name] = np.diff(np.interp(edges, course.times.ravel(), cumulative))
    return parts
