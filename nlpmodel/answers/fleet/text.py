"""A fleet's plan in sentences and small tables, for the terminal and the report."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence

from nlpmodel.answers import evidence, wording
from nlpmodel.answers.fit import text as of_fit
from nlpmodel.answers.fleet import totals
from nlpmodel.answers.fleet.tables import Dates
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.scenario import Scenario
from nlpmodel.scenario.times import day
from nlpmodel.scheduling.record import Change, FleetRecord, Reason, WorkItem
from nlpmodel.studies import budget
from nlpmodel.values import Block, Listing, Say, Work, number, units, words
from nlpmodel.values.blocks import paragraph, remarks

_WHY = {
    Reason.WEAR: "Wear makes it due then: putting it off would cost more, or be unsafe.",
    Reason.BOOKED: "It is booked for that day.",
    Reason.FROZEN: "The last plan fixed that day, which is too near to move.",
    Reason.OVERDUE: "It is overdue, so it has the first day that is possible.",
    Reason.VISIT: "It shares a visit, and so one set-up, with other jobs.",
    Reason.SHUTDOWN: "It lies in the shutdown, in which jobs cost less.",
    Reason.CREWS: "The crews are needed for other jobs on its best day.",
    Reason.APART: "Its standby partner is down on its best day.",
    Reason.BUDGET: "The budget does not allow its best day.",
    Reason.CLOSED: "Its best day lies in a closed period.",
    Reason.KEPT: "It keeps its date of the last plan, since moving it would save too little.",
}
_JOBS_ON_TERMINAL = 10


def in_full(fleet: FleetRecord) -> Iterator[Block]:
    (first, rest), items = wording.split(fleet.warnings), fleet.workings.work_list
    yield from wording.at_the_top(first)
    yield Say(f"{fleet.scenario.name}: {next_job(fleet)}", "lead")
    yield from map(Say, filter(None, [cost(fleet), changed(fleet), *trust(fleet)]))
    yield jobs(fleet, items[:_JOBS_ON_TERMINAL], brief=True)
    if len(items) > _JOBS_ON_TERMINAL:
        yield Say(f"All {len(items):,} jobs are in jobs.csv.", apart=True)
    yield changes(fleet)
    yield from (totals.by_part(fleet), totals.beside_practice(fleet), machines(fleet))
    yield from paragraph(
        [*totals.of_the_risk(fleet), *totals.budgets(fleet), *totals.saving(fleet)]
    )
    yield from paragraph([*totals.of_the_rules(fleet), totals.looking_ahead(fleet)])
    yield from paragraph([*replacing(fleet), *totals.method(fleet)])
    yield from fits(fleet)
    yield from remarks(rest, fleet.workings.members.notes)


def warnings_of(fleet: FleetRecord, kind: str) -> list[str]:
    """Return the warnings of all machines of one kind."""
    members = fleet.workings.members
    names = (name for name in fleet.plans if members.kinds[members.position(name)] == kind)
    return [warning for name in names for warning in fleet.plans[name].warnings]


def trust(fleet: FleetRecord) -> list[str]:
    """Return a sentence on the backtest of each fitted kind of machine."""
    if not (kinds := fleet.workings.members.bases):
        return list(filter(None, [evidence.sentence(fleet.scenario, fleet.warnings)]))
    tests = {kind: evidence.sentence(kinds[kind], warnings_of(fleet, kind)) for kind in kinds}
    return [f"{kind}: {sentence}" for kind, sentence in tests.items() if sentence]


def fits(fleet: FleetRecord) -> Iterator[Say]:
    """Yield a short account of each kind's fit."""
    for kind, fit in fleet.workings.fits.items():
        for block in of_fit.in_passing(fit):
            yield block._replace(text=f"{kind}: {block.text}") if kind else block


def _listing(columns: dict[str, list[str]]) -> Listing:
    """Return these columns as a table, without those that are empty in every row."""
    filled = {title: cells for title, cells in columns.items() if any(cells)}
    return Listing(tuple(filled), list(zip(*filled.values(), strict=True)))


def jobs(fleet: FleetRecord, items: Sequence[WorkItem], *, brief: bool = False) -> Listing:
    """Return the work list for these items."""
    dates, planned = Dates(fleet), [item.job for item in items]
    columns = {"Machine": [item.machine for item in items]}
    if not brief:
        columns["Kind"] = [item.kind for item in items]
    if fleet.workings.members.replacements:
        columns["Work"] = [job.work.value for job in planned]
    columns["Start"] = [dates.text(job.start) for job in planned]
    columns["End"] = [dates.text(job.end, last=job.end > job.start) for job in planned]
    columns["Latest safe start"] = [dates.text(item.latest_safe) for item in items]
    if not brief:
        columns["Read by"] = [dates.text(item.read_by) for item in items]
        columns["Condition"] = [number(item.condition, 3) for item in items]
        columns["Limit"] = ["" if item.limit is None else number(item.limit) for item in items]
        currency, places = fleet.scenario.currency, totals.decimals(fleet)
        prices = (words.money(round(job.price, places), currency) for job in planned)
        columns["Price"] = [price.removesuffix(f" {currency}") for price in prices]
    return _listing(columns | {"Reason": [job.reason.value for job in planned]})


def jobs_by_month(fleet: FleetRecord) -> tuple[Sequence[str], dict[str, list[Sequence[str]]]]:
    """Return the work list's header, and its rows by month. Without dates, the one month is ""."""
    items = fleet.workings.work_list
    listing, months = jobs(fleet, items), dict[str, list[Sequence[str]]]()
    for item, row in zip(items, listing.rows, strict=True):
        date = fleet.workings.members.date(item.job.start)
        months.setdefault(f"{date:%B %Y}" if date else "", []).append(row)
    return listing.header, months


def next_job(fleet: FleetRecord) -> str:
    if not (items := fleet.workings.work_list):
        return f"No machine needs an overhaul {period(fleet)}."
    first = [item for item in items if item.job.start == items[0].job.start]
    actions = []
    for work, verb in ((Work.OVERHAUL, "overhaul"), (Work.REPLACEMENT, "replace")):
        if names := [item.machine for item in first if item.job.work is work]:
            actions.append(f"{verb} {words.listing(names)}")
    members, start = fleet.workings.members, items[0].job.start
    if members.start:
        return f"The next job is to {words.joined(actions)} on {Dates(fleet).text(start)}."
    wait = f"in {units.span(start, members.time_unit)}" if start else "now"  # time 0 is today
    return f"The next job is to {words.joined(actions)} {wait}."


def why_next(fleet: FleetRecord) -> Iterator[str]:
    """Explain the date of up to three jobs that start first, and how long each could wait."""
    items, dates = fleet.workings.work_list, Dates(fleet)
    for item in (item for item in items[:3] if item.job.start == items[0].job.start):
        signal = fleet.plans[item.job.machine].scenario.signal
        state = f"{item.machine} is expected to read {number(item.condition, 3)} then"
        if item.limit is not None:
            state += f", against its {signal.limit} of {number(item.limit)}"
        latest = dates.text(item.latest_safe)
        if item.job.reason is Reason.OVERDUE:
            late = "It cannot wait."
        elif item.latest_safe is None:
            late = "A delay would cost money, but breaks no limit."
        elif latest == dates.text(item.job.start):
            late = "It must not start later."
        else:
            late = f"It may start as late as {latest} and still be safe."
        yield f"{state}. {_WHY[item.job.reason]} {late}"


def this_month(fleet: FleetRecord) -> tuple[str, list[WorkItem], Listing]:
    """Return the coming month in words, the jobs that start in it, and the readings due in it."""
    members, items, dates = fleet.workings.members, fleet.workings.work_list, Dates(fleet)
    first, last = _span(fleet)
    dated = units.calendar_unit(members.time_unit)
    end = first + (31 * units.day_in(members.time_unit) if dated else (last - first) / 12)
    readings = sorted((item.read_by, item.machine) for item in items if item.read_by is not None)
    due = ((dates.text(time), name) for time, name in readings if time < end)
    by_date = itertools.groupby(due, key=lambda pair: pair[0])
    rows = [(date, ", ".join(name for _, name in pairs)) for date, pairs in by_date]
    span = f"the next {units.span(end - first, members.time_unit)}"
    soon = [item for item in items if item.job.start < end]
    return span, soon, Listing(("Read by", "Machines"), list(rows))


def reasons(fleet: FleetRecord) -> list[tuple[str, str]]:
    """Return each reason that occurs in the work list, with its explanation."""
    used = {item.job.reason for item in fleet.workings.work_list}
    return [(reason.value, meaning) for reason, meaning in _WHY.items() if reason in used]


def _span(fleet: FleetRecord) -> tuple[float, float]:
    """Return the first and the last time of the whole plan, on the fleet's clock."""
    ends = [end for _, end in budget.planned_spans(fleet).values()]
    starts = [item.job.start for item in fleet.workings.work_list]
    return fleet.workings.members.today, max(ends + starts)


def period(fleet: FleetRecord) -> str:
    """Return the time that the plan covers, as a phrase."""
    members, (first, last) = fleet.workings.members, _span(fleet)
    windows = all(plan.scenario.horizon.window for plan in fleet.plans.values())
    lives = "" if windows else ", when the last life ends"
    if (start := members.date(first)) and (end := members.date(last)):
        return f"from {start:%Y-%m-%d} to {end:%Y-%m-%d}{lives}"
    return f"in the next {units.span(last - first, members.time_unit, 4)}{lives}"


def machine_count(fleet: FleetRecord) -> int:
    """Count the machines, taking a machine and its replacement as one."""
    return len(set(map(fleet.workings.members.position, fleet.plans)))


def cost(fleet: FleetRecord) -> str:
    """Return a sentence with the numbers of machines, crews and jobs, and the total cost."""
    works = Counter(item.job.work for item in fleet.workings.work_list)
    counts = [words.count(machine_count(fleet), "machine"), words.count(fleet.crews, "crew")]
    counts.append(words.count(works[Work.OVERHAUL], "overhaul"))
    counts += [words.count(new, "replacement")] if (new := works[Work.REPLACEMENT]) else []
    total = totals.money(fleet, fleet.cost)
    return f"{words.joined(counts)}: the expected cost is {total} {period(fleet)}."


def changed(fleet: FleetRecord) -> str:
    """Return a sentence that counts the changes from the previous plan, or "" if there is none."""
    if (listed := fleet.workings.changes) is None:
        return ""
    tally = Counter(change.kind for change in listed)
    kept = len(fleet.workings.work_list) - tally["new"] - tally["moved"]
    parts = [f"{kept} {'job keeps its' if kept == 1 else 'jobs keep their'} date"]
    for kind in ("moved", "new", "dropped"):
        if tally[kind]:
            parts.append(f"{tally[kind]} {'is' if tally[kind] == 1 else 'are'} {kind}")
    done = fleet.workings.done
    logged = f" The log has {done} of its jobs as done." * bool(done)
    return f"Against the last plan, {words.joined(parts)}.{logged}"


def changes(fleet: FleetRecord) -> Listing:
    dates = Dates(fleet)

    def when(change: Change, time: float | None) -> str:
        if time is None:
            return "-"
        plan = fleet.plans.get(change.machine)
        return day(plan.scenario, time).removeprefix("time ") if plan else dates.text(time)

    listed = fleet.workings.changes or ()
    rows = [(job.machine, when(job, job.before), when(job, job.now), job.reason) for job in listed]
    return Listing(("Machine", "Was", "Now", "Why"), list(rows), 24)


def replacing(fleet: FleetRecord) -> Iterator[str]:
    """Name the kept machine that is closest to being worth replacing, and the life assumed."""
    kept = {name: advice for name, advice in fleet.workings.advice.items() if advice.job is None}
    if kept:
        name = max(kept, key=lambda name: kept[name].break_even - kept[name].price)
        scenario = fleet.plans[name].scenario
        other = "other " * (len(kept) < len(fleet.workings.advice))
        price = words.money(float(f"{kept[name].break_even:.3g}"), scenario.currency)
        nearest = f" Replacing {name} comes nearest, and would pay at a price below {price}."
        yield f"No {other}machine is worth replacing.{nearest * (kept[name].break_even > 0)}"
    if lives := {advice.service_life for advice in fleet.workings.advice.values()}:
        life = units.span(max(lives), fleet.workings.members.time_unit, 4)
        yield f"A new machine's price is spread over at most {life} (costs.service_life)."


def own_rate(scenario: Scenario) -> float:
    """Return the degradation rate with this machine's estimated wear factor folded in."""
    machine = scenario.machine
    factor = scenario.wear.factor if scenario.wear else 1.0
    return float(machine.degradation_rate * factor ** (1 / machine.wear_exponent))


def _risk(plan: PlanRecord) -> str:
    if not plan.scenario.signal.limited:
        return "-"
    risk = 1 - plan.min_condition_probability
    if risk < 5e-4:
        return "<0.1%"
    return ">99%" if risk > 0.99 else f"{risk:.1%}"


def machines(fleet: FleetRecord, *, brief: bool = False) -> Listing:
    """Return a table with a row for each machine. ``brief`` leaves out its costs and its rate."""
    dates, advice, items = Dates(fleet), fleet.workings.advice, fleet.workings.work_list
    upcoming = {item.job.machine: dates.text(item.job.start) for item in reversed(items)}
    counts = Counter(item.job.machine for item in items)
    digits = max(5 - len(f"{abs(fleet.cost) / len(fleet.plans):.0f}"), 0)
    plans = fleet.plans.values()
    columns = {
        "Machine": list(fleet.plans),
        "Next": [upcoming.get(name, "-") for name in fleet.plans],
        "Jobs": [str(counts[name]) for name in fleet.plans],
    }
    if any(plan.scenario.signal.limited for plan in plans):
        columns["Highest risk on any day"] = list(map(_risk, plans))
    if advice:
        prices = {name: number(float(f"{a.break_even:.3g}")) for name, a in advice.items()}
        columns["Replacing pays below"] = [prices.get(name, "-") for name in fleet.plans]
    if not brief:
        currency = fleet.scenario.currency
        columns[wording.with_unit("Cost", currency)] = [
            f"{plan.cost:,.{digits}f}" for plan in plans
        ]
        extras = (plan.cost - fleet.workings.costs_alone[n] for n, plan in fleet.plans.items())
        columns["Of that, for sharing"] = [
            f"{round(cost, digits) + 0.0:,.{digits}f}" for cost in extras
        ]
        if any(plan.scenario.origin.wear_factor for plan in plans):
            columns[f"Wear rate {wording.per_time(fleet.scenario)}"] = [
                number(own_rate(plan.scenario), 3) for plan in plans
            ]
    return _listing(columns)
