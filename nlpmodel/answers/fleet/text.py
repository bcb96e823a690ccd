"""A fleet's plan in sentences and small tables, for the terminal and the report."""

from collections.abc import Iterator

from nlpmodel.answers import evidence, wording
from nlpmodel.fleets.record import FleetRecord, Job
from nlpmodel.scenario.times import date_text
from nlpmodel.values import Block, Listing, Say, number, words
from nlpmodel.values.blocks import paragraph, remarks


def in_full(fleet: FleetRecord) -> Iterator[Block]:
    first, rest = wording.split(fleet.warnings)
    yield from (Say(f"Warning: {warning}\n", "warning") for warning in first)
    yield Say(f"{fleet.scenario.name}: {next_job(fleet)}", "lead")
    yield from evidence.blocks(fleet.scenario, fleet.warnings)
    yield jobs(fleet, 10)
    yield from paragraph(totals(fleet))
    yield from (beside_practice(fleet), machines(fleet))
    yield from remarks(rest, fleet.workings.members.notes)


def moment(fleet: FleetRecord, time: float) -> str:
    date = fleet.workings.members.date(time)
    days = all(plan.scenario.whole_days for plan in fleet.plans.values())
    return date_text(date, days=days) if date else number(time)


def planned(fleet: FleetRecord) -> list[Job]:
    return [job for job in fleet.workings.jobs if job.time is not None]


def jobs(fleet: FleetRecord, most: int | None = None) -> Listing:
    """In the order in which they start."""
    rows = [
        (job.machine, str(job.number), moment(fleet, job.start), moment(fleet, job.end))
        for job in planned(fleet)[:most]
    ]
    return Listing(("Machine", "Overhaul", "Starts", "Crew free from"), list(rows))


def next_job(fleet: FleetRecord) -> str:
    if not (ahead := planned(fleet)):
        return "No machine needs an overhaul before it is replaced."
    first = [job.machine for job in ahead if job.start == ahead[0].start]
    at = "on" if fleet.workings.members.start else "at time"
    return f"Next: overhaul {words.listing(first)} {at} {moment(fleet, ahead[0].start)}."


def totals(fleet: FleetRecord) -> Iterator[str]:
    currency = next(iter(fleet.plans.values())).scenario.currency

    def money(amount: float) -> str:
        """Differences are given to the digits that the total has."""
        digits = 6 - len(f"{abs(fleet.cost):.0f}") if abs(fleet.cost) >= 1 else 12
        return words.money(round(amount, max(digits, 0)) + 0.0, currency)

    yield (
        f"{words.count(len(fleet.plans), 'machine')}, {words.count(fleet.crews, 'crew')} and "
        f"{words.count(len(planned(fleet)), 'overhaul')}: the expected cost is {money(fleet.cost)}."
    )
    if priced := [plan for plan in fleet.plans.values() if plan.scenario.costs.failure]:
        risk = number(sum(plan.expected_failures for plan in priced), 2)
        spent = money(sum(plan.cost_parts["failure"] for plan in priced))
        yield f"The plan chose a risk of {risk} failures on average in all, which costs {spent}."
    if practice := fleet.practice:
        broken = len({text.partition(": ")[0] for text in practice.violations})
        breaks = f"breaks the requirements of {words.count(broken, 'machine')}"
        yield (
            f"That {'saves' if practice.saving >= 0 else 'costs a further'} "
            f"{money(abs(practice.saving))} against today's practice, which "
            f"{breaks if broken else 'meets the requirements'}."
        )
    if money(fleet.cost - fleet.cost_alone) == money(0):
        yield "The crew limit costs nothing against planning alone. One more would save nothing."
    else:
        yield (
            f"The crew limit costs {money(fleet.cost - fleet.cost_alone)} against planning each "
            f"machine alone. One more crew would save {money(fleet.saving_with_one_more_crew)}."
        )
    if fleet.lower_bound is None:
        yield "This is the best plan found. No lower bound is proven for these machines."
    else:
        yield (
            f"This is the best plan found. A proven lower bound is {money(fleet.lower_bound)}, "
            f"which is {money(fleet.cost - fleet.lower_bound)} less."
        )
    verb = "checked" if fleet.scenario.fitted else "confirmed"
    yield f"Each machine's plan was {verb} by independent integration, and the crews by a count."


def beside_practice(fleet: FleetRecord) -> Listing:
    """With no rows, unless some machines have a practice."""
    if (practice := fleet.practice) is None:
        return Listing((), [])
    return wording.costs(
        fleet.scenario.currency or "expected", practice.cost_parts, practice, cents=False
    )


def _share(probability: float) -> str:
    return ">99.9%" if probability > 0.99949 else f"{probability:.1%}"


def machines(fleet: FleetRecord) -> Listing:
    upcoming = {job.machine: moment(fleet, job.start) for job in planned(fleet)[::-1]}
    digits = max(6 - len(f"{abs(fleet.cost) / len(fleet.plans):.0f}"), 0)
    rows = []
    for name, plan in fleet.plans.items():
        extra = round(plan.cost - fleet.workings.costs_alone[name], digits) + 0.0
        costs = (f"{amount:,.{digits}f}" for amount in (plan.cost, extra))
        chances = map(_share, (plan.min_condition_probability, plan.never_below_probability))
        rows.append((name, upcoming.get(name, "-"), str(plan.overhauls), *costs, *chances))
    never = f"Never {fleet.scenario.signal.beyond}"
    header = ("Machine", "Next", "Overhauls", "Cost", "Over alone", "Worst instant", never)
    return Listing(header, list(rows))
