"""A plan in sentences and small tables, for the terminal and the report."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from nlpmodel.answers import evidence, wording
from nlpmodel.checks.additions import BINDS, FORGIVEN
from nlpmodel.checks.chances import Chance
from nlpmodel.checks.integration import MEAN_X
from nlpmodel.model.costs import annuity
from nlpmodel.output import plan_tables
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.scenario import NUMBERS, Quantity, Scenario
from nlpmodel.scenario.times import date_text, when
from nlpmodel.studies import risk_choice
from nlpmodel.values import Block, Listing, Say, number, percent, table, units, words
from nlpmodel.values.blocks import paragraph, remarks


def headline(plan: PlanRecord, *, plain: bool) -> Iterator[Block]:
    yield from wording.at_the_top(wording.split(plan.warnings)[0])
    if plain and (plan.feasible or plan.workings.overdue):
        yield Say(f"{plan.scenario.name}: {lead(plan)}", "lead")
        yield Say(outline(plan))
    else:
        yield Say(f"{plan.scenario.name}: {outline(plan)}", "lead")
    if not plan.workings.overdue:  # an overdue plan's first warning already says so
        yield from (Say(f"NOT FEASIBLE: {violation}", "fault") for violation in plan.violations)
    yield from evidence.blocks(plan.scenario, plan.warnings)


def in_full(
    plan: PlanRecord, *more: Listing, state: Sequence[str] = (), notes: Sequence[str] = ()
) -> Iterator[Block]:
    scenario, plant = plan.scenario, wording.for_a_plant(plan.scenario)
    yield from headline(plan, plain=plant)
    studied = not plant or plan.method in ("quantile", "transcription")  # the form was a choice
    yield from map(Say, filter(None, [provenance(plan) * studied, replacement(plan) * plant]))
    yield from paragraph([*state, wording.assumptions(scenario)])
    by_count = [counts(plan)] if plan.workings.counts else []
    tables = [schedule(plan, merged=True), costs(plan)]
    yield from tables if plant else by_count + tables
    if plan.practice:
        yield from paragraph(
            [*wording.practice(scenario, plan.practice), wording.like_with_like(scenario)]
        )
    yield requirements(plan)
    # A plant's first sentence gives this risk, and the table gives it if it is a requirement.
    if not (scenario.signal.limited and (plant or scenario.requirements.never_below_probability)):
        yield Say(whole_life(plan), apart=True)
    if scenario.costs.failure:
        yield from paragraph(risk_taken(plan))
    elif scenario.signal.limited and not (
        scenario.requirements.never_below_probability or scenario.horizon.window
    ):
        yield Say(
            "To plan for the whole life, set requirements.never_below_probability.", apart=plant
        )
    variables = (
        (name, [number(value) for value in values]) for name, values in plan.variables.items()
    )
    yield from paragraph(f"{name} = {words.listing(values)}" for name, values in variables)
    yield from paragraph(prices(plan))
    yield from more
    if plant:
        yield from by_count
    if not studied:
        yield Say(provenance(plan), apart=True)
    yield from remarks(wording.split(plan.warnings)[1], notes)


def lead(plan: PlanRecord) -> str:
    scenario, signal = plan.scenario, plan.scenario.signal
    times = plan.workings.schedule.overhaul_times
    at = float(times[0]) if times.size else plan.replacement
    wait, date = at - scenario.origin.time, scenario.date(at)
    when = f"in {wording.span(scenario, wait)}" if wait else "now"
    when = f"on {date_text(date, days=scenario.whole_days)}" if date else when
    action = f"Overhaul next {when}"
    if not times.size:
        action = f"No overhaul is due before the planned life ends, {when}"
    if scenario.horizon.window and not times.size:
        action = f"No overhaul is due within {wording.span(scenario, scenario.horizon.window)}"
    cost = evenly(plan, plan.cost)
    parts = [
        f"{'costs' if cost >= 0 else 'earns'} {wording.rate_of(scenario, abs(cost), yearly=True)}"
    ]
    window, length = scenario.horizon.window, plan.replacement - scenario.origin.time
    if window or (scenario.today and not times.size):  # a part of a cycle says little of a year
        amount = f"{'costs' if cost >= 0 else 'earns'} {wording.money(scenario, abs(plan.cost))}"
        parts = [f"{amount} in {wording.span(scenario, length, 4)}"]
    if plan.practice:
        saving = plan.practice.saving / window if window else evenly(plan, plan.practice.saving)
        parts.append(wording.saves(scenario, saving, plan.practice))
    if signal.limited:
        risk, limit = 1 - plan.never_below_probability, number(scenario.value(signal.key))
        size = (
            "under 0.1%" if risk < 1e-3 else f"{risk:.1%}" if risk < 0.1 else wording.chance(risk)
        )
        parts.append(f"leaves a risk of {size} that the condition ever {signal.falls} {limit}")
        parts[-1] += " in the window" * bool(scenario.horizon.window)
    return f"{action}; the plan {words.joined(parts)}."


def evenly(plan: PlanRecord, amount: float) -> float:
    """Return the constant cost rate over the plan's life whose present value is ``amount``."""
    life, interest = plan.replacement - plan.scenario.origin.time, plan.scenario.costs.discount_rate
    return amount / (annuity(interest, life) or math.inf)


def replacement(plan: PlanRecord) -> str:
    """Warn that the life's end is no advice if it merely equals horizon.min; else return ""."""
    horizon = plan.scenario.horizon
    if plan.method == "evaluate" or not math.isclose(plan.replacement, horizon.min, rel_tol=1e-9):
        return ""
    return (
        "The life ends then only because horizon.min asks for no more. That is no advice to "
        "replace the machine; for that, give horizon.window and costs.replacement."
    )


def cheaper(plan: PlanRecord, other: PlanRecord) -> str:
    done = plan.scenario.origin.overhauls
    extra = wording.money(plan.scenario, plan.cost - other.cost)
    return (
        f"overhaul.count is fixed at {done + plan.overhauls}, which costs "
        f"{extra} more than {done + other.overhauls} would. "
        "Change it, or leave it out to get the best number."
    )


def outline(plan: PlanRecord) -> str:
    scenario = plan.scenario
    overhauls = words.count(plan.overhauls, "more overhaul" if scenario.today else "overhaul")
    until = " until" if scenario.horizon.window else ", replacement at"
    return (
        f"{overhauls}{until} {units.calendar_unit(scenario.time_unit) or 'time'} "
        f"{when(scenario, plan.replacement)}, expected cost "
        f"{words.money(plan.cost, scenario.currency)}{' from today' if scenario.today else ''}."
    )


def provenance(plan: PlanRecord) -> str:
    if plan.method == "evaluate":
        return "This schedule was given, not optimised, and was checked by independent integration."
    search = plan.search
    setting = (
        f" (epsilon {search['epsilon']:.3g}, beta {search['beta']:.3g})" if search["beta"] else ""
    )
    setting += " with your smoothing" * bool(search["beta"] and search.get("own_smoothing"))
    verdict = "Confirmed" if plan.feasible and not plan.scenario.fitted else "Checked"
    if not search["starts"]:
        return (
            f"Another solver gave this answer to the {search['form']} form{setting}, with no "
            f"search for a cheaper one. {verdict} by independent integration."
        )
    optima = words.count(search["distinct_optima"], "distinct optimum", "distinct optima")
    return (
        f"Best found by the {search['form']} form{setting} from "
        f"{words.count(search['starts'], 'run')}, which met {optima}. "
        + evidence.checked(plan.scenario, f"{verdict} by independent integration.")
    )


def schedule(plan: PlanRecord, *, merged: bool, rates: bool = True) -> Listing:
    """Tabulate the intervals, with maintenance as a share of the wear for a plant.

    ``merged`` joins consecutive equal intervals into one row, except for a plant's first. The
    report turns ``rates`` off, which leaves out the raw rates and shows times as dates alone.
    """
    scenario, plant = plan.scenario, wording.for_a_plant(plan.scenario)
    rows = table.rows(plan_tables.schedule(scenario, plan.workings.schedule))
    merged = merged and not (scenario.horizon.start and len(rows) <= 100)  # a crew needs each date
    upkeep: dict[str, Callable[[float], str]] = {
        "Maintenance rate": partial(_rate, scenario),
        "Of max": lambda rate: f"{rate / scenario.max_rate:.0%}" if scenario.max_rate else "-",
    }
    if plant or not rates:
        k1, price = scenario.machine.degradation_rate, scenario.costs.maintenance
        cost = f"Its cost {wording.per_time(scenario)}"
        upkeep = {
            "Wear offset": lambda rate: f"{math.ceil(1e3 * rate / k1 - 1e-6) / 1e3 + 0.0:.1%}",
            cost: lambda rate: number(scenario.machine.use * float(price(rate / k1)), 3),
            **({"As a rate": partial(_rate, scenario)} if rates else {}),
        }
        upkeep = upkeep if plan.workings.schedule.rates.any() else {}

    last = "run on" if scenario.horizon.window else "life ends" if plant else "replace"

    def cells(row: dict[str, float]) -> tuple[str, ...]:
        then = "overhaul" if row["overhaul"] else last if row is rows[-1] else ""
        maintenance = (of(row["maintenance_rate"]) for of in upkeep.values())
        return number(row["duration"], 4), *maintenance, then

    def kind(row: dict[str, float]) -> tuple[tuple[str, ...], int]:
        alone = not merged or (plant and row["interval"] == rows[0]["interval"])
        return cells(row), id(row) * alone

    listed = []
    for same, group in itertools.groupby(rows, kind):
        first, final = (run := list(group))[0], run[-1]
        span = "-".join(map(str, dict.fromkeys((first["interval"], final["interval"]))))
        length, *rest = same[0]
        length = f"{len(run)} x {length}" if len(run) > 1 else length
        date = None if rates else scenario.date(final["end"])
        until = date_text(date, days=scenario.whole_days) if date else when(scenario, final["end"])
        listed.append((span, until, length, *rest))
    most = max(40 if scenario.horizon.start else 14, (scenario.maintenance.levels + 4) * plant)
    unit = units.calendar_unit(scenario.time_unit)
    return Listing(
        ("Interval", "Until", f"{unit.title()}s" if unit else "Length", *upkeep, "Then"),
        listed,
        most,
    )


def _rate(scenario: Scenario, rate: float) -> str:
    """Format a maintenance rate, rounded up in a dated plan so the printed plan stays feasible."""
    if not scenario.horizon.start or not 0 < rate < math.inf:
        return number(rate, 4)
    unit = 10.0 ** (math.floor(math.log10(rate)) - 3)
    up = math.ceil(rate / unit - 1e-9) * unit
    return number(up, 4) if up <= scenario.max_rate * (1 + 1e-12) else number(rate, 7)


def costs(plan: PlanRecord) -> Listing:
    scenario = plan.scenario
    heading, exact = scenario.currency or "Expected", not wording.for_a_plant(scenario)
    parts = (plan.practice.saving_parts if plan.practice else {}) | plan.cost_parts
    return wording.costs(heading, parts, plan.practice, cents=exact)


def whole_life(plan: PlanRecord) -> str:
    signal = plan.scenario.signal
    if not signal.limited:
        worst = signal.value(plan.workings.verification.course.states[..., MEAN_X].min())
        return f"No {signal.limit} is set. The mean condition goes as far as {number(worst, 3)}."
    limit = number(plan.scenario.value(signal.key))
    life = "for the rest of its life" if plan.scenario.today else "in its whole life"
    life = "in the window" if plan.scenario.horizon.window else life
    return (
        f"The chance that the machine never {signal.falls} {limit} "
        f"{life} is {percent(plan.never_below_probability)}."
    )


def risk_taken(plan: PlanRecord) -> Iterator[str]:
    """Yield the plan's risk of failure and its alternatives, if a failure has a price."""
    scenario, choices = plan.scenario, risk_choice.beside(plan)
    if not scenario.costs.failure:
        return

    def failures(expected: float) -> str:
        if expected >= 0.1:  # below this, the expected number is close to the chance of one
            return f"about {number(expected, 2)} expected failures"
        size = f"about {number(100 * expected, 2)}%" if expected >= 1e-4 else "under 0.01%"
        return f"a chance of failure of {size}"

    yield (
        f"The plan has {failures(plan.expected_failures)}. At "
        f"{wording.money(scenario, scenario.costs.failure)} a failure, that adds "
        f"{wording.money(scenario, plan.cost_parts['failure'])} to its expected cost."
    )
    for name, other in choices._asdict().items() if choices else ():
        if other is None:
            yield f"No {name} plan was found nearby that meets the requirements."
            continue
        count = f"{words.count(other.overhauls, 'overhaul')} and " * (
            other.overhauls != plan.overhauls
        )
        extra = wording.money(scenario, abs(other.extra_cost), 3)
        yield (
            f"A {name} plan, with {count}{failures(other.expected_failures)}, would cost {extra} "
            f"{'more' if other.extra_cost >= 0 else 'less'} in all."
        )


def requirements(plan: PlanRecord) -> Listing:
    checked, signal = plan.workings.verification, plan.scenario.signal
    floor, bound = number(signal.value(checked.condition.floor)), "<=" if signal.rises else ">="

    def row(label: str, reached: float, at: str, chance: Chance | None) -> tuple[str, ...]:
        if chance is None:
            return label, "-", percent(reached), "-", at, "not asked"
        state = "BROKEN" if not chance.met else "binds" if chance.binding else "met"
        points = 100 * chance.margin
        margin = f"{round(points, 2) + 0.0:+.2f} points" if chance.met else f"{points:+.3g} points"
        return label, percent(chance.required), percent(reached), margin, at, state

    instant, output = checked.condition, checked.output
    asked = instant if plan.scenario.requirements.condition_probability else None
    rows = []
    if signal.limited:
        at = number(instant.time, 5)
        rows.append(row(f"Condition {bound} {floor}", instant.probability, at, asked))
    if life := checked.whole_life:
        rows.append(row(f"Never {signal.beyond} {floor}", checked.never_below, "all", life))
    if plan.scenario.has_output_floor:
        label = f"Output >= {number(output.floor)}"
        rows.append(row(label, output.probability, number(output.time, 5), output))
    for added, value, room in checked.added.tightest() if checked.added else ():
        state = "BROKEN" if room < -FORGIVEN else "binds" if room < BINDS else "met"
        asked_for = f"{'<=' if added.sign > 0 else '>='} {number(added.limit)}"
        margin = number(added.sign * (added.limit - value), 3) if state != "binds" else "0"
        rows.append((added.name, asked_for, number(value), margin, "", state))
    unit = units.calendar_unit(plan.scenario.time_unit) or "time"
    return Listing(("Requirement", "Asked", "Reached", "Margin", f"At {unit}", ""), rows)


def counts(plan: PlanRecord) -> Listing:
    digits = 4 if plan.scenario.currency else 7
    rows, best = [], plan.scenario.origin.overhauls + plan.overhauls
    for status, group in itertools.groupby(
        table.rows(plan.workings.counts or {}), lambda r: (r["status"], r["proven"])
    ):
        run = list(group)
        if status[0] == "solved":
            rows += [
                (str(r["count"]), number(r["cost"], digits), "best" * (r["count"] == best))
                for r in run
            ]
        else:
            span = "-".join(map(str, dict.fromkeys((run[0]["count"], run[-1]["count"]))))
            verdict = {True: "no plan exists", False: "no plan found", None: "solver failed"}
            rows.append((span, "-", verdict[status[1]]))
    return Listing(("Overhauls", "Cost", ""), list(rows), 40)


def prices(plan: PlanRecord) -> list[str]:
    """Return a sentence with the shadow price of each binding requirement and bound."""
    scenario, chances, limits = plan.scenario, [], []
    for row in table.rows(plan.workings.sensitivities or {}):
        key, value, derivative = NUMBERS[row["parameter"]], row["value"], row["derivative"]
        if key.quantity is Quantity.PROBABILITY and derivative > 0:
            points = 1.0
            while points / 100 > (1 - value) / 2:  # there is no whole point left to buy
                points /= 10
            step = "One more point" if points == 1 else f"A further {points:g} of a point"
            price = words.money(derivative * points / 100, scenario.currency, 3)
            chances.append(f"{step} {key.price} about {price}.")
        elif key.quantity is not Quantity.PROBABILITY and key.price and derivative * value:
            price = words.money(abs(derivative * value) / 100, scenario.currency, 3)
            limits.append(f"{key.price} about {price}.")
    return chances + limits
