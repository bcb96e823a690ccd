"""A fleet's plan in sentences and small tables, for the terminal and the report."""

from collections import Counter
from collections.abc import Iterator

from nlpmodel.answers import evidence, wording
from nlpmodel.answers.fit import text as of_fit
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.scenario import Scenario
from nlpmodel.scenario.times import date_text, day
from nlpmodel.scheduling.record import Change, FleetRecord, Job, is_overdue
from nlpmodel.values import Block, Listing, Say, Table, number, table, words
from nlpmodel.values.blocks import paragraph, remarks


def in_full(fleet: FleetRecord) -> Iterator[Block]:
    first, rest = wording.split(fleet.warnings)
    yield from wording.at_the_top(first)
    yield Say(f"{fleet.scenario.name}: {next_job(fleet)}", "lead")
    yield from map(Say, filter(None, [cost(fleet), changed(fleet)]))
    yield from evidence.blocks(fleet.scenario, fleet.warnings)
    yield from (jobs(fleet, 10), changes(fleet), beside_practice(fleet), machines(fleet))
    yield from paragraph([*worth(fleet), *method(fleet)])
    yield from of_fit.in_passing(fleet.workings.fit)
    yield from remarks(rest, fleet.workings.members.notes)


def _in_days(fleet: FleetRecord) -> bool:
    return all(plan.scenario.whole_days for plan in fleet.plans.values())


def moment(fleet: FleetRecord, time: float) -> str:
    date = fleet.workings.members.date(time)
    return date_text(date, days=_in_days(fleet)) if date else number(time)


def planned(fleet: FleetRecord) -> list[Job]:
    return [job for job in fleet.workings.jobs if job.time is not None]


def jobs(fleet: FleetRecord, most: int | None = None) -> Listing:
    """In the order in which they start."""

    def remark(job: Job) -> str:
        if is_overdue(fleet, job):
            return "overdue"
        return "fixed" * (job.time in fleet.plans[job.machine].scenario.booked_times)

    rows = [
        (job.machine, moment(fleet, job.start), moment(fleet, job.end), remark(job))
        for job in planned(fleet)[:most]
    ]
    return Listing(("Machine", "Starts", "Crew free from", ""), list(rows))


def next_job(fleet: FleetRecord) -> str:
    if not (ahead := planned(fleet)):
        return f"No machine needs an overhaul {period(fleet)}."
    first = [job.machine for job in ahead if job.start == ahead[0].start]
    at = "on" if fleet.workings.members.start else "at time"
    return f"Next: overhaul {words.listing(first)} {at} {moment(fleet, ahead[0].start)}."


def period(fleet: FleetRecord) -> str:
    members, plans = fleet.workings.members, list(fleet.plans.values())
    spans = [
        (clock.of(plan.scenario.origin.time), clock.of(plan.replacement))
        for plan, clock in zip(plans, members.clocks, strict=True)
    ]
    first, last = min(span[0] for span in spans), max(span[1] for span in spans)
    lives = (
        "" if all(plan.scenario.horizon.window for plan in plans) else ", when the last is replaced"
    )
    if (start := members.date(first)) and (end := members.date(last)):
        return f"from {start:%Y-%m-%d} to {end:%Y-%m-%d}{lives}"
    return f"in the next {wording.span(plans[0].scenario, last - first, 4)}{lives}"


def _money(fleet: FleetRecord, amount: float) -> str:
    """Differences are given to the digits that the total has."""
    digits = 6 - len(f"{abs(fleet.cost):.0f}") if abs(fleet.cost) >= 1 else 12
    currency = next(iter(fleet.plans.values())).scenario.currency
    return words.money(round(amount, max(digits, 0)) + 0.0, currency)


def cost(fleet: FleetRecord) -> str:
    return (
        f"{words.count(len(fleet.plans), 'machine')}, {words.count(fleet.crews, 'crew')} and "
        f"{words.count(len(planned(fleet)), 'overhaul')}: the expected cost is "
        f"{_money(fleet, fleet.cost)} {period(fleet)}."
    )


def changed(fleet: FleetRecord) -> str:
    """Empty without a previous plan."""
    if (found := fleet.workings.changes) is None:
        return ""
    tally = Counter(change.kind for change in found)
    kept = len(planned(fleet)) - tally["new"] - tally["moved"]
    parts = [f"{kept} {'job keeps its' if kept == 1 else 'jobs keep their'} date"]
    parts += [
        f"{tally[kind]} {'is' if tally[kind] == 1 else 'are'} {kind}"
        for kind in ("moved", "new", "dropped")
        if tally[kind]
    ]
    done = fleet.workings.done
    logged = f" The log has {done} of its jobs as done." * bool(done)
    return f"Against the last plan, {words.joined(parts)}.{logged}"


def changes(fleet: FleetRecord) -> Listing:
    def when(change: Change, time: float | None) -> str:
        if time is None:
            return "-"
        plan = fleet.plans.get(change.machine)
        return day(plan.scenario, time).removeprefix("time ") if plan else moment(fleet, time)

    found = fleet.workings.changes or ()
    rows = [(own.machine, when(own, own.before), when(own, own.now), own.reason) for own in found]
    return Listing(("Machine", "Was", "Now", "Why"), list(rows), 24)


def worth(fleet: FleetRecord) -> Iterator[str]:
    """Of the risk, of today's practice and of the crews."""
    if priced := [plan for plan in fleet.plans.values() if plan.scenario.costs.failure]:
        risk = number(sum(plan.expected_failures for plan in priced), 2)
        spent = _money(fleet, sum(plan.cost_parts["failure"] for plan in priced))
        yield f"The plan chose a risk of {risk} failures on average in all, which costs {spent}."
    if practice := fleet.practice:
        broken = len({text.partition(": ")[0] for text in practice.violations})
        breaks = f"breaks the requirements of {words.count(broken, 'machine')}"
        yield (
            f"{'In the long run the' if fleet.scenario.horizon.window else 'The'} plan "
            f"{'saves' if practice.saving >= 0 else 'costs a further'} "
            f"{_money(fleet, abs(practice.saving))} against today's practice, which "
            f"{breaks if broken else 'meets the requirements'}."
        )
    if _money(fleet, fleet.cost - fleet.cost_alone) == _money(fleet, 0):
        yield "The crew limit costs nothing against planning alone. One more would save nothing."
        return
    rules = "The crew limit costs"
    if fleet.workings.members.also_shared:
        rules = "Sharing the crews and keeping machines apart cost"
    yield (
        f"{rules} {_money(fleet, fleet.cost - fleet.cost_alone)} against planning each machine "
        f"alone. One more crew would save {_money(fleet, fleet.saving_with_one_more_crew)}."
    )


def method(fleet: FleetRecord) -> Iterator[str]:
    beyond = ", counting the time beyond the window" * bool(fleet.scenario.horizon.window)
    if (bound := fleet.lower_bound) is not None:
        yield (
            f"This is the best plan found. A proven lower bound is {_money(fleet, bound)}, so no "
            f"plan saves more than {_money(fleet, fleet.cost - bound)}{beyond}."
        )
    elif (bound := fleet.estimated_bound) is not None:
        yield (
            f"This is the best plan found. Another could save about "
            f"{_money(fleet, fleet.cost - bound)} at most{beyond}. That is an estimate, not a "
            "proof."
        )
    else:
        yield "This is the best plan found. No lower bound is proven for this machine."
    verb = "checked" if fleet.scenario.fitted or fleet.overdue else "confirmed"
    yield f"Each machine's plan was {verb} by independent integration, and the crews by a count."


def beside_practice(fleet: FleetRecord) -> Listing:
    """With no rows, unless some machines have a practice."""
    if (practice := fleet.practice) is None:
        return Listing((), [])
    heading = fleet.scenario.currency or "expected"
    heading += ", long-run average" * bool(fleet.scenario.horizon.window)
    return wording.costs(heading, practice.cost_parts, practice, cents=False)


def by_month(months: Table | None) -> Listing:
    rows = table.rows(months or {})
    names = ("jobs", "overhauls", "running", "total")
    rows += [{"month": "All", **{n: sum(row[n] for row in rows) for n in names}}] if rows else []
    digits = 0 if rows and abs(rows[-1]["total"]) >= 1000 else 2
    cells = [
        (row["month"], str(row["jobs"]), *(f"{row[n]:,.{digits}f}" for n in names[1:]))
        for row in rows
    ]
    return Listing(("Month", "Jobs", "Overhauls", "Running", "Total"), cells)


def own_rate(scenario: Scenario) -> float:
    """The degradation rate of a median machine that wears as this one is thought to."""
    machine = scenario.machine
    factor = scenario.wear.factor if scenario.wear else 1.0
    return float(machine.degradation_rate * factor ** (1 / machine.wear_exponent))


def _risk(plan: PlanRecord) -> str:
    risk = 1 - plan.min_condition_probability
    return "<0.1%" if risk < 5e-4 else ">99%" if risk > 0.99 else f"{risk:.1%}"


def machines(fleet: FleetRecord, *, brief: bool = False) -> Listing:
    upcoming = {job.machine: moment(fleet, job.start) for job in planned(fleet)[::-1]}
    digits = max(5 - len(f"{abs(fleet.cost) / len(fleet.plans):.0f}"), 0)
    plans = fleet.plans.values()
    columns = {
        "Machine": list(fleet.plans),
        "Next": [upcoming.get(name, "-") for name in fleet.plans],
        "Jobs": [str(plan.overhauls) for plan in plans],
        "Cost": [f"{plan.cost:,.{digits}f}" for plan in plans],
    }
    if fleet.scenario.signal.limited:
        columns["Highest risk on any day"] = list(map(_risk, plans))
    if not brief:
        extras = (plan.cost - fleet.workings.costs_alone[n] for n, plan in fleet.plans.items())
        columns["Cost of sharing"] = [f"{round(cost, digits) + 0.0:,.{digits}f}" for cost in extras]
        if any(plan.scenario.origin.wear_factor for plan in plans):
            columns["Own rate"] = [number(own_rate(plan.scenario), 3) for plan in plans]
    return Listing(tuple(columns), list(zip(*columns.values(), strict=True)))
