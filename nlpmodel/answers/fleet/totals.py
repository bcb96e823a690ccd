"""What a fleet's plan costs and saves, in sentences and small tables."""

from collections.abc import Iterator

from nlpmodel.answers import wording
from nlpmodel.scenario import periods
from nlpmodel.scheduling.record import FleetRecord
from nlpmodel.studies import budget
from nlpmodel.values import Listing, Table, table, units, words

_LABELS = {
    "overhaul": "Overhauls",
    "replacement": "Replacements",
    "setup": "Set-ups of the visits",
    "maintenance": "Routine maintenance",
    "operating": "Running, with the losses to wear",
    "downtime": "Downtime",
    "failure": "Expected cost of failures",
    "salvage": "Salvage",
    "discounting": "Discounting",
}
_MONTHS = {"overhauls": "Overhauls", "replacements": "Replacements", "setups": "Set-ups"}
_MONTHS |= {"running": "Running", "expected_failure_cost": "Failures, expected", "total": "Total"}


def decimals(fleet: FleetRecord) -> int:
    """Return the number of decimals for all amounts, chosen by the size of the total cost."""
    if fleet.scenario.currency:
        return 0 if abs(fleet.cost) >= 1000 else 2
    return max(6 - len(f"{abs(fleet.cost):.0f}"), 0) if abs(fleet.cost) >= 1 else 9


def _cell(fleet: FleetRecord, amount: float) -> str:
    places = decimals(fleet)
    return f"{round(amount, places) + 0.0:,.{places}f}"


def money(fleet: FleetRecord, amount: float) -> str:
    return words.money(round(amount, decimals(fleet)) + 0.0, fleet.scenario.currency)


def parts(fleet: FleetRecord) -> dict[str, float]:
    """Return the parts that sum to the cost. They are undiscounted; discounting is its own part."""
    amounts = budget.in_all(fleet)
    amounts["salvage"] = sum(plan.cost_parts["salvage"] for plan in fleet.plans.values())
    if any(plan.scenario.costs.discount_rate for plan in fleet.plans.values()):
        amounts["discounting"] = fleet.cost - sum(amounts.values())
    return {name: amount for name, amount in amounts.items() if amount}


def by_part(fleet: FleetRecord) -> Listing:
    amounts = parts(fleet)
    rounded = wording.rounded_to_sum(list(amounts.values()), decimals(fleet))
    rows: list[tuple[str, ...]] = [
        (_LABELS[name], "to spend" if name in budget.TO_SPEND else "expected", _cell(fleet, amount))
        for name, amount in zip(amounts, rounded, strict=True)
    ]
    header = "Part", "Kind of cost", fleet.scenario.currency or "Cost"
    return Listing(header, [*rows, ("Total", "", _cell(fleet, fleet.cost))])


def by_month(fleet: FleetRecord, months: Table) -> Listing:
    names = [name for name in _MONTHS if name in months]
    rows = [
        (row["month"], str(row["jobs"]), *(_cell(fleet, row[name]) for name in names))
        for row in table.rows(months)
    ]
    return Listing(("Month", "Jobs", *(_MONTHS[name] for name in names)), rows)


def budgets(fleet: FleetRecord) -> Iterator[str]:
    """Yield a sentence on how much of each budget the plan uses."""
    for use in fleet.workings.budgets:
        spent = use.budget.spent
        before = f", beside {money(fleet, spent)} that is spent" if spent else ""
        yield (
            f"Of the budget of {money(fleet, use.budget.limit)} from {periods.in_words(use.budget)}"
            f", the plan uses {money(fleet, use.planned)}{before}."
        )


def saving(fleet: FleetRecord) -> Iterator[str]:
    """Yield a sentence on what the plan saves against today's practice, if one is stated."""
    if not (practice := fleet.practice):
        return
    broken = sum(bool(plan.practice and plan.practice.violations) for plan in fleet.plans.values())
    compared = sum(bool(plan.practice) for plan in fleet.plans.values())
    among = f" on the {words.count(compared, 'machine')} with a stated practice"
    intervals = {plan.scenario.value("practice.every") for plan in fleet.plans.values()} - {None}
    habit = "at fixed periods"
    if len(intervals) == 1:
        habit = f"every {units.span(intervals.pop(), fleet.workings.members.time_unit, 4)}"
    yield (
        f"In the time planned, this plan {'saves' if practice.saving >= 0 else 'costs a further'} "
        f"{money(fleet, abs(practice.saving))} against today's practice of overhauling {habit}"
        f"{among * (compared < len(fleet.plans))}."
    )
    if broken:
        yield f"That practice breaks the requirements of {words.count(broken, 'machine')}."
    else:
        yield "That practice meets the requirements."


def to_spend(fleet: FleetRecord) -> str:
    """Return a sentence on how much of the cost is paid for work."""
    amount = sum(cost for name, cost in parts(fleet).items() if name in budget.TO_SPEND)
    return f"Of that, {money(fleet, amount)} is money to be spent on the work."


def of_the_rules(fleet: FleetRecord) -> Iterator[str]:
    """Yield what bookings, crews, budgets, shared visits and shutdowns each cost or save."""
    apart = " and keeping machines apart" * bool(fleet.workings.members.also_shared)
    costs = {
        "Keeping the booked and frozen jobs costs": fleet.cost_of_bookings,
        f"Sharing the crews{apart} cost{'s' * (not apart)}": fleet.cost_of_crews,
        "Keeping within the budget costs": fleet.cost_of_budgets,
        "Shared visits save": fleet.saving_from_shared_visits,
        "The shutdown saves": fleet.saving_from_shutdowns,
        "One more crew would save": fleet.saving_with_one_more_crew,
        "With 10% more budget the plan would save": fleet.saving_with_more_budget,
    }
    for opening, amount in costs.items():
        if amount is not None:
            none = amount <= 0 or money(fleet, amount) == money(fleet, 0)
            yield f"{opening} {'nothing' if none else money(fleet, amount)}."
    if fleet.scenario.value("calendar.shutdowns") and fleet.saving_from_shutdowns is None:
        yield "Without the shutdown, no plan was found."


def looking_ahead(fleet: FleetRecord) -> str:
    """Say what time the figures of ``of_the_rules`` cover, if the plan has a window."""
    members, until = fleet.workings.members, fleet.workings.looks_until
    if until is None:
        return ""
    span = units.span(until - members.today, members.time_unit, 4)
    return f"The costs and savings of the plant's rules cover all {span} that the plan looks ahead."


def of_the_risk(fleet: FleetRecord) -> Iterator[str]:
    """Yield sentences on the failures to expect, if any machine has a costs.failure."""
    if priced := [plan for plan in fleet.plans.values() if plan.scenario.costs.failure]:
        yield wording.failures(priced)
        if len(priced) < len(fleet.plans):
            yield f"That is for the {words.count(len(priced), 'machine')} with a cost of failure."


def beside_practice(fleet: FleetRecord) -> Listing:
    """Tabulate the costs beside today's practice; the table is empty if none is stated."""
    if (practice := fleet.practice) is None:
        return Listing((), [])
    heading = fleet.scenario.currency or "expected"
    return wording.costs(heading, practice.saving_parts, practice, cents=False)


def method(fleet: FleetRecord) -> Iterator[str]:
    """Yield how far the plan may be from the optimum, and how it was verified."""
    beyond = ", counting the time beyond the window" * bool(fleet.scenario.horizon.window)

    def saves(bound: float) -> str:
        gap = money(fleet, max(fleet.cost - bound, 10.0 ** -decimals(fleet)))
        return f"no plan saves more than a further {gap}{beyond}"

    if (bound := fleet.lower_bound) is not None:
        yield f"This is the best plan found. It is proven that {saves(bound)}."
    elif (bound := fleet.estimated_bound) is not None:
        yield (
            f"This is the best plan found. It is estimated, but not proven, that {saves(bound)}."
        )
    else:
        yield "This is the best plan found. It is not proven that none is cheaper."
    fitted = any(plan.scenario.fitted for plan in fleet.plans.values())
    costs = fleet.scenario.costs
    counted = ["crews", *["visits"] * bool(costs.setup), *["budgets"] * bool(costs.budgets)]
    yield (
        f"Each machine's plan was {'checked' if fitted or fleet.overdue else 'confirmed'} by "
        f"independent integration. A separate check covers the {words.joined(counted)}."
    )
