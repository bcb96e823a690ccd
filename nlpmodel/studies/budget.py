"""What a dated fleet's plan spends in each calendar month, and how many jobs start in it."""

from datetime import datetime

import numpy as np

from nlpmodel.checks import integration
from nlpmodel.checks.integration import OPERATING, W_TIME, WEIGHT
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.scheduling.record import FleetRecord
from nlpmodel.values import Array, Table, units


def by_month(fleet: FleetRecord) -> Table | None:
    """Expected amounts as they are paid, with no discount and no salvage. None without dates."""
    members = fleet.workings.members
    pairs = list(zip(fleet.plans.values(), members.clocks, strict=True))
    first = members.date(min(clock.of(plan.scenario.origin.time) for plan, clock in pairs))
    last = members.date(max(clock.of(plan.replacement) for plan, clock in pairs) * (1 - 1e-7))
    if not (first and last and members.start and last.year < datetime.max.year):
        return None
    numbers = range(12 * first.year + first.month - 1, 12 * last.year + last.month + 1)
    months = [datetime(n // 12, n % 12 + 1, 1, tzinfo=first.tzinfo) for n in numbers]
    edges = np.array([(at - members.start).total_seconds() for at in months])
    edges /= units.seconds_in(members.time_unit)
    jobs, overhauls, running = sum(
        _of_one(plan, (edges - shift) / scale) for plan, (scale, shift) in pairs
    ) + np.zeros((3, 1))
    return {
        "month": [f"{at:%Y-%m}" for at in months[:-1]],
        "jobs": jobs.round().astype(int).tolist(),
        "overhauls": overhauls.tolist(),
        "running": running.tolist(),
        "total": (overhauls + running).tolist(),
    }


def _of_one(plan: PlanRecord, edges: Array) -> Array:
    """Between each two edges: the jobs, what they cost, and what running and maintenance cost."""
    checked, schedule = plan.workings.verification, plan.workings.schedule
    spent = integration.spending(checked.scenario, schedule, course := checked.course)
    weights, count = course.states[..., WEIGHT].clip(min=1e-300), int(schedule.overhauls.sum())
    prices = sum(
        spent[name][:count] for name in ("overhaul", "downtime", "failure") if name in spent
    )
    starts = schedule.overhaul_times * (1 + 1e-12)
    jobs, paid = (
        np.histogram(starts, edges, weights=of)[0]
        for of in (np.ones(count), prices / weights[schedule.overhauls, -1])
    )

    def within(total: Array, component: int) -> Array:
        """Each stretch's total, spread as this component of the state grows."""
        so_far = course.states[..., component]
        return np.asarray(
            np.diff(so_far) * (total / np.where(so_far[:, -1], so_far[:, -1], 1))[:, None]
        )

    steps = within(spent["operating"], W_TIME if plan.scenario.signal.runs_away else OPERATING)
    steps = (steps + within(spent["maintenance"], W_TIME)) / np.sqrt(
        weights[:, 1:] * weights[:, :-1]
    )
    so_far = np.cumsum(np.pad(steps, ((0, 0), (1, 0))))
    return np.array([jobs, paid, np.diff(np.interp(edges, course.times.ravel(), so_far))])
