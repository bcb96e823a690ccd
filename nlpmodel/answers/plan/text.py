"""A plan in sentences and small tables, for the terminal and the report."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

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
    """Yield the opening lines. With ``plain`` they lead with what a planner should do next."""
    yield from wording.at_the_top(wording.split(plan.warnings)[0])
    if plain and (plan.feasible or plan.workings.overdue):
        yield Say(f"{plan.scenario.name}: {lead(plan)}", "lead")
        upkeep = " The plan relies on routine maintenance, as its table of intervals shows."
        yield Say(outline(plan) + upkeep * bool(plan.workings.schedule.rates.any()))
    else:
        yield Say(f"{plan.scenario.name}: {outline(plan)}", "lead")
    if not plan.workings.overdue:  # an overdue plan's first warning already says so
        yield from (Say(f"NOT FEASIBLE: {violation}", "fault") for violation in plan.violations)
    yield from evidence.blocks(plan.scenario, plan.warnings)


def in_full(
    plan: PlanRecord, *more: Listing, state: Sequence[str] = (), notes: Sequence[str] = ()
) -> Iterator[Block]:
    """Yield the whole answer. A replan adds ``more`` tables, today's ``state`` and ``notes``.

    A researcher reads first how the plan was found. For a plant, that and the counts come last.
    """
    scenario, plant = plan.scenario, wording.for_a_plant(plan.scenario)
    yield from headline(plan, plain=plant)
    if _method_matters(plan):
        yield Say(provenance(plan))
    if plant and replacement(plan):
        yield Say(replacement(plan))
    yield from paragraph([*state, wording.assumptions(scenario)])
    by_count = [counts(plan)] if plan.workings.counts else []
    tables: list[Block] = [schedule(plan), costs(plan)]
    if plant and plan.workings.schedule.rates.any():
        legend = "Wear offset is the share of the wear that routine maintenance must prevent."
        tables.insert(1, Say(legend, apart=True))
    yield from tables if plant else by_count + tables
    if plan.practice:
        yield from paragraph(
            [*wording.practice(scenario, plan.practice), wording.like_with_like(scenario)]
        )
    yield requirements(plan)
    limited, for_life = scenario.signal.limited, scenario.requirements.never_below_probability
    # A plant's first sentence gives this risk, and the table gives it if it is a requirement.
    if not (limited and (plant or for_life)):
        yield Say(whole_life(plan), apart=True)
    yield from paragraph(risk_taken(plan))
    per_instant = limited and not (for_life or scenario.costs.failure or scenario.horizon.window)
    if per_instant and plan.never_below_probability < scenario.requirements.each_instant:
        advice = "To plan for the whole life, set requirements.never_below_probability."
        yield Say(advice, apart=plant)
    yield from paragraph(
        f"{name} = {words.listing([number(value) for value in values])}"
        for name, values in plan.variables.items()
    )
    yield from paragraph(prices(plan))
    yield from more
    if plant:
        yield from by_count
    if not _method_matters(plan):
        yield Say(provenance(plan), apart=True)
    yield from remarks(wording.split(plan.warnings)[1], notes)


def _method_matters(plan: PlanRecord) -> bool:
    """Return whether the reader studies the model, or chose the constraint's form."""
    return not wording.for_a_plant(plan.scenario) or plan.method in ("quantile", "transcription")


def lead(plan: PlanRecord) -> str:
    """Return a planner's first sentence: the next overhaul, the cost, the saving and the risk."""
    scenario, signal, window = plan.scenario, plan.scenario.signal, plan.scenario.horizon.window
    length = plan.replacement - scenario.origin.time
    # Dividing a present value by this gives the constant rate that is worth as much.
    annuity_factor = annuity(scenario.costs.discount_rate, length) or math.inf
    rate = plan.cost / annuity_factor
    cost = wording.rate_of(scenario, abs(rate), yearly=True)
    if window or (scenario.today and not plan.overhauls):  # part of a cycle says little of a year
        cost = f"{wording.money(scenario, abs(plan.cost))} in {wording.span(scenario, length, 4)}"
    parts = [f"{'costs' if rate >= 0 else 'earns'} {cost}"]
    if plan.practice:
        saving = plan.practice.saving / (window or annuity_factor)
        parts.append(wording.saves(scenario, saving, plan.practice))
    if signal.limited:
        risk, limit = 1 - plan.never_below_probability, number(scenario.value(signal.key))
        size = f"{risk:.1%}" if risk < 0.1 else wording.chance(risk)
        parts.append(
            f"leaves a risk of {'under 0.1%' if risk < 1e-3 else size} that the condition ever "
            f"{signal.falls} {limit}{' in the window' if window else ''}"
        )
    return f"{_next_action(plan)}; the plan {words.joined(parts)}."


def _next_action(plan: PlanRecord) -> str:
    scenario, times = plan.scenario, plan.workings.schedule.overhaul_times
    if scenario.horizon.window and not times.size:
        return f"No overhaul is due within {wording.span(scenario, scenario.horizon.window)}"
    time = float(times[0]) if times.size else plan.replacement
    wait = time - scenario.origin.time
    due = f"in {wording.span(scenario, wait)}" if wait else "now"
    if date := scenario.date(time):
        due = f"on {date_text(date, days=scenario.whole_days)}"
    if times.size:
        return f"Overhaul next {due}"
    return f"No overhaul is due before the planned life ends, {due}"


def replacement(plan: PlanRecord) -> str:
    """Return a caution if the life ends at horizon.min, which is no advice to replace; or ""."""
    horizon = plan.scenario.horizon
    if plan.method == "evaluate" or not math.isclose(plan.replacement, horizon.min, rel_tol=1e-9):
        return ""
    return (
        "The plan ends at the shortest life that you allow (horizon.min), which is no advice to "
        "replace the machine then. For such advice, give horizon.window and costs.replacement."
    )


def cheaper(plan: PlanRecord, other: PlanRecord) -> str:
    """Say what the fixed number of overhauls costs, against the ``other`` plan's number."""
    done = plan.scenario.origin.overhauls
    extra = wording.money(plan.scenario, plan.cost - other.cost)
    return (
        f"overhaul.count is fixed at {done + plan.overhauls}, which costs "
        f"{extra} more than {done + other.overhauls} would. "
        "Change it, or leave it out to get the best number."
    )


def outline(plan: PlanRecord) -> str:
    """Return a sentence with the number of overhauls, the end of the plan and its cost."""
    scenario = plan.scenario
    overhauls = words.count(plan.overhauls, "more overhaul" if scenario.today else "overhaul")
    plant = wording.for_a_plant(scenario)
    until = (
        " until" if scenario.horizon.window or (plant and replacement(plan)) else ", replacement at"
    )
    cost = words.money(plan.cost, scenario.currency) + " from today" * bool(scenario.today)
    cost += " after discounting" * bool(plant and scenario.costs.discount_rate)
    return f"{overhauls}{until} {wording.moment(scenario, plan.replacement)}, expected cost {cost}."


def provenance(plan: PlanRecord) -> str:
    """Say how the plan was found and checked."""
    if plan.method == "evaluate":
        return "This schedule was given, not optimised, and was checked by independent integration."
    search, form = plan.search, f"the {plan.search['form']} form"
    if search["beta"]:
        form += f" (epsilon {search['epsilon']:.3g}, beta {search['beta']:.3g})"
        form += " with your smoothing" if search.get("own_smoothing") else ""
    verdict = "Confirmed" if plan.feasible and not plan.scenario.fitted else "Checked"
    if not search["starts"]:
        return (
            f"Another solver gave this answer to {form}, with no "
            f"search for a cheaper one. {verdict} by independent integration."
        )
    runs = words.count(search["starts"], "run")
    optima = words.count(search["distinct_optima"], "distinct optimum", "distinct optima")
    how = (
        f"{form} from {runs}, which met {optima}"
        if _method_matters(plan)
        else f"a search of {runs}"
    )
    checked = evidence.checked(plan.scenario, f"{verdict} by independent integration.")
    return f"Best found by {how}. {checked}"


def schedule(plan: PlanRecord, *, on_page: bool = False) -> Listing:
    """Tabulate the stretches, joining consecutive ones that read the same into one row.

    A page shows dates without their times and no raw rates. Up to about 100 rows it joins none, and
    neither does a dated plan, since a crew needs each date.
    """
    scenario, plant = plan.scenario, wording.for_a_plant(plan.scenario)
    rows = table.rows(plan_tables.schedule(scenario, plan.workings.schedule))
    joined = not (
        (on_page and plan.overhauls <= 100) or (scenario.horizon.start and len(rows) <= 100)
    )
    upkeep = _maintenance_columns(plan, on_page=on_page)
    digits = 4 if plant else 6
    ending = "life ends" if plant else "replace"
    ending = "run on" if scenario.horizon.window else ending

    def cells(row: dict[str, Any]) -> tuple[str, ...]:
        maintenance = (cell(row["maintenance_rate"]) for cell in upkeep.values())
        otherwise = ending if row is rows[-1] else ""
        return (
            number(row["duration"], 4),
            *maintenance,
            "overhaul" if row["overhaul"] else otherwise,
        )

    def group(row: dict[str, Any]) -> object:
        # A plant's first interval ends with the next overhaul, so it is never folded away.
        alone = not joined or (plant and row["interval"] == rows[0]["interval"])
        return id(row) if alone else cells(row)

    listed = []
    for _, same in itertools.groupby(rows, group):
        run = list(same)
        length, *rest = cells(run[0])
        end = run[-1]["end"]
        date = scenario.date(end) if on_page else None
        until = date_text(date, days=scenario.whole_days) if date else when(scenario, end, digits)
        length = f"{len(run)} x {length}" if len(run) > 1 else length
        listed.append((_from_to(run, "interval"), until, length, *rest))
    most = max(
        40 if scenario.horizon.start else 14, scenario.maintenance.levels + 4 if plant else 0
    )
    unit = units.calendar_unit(scenario.time_unit)
    length = f"{unit.title()}s" if unit else wording.with_unit("Length", scenario.time_unit)
    return Listing(("Interval", "Until", length, *upkeep, "Then"), listed, most)


def _from_to(rows: list[dict[str, Any]], column: str) -> str:
    first, last = rows[0][column], rows[-1][column]
    return str(first) if first == last else f"{first}-{last}"


def _maintenance_columns(plan: PlanRecord, *, on_page: bool) -> dict[str, Callable[[float], str]]:
    """Return each column's heading, and the function that makes its cell from a rate."""
    scenario, most = plan.scenario, plan.scenario.max_rate
    if not (on_page or wording.for_a_plant(scenario)):
        return {
            "Maintenance rate": partial(_rate, scenario),
            "Of max": lambda rate: f"{rate / most:.0%}" if most else "-",
        }
    if not plan.workings.schedule.rates.any():
        return {}
    wear, price = scenario.machine.degradation_rate, scenario.costs.maintenance
    cost = f"Its cost {wording.per_time(scenario)}"
    return {
        "Wear offset": lambda rate: wording.wear_offset(rate / wear),
        cost: lambda rate: number(scenario.machine.use * float(price(rate / wear)), 3),
        **({} if on_page else {"As a rate": partial(_rate, scenario)}),
    }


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
    """Give the chance of never crossing the limit, or with no limit, the worst mean."""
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
    yield wording.failures([plan])
    yield (
        f"At {wording.money(scenario, scenario.costs.failure)} a failure, that adds "
        f"{wording.money(scenario, plan.cost_parts['failure'])} to its expected cost."
    )
    for name, other in choices._asdict().items() if choices else ():
        if other is None:
            yield f"No {name} plan was found nearby that meets the requirements."
            continue
        same_count = other.overhauls == plan.overhauls
        count = "" if same_count else f"{words.count(other.overhauls, 'overhaul')} and "
        extra = wording.money(scenario, abs(other.extra_cost), 3)
        failures = wording.expected_failures(other.expected_failures)
        yield (
            f"A {name} plan, with {count}{failures}, would cost {extra} "
            f"{'more' if other.extra_cost >= 0 else 'less'} in all."
        )


def requirements(plan: PlanRecord) -> Listing:
    """Tabulate each requirement at its tightest time, then any constraints that a user added."""
    checked, signal = plan.workings.verification, plan.scenario.signal
    floor, bound = number(signal.value(checked.condition.floor)), "<=" if signal.rises else ">="
    plant = wording.for_a_plant(plan.scenario)

    def row(label: str, reached: float, at: str, chance: Chance | None) -> tuple[str, ...]:
        ample = plant and reached > 0.9999 > (chance.required if chance else 0)
        shown = "over 99.99%" if ample else percent(reached)
        if chance is None:
            return label, "-", shown, "-", at, "not asked"
        state = _state(broken=not chance.met, binding=chance.binding)
        points = 100 * chance.margin
        margin = f"{round(points, 2) + 0.0:+.2f} points" if chance.met else f"{points:+.3g} points"
        return label, percent(chance.required), shown, margin, at, state

    instant, output = checked.condition, checked.output
    # A failure's price brings a default of even odds, which matters only if it holds the plan back.
    stated = plan.scenario.states("requirements.condition_probability")
    matters = stated or instant.binding or not instant.met
    asked = instant if plan.scenario.requirements.condition_probability and matters else None
    rows = []
    if signal.limited:
        at = number(instant.time, 4)
        rows.append(row(f"Condition {bound} {floor}", instant.probability, at, asked))
    if life := checked.whole_life:
        rows.append(row(f"Never {signal.beyond} {floor}", checked.never_below, "all", life))
    if plan.scenario.has_output_floor:
        label = f"Output >= {number(output.floor)}"
        rows.append(row(label, output.probability, number(output.time, 4), output))
    for added, value, room in checked.added.tightest() if checked.added else ():
        state = _state(broken=room < -FORGIVEN, binding=room < BINDS)
        asked_for = f"{'<=' if added.sign > 0 else '>='} {number(added.limit)}"
        margin = number(added.sign * (added.limit - value), 3) if state != "binds" else "0"
        rows.append((added.name, asked_for, number(value), margin, "", state))
    unit = units.calendar_unit(plan.scenario.time_unit)
    unit = unit or wording.with_unit("time", plan.scenario.time_unit)
    return Listing(("Requirement", "Asked", "Reached", "Margin", f"At {unit}", ""), rows)


def _state(*, broken: bool, binding: bool) -> str:
    if broken:
        return "BROKEN"
    return "binds" if binding else "met"


def counts(plan: PlanRecord) -> Listing:
    """Tabulate the cost of each number of overhauls. Successive failures share one row."""
    rows = table.rows(plan.workings.counts or {})
    best = plan.scenario.origin.overhauls + plan.overhauls
    digits = 4 if plan.scenario.currency else 7
    decimals = max(digits - 1 - math.floor(math.log10(abs(plan.cost) or 1)), 0)
    verdicts = {True: "no plan exists", False: "no plan found", None: "solver failed"}
    listed: list[tuple[str, ...]] = []
    for (status, proven), same in itertools.groupby(rows, lambda r: (r["status"], r["proven"])):
        if status != "solved":
            listed.append((_from_to(list(same), "count"), "-", verdicts[proven]))
            continue
        for row in same:
            remark = "best" if row["count"] == best else ""
            listed.append((str(row["count"]), f"{row['cost']:,.{decimals}f}", remark))
    return Listing(("Overhauls", wording.with_unit("Cost", plan.scenario.currency), ""), listed, 40)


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
