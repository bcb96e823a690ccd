"""Each kind of result as the sentences and tables that a terminal or a notebook shows."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence

from nlpmodel.fitting.result import Fit
from nlpmodel.fleets.record import Fleet
from nlpmodel.planning import cautions
from nlpmodel.planning.plan import Plan
from nlpmodel.reading.result import Reading
from nlpmodel.studies import comparison, replanning
from nlpmodel.studies.comparison import Comparison
from nlpmodel.studies.cycling import Cycle
from nlpmodel.studies.replanning import Replan
from nlpmodel.studies.simulation import Simulation
from nlpmodel.studies.sweeping import Sweep
from nlpmodel.values import table, words
from nlpmodel.values.words import number
from nlpmodel.writing import fleet_wording, plain_words, wording
from nlpmodel.writing.blocks import Block, Listing, Say, paragraph, remarks
from nlpmodel.writing.results import Result

_STARTS = {comparison.EVEN: "even", comparison.OPTIMUM: "warm", comparison.DRIVEN: "driven"}


def of(result: Result) -> list[Block]:
    return [block for block in _blocks(result) if isinstance(block, Say) or block.rows]


def _blocks(result: Result) -> Iterator[Block]:
    match result:
        case Plan():
            return _plan(result)
        case Replan():
            return _replan(result)
        case Cycle():
            return _cycle(result)
        case Simulation():
            return _simulation(result)
        case Comparison():
            return _comparison(result)
        case Sweep():
            return _sweep(result)
        case Fleet():
            return _fleet(result)
        case Fit():
            return _fit(result)
        case Reading():
            return itertools.chain([Say(result.summary)], remarks(result.warnings, result.notes))


def split(warnings: Sequence[str]) -> tuple[list[str], list[str]]:
    """Those that come before the answer, since they put all of it in doubt; and the others."""
    first = [warning for warning in warnings if warning.startswith(cautions.BETTER_THAN_NEW)]
    return first, [warning for warning in warnings if warning not in first]


def _headline(plan: Plan, *, plain: bool) -> Iterator[Block]:
    yield from (Say(f"Warning: {warning}\n", "warning") for warning in split(plan.warnings)[0])
    if plain and plan.feasible:
        yield Say(f"{plan.scenario.name}: {plain_words.lead(plan)}", "lead")
        yield Say(wording.answer(plan))
    else:
        yield Say(f"{plan.scenario.name}: {wording.answer(plan)}", "lead")
    yield from (Say(f"NOT FEASIBLE: {violation}", "fault") for violation in plan.violations)


def _plan(
    plan: Plan, *more: Listing, state: Sequence[str] = (), notes: Sequence[str] = ()
) -> Iterator[Block]:
    scenario, plant = plan.scenario, plain_words.for_a_plant(plan.scenario)
    yield from _headline(plan, plain=plant)
    yield from map(
        Say, filter(None, [plain_words.replacement(plan) if plant else wording.provenance(plan)])
    )
    yield from paragraph([*state, plain_words.assumptions(scenario)])
    counts = [wording.counts(plan)] if plan.workings.counts else []
    tables = [wording.schedule(plan, merged=True), wording.costs(plan)]
    yield from tables if plant else counts + tables
    if plan.practice:
        yield from paragraph(
            [*plain_words.practice(scenario, plan.practice), plain_words.LIKE_WITH_LIKE]
        )
    yield wording.requirements(plan)
    yield Say(wording.whole_life(plan), apart=True)
    if scenario.signal.limited and scenario.requirements.never_below_probability is None:
        yield Say("To plan for the first figure, set requirements.never_below_probability.")
    yield from paragraph(wording.prices(plan))
    yield from more
    if plant:
        yield from counts
        yield Say(wording.provenance(plan), apart=True)
    yield from remarks(split(plan.warnings)[1], notes)


def _replan(replan: Replan) -> Iterator[Block]:
    state = replanning.describe(replan.plan.scenario, replan.workings.outlook)
    changes = [wording.changes(replan)] if replan.first else []
    return _plan(replan.plan, *changes, state=state, notes=replan.notes)


def _cycle(cycle: Cycle) -> Iterator[Block]:
    scenario, (first, others) = cycle.scenario, split(cycle.warnings)
    yield from (Say(f"Warning: {warning}\n", "warning") for warning in first)
    yield Say(f"{scenario.name}: {plain_words.cycle_lead(cycle)}", "lead")
    yield from map(Say, plain_words.cycle_details(cycle))
    heading = f"{scenario.currency or ''} {plain_words.per_time(scenario)}".strip()
    yield plain_words.costs(heading, cycle.cost_parts, cycle.practice, cents=False)
    today = plain_words.practice(scenario, cycle.practice) if cycle.practice else ()
    method = "This is the best cycle found. An independent integration confirms it."
    yield from paragraph([*today, plain_words.assumptions(scenario), method])
    yield from remarks(others, cycle.notes)


def _fleet(fleet: Fleet) -> Iterator[Block]:
    yield Say(f"{fleet.scenario.name}: {fleet_wording.next_job(fleet)}", "lead")
    yield fleet_wording.jobs(fleet, 10)
    yield from paragraph(fleet_wording.totals(fleet))
    yield from (fleet_wording.beside_practice(fleet), fleet_wording.machines(fleet))
    yield from remarks(fleet.warnings, fleet.workings.members.notes)


def _simulation(simulation: Simulation) -> Iterator[Block]:
    yield from _headline(simulation.plan, plain=False)
    yield Say(f"{words.count(simulation.paths, 'simulated machine')}, seed {simulation.seed}.")
    yield wording.beside_simulation(simulation)
    yield from paragraph([plain_words.budget(simulation)])
    yield from remarks(split(simulation.plan.warnings)[1])


def _comparison(compared: Comparison) -> Iterator[Block]:
    yield Say(f"{compared.plan.scenario.name}: the constraint forms compared.", "lead")
    formats = {"epsilon": ".0e", "beta": ".0e", "nodes": "d", "cost": ".8g", "gap": "+.0e"}
    formats |= {"min_condition_probability": ".6f", "iterations": "d", "seconds": ".2f"}
    rows = [
        (
            row["method"],
            _STARTS[row["start"]],
            *(
                "-" if row[name] is None else format(row[name], spec)
                for name, spec in formats.items()
            ),
            f"{row['variables']}x{row['constraints']}",
            row["status"],
        )
        for row in table.rows(compared.workings.table)
    ]
    header = ("Method", "Start", "Eps", "Beta", "Nodes", "Cost", "Gap", "Least P", "Iter", "Secs")
    yield Listing((*header, "Size", "Status"), rows, len(rows))
    legend = (
        "Starts: even is the evenly spaced plan; warm is the quantile optimum, whose own cost in "
        "iterations and time is not counted; driven is warm, with epsilon and beta lowered until "
        "the constraint holds. Gap is relative to the best feasible cost. Size is variables x "
        "constraints."
    )
    yield from paragraph([legend, *compared.notes])


def _sweep(sweep: Sweep) -> Iterator[Block]:
    tally = ", ".join(
        f"{n:,} {status}" for status, n in Counter(sweep.workings.table["status"]).items()
    )
    resumed = f" {sweep.resumed:,} came from an unfinished run." if sweep.resumed else ""
    yield Say(f"{sweep.scenario.name}: {tally}.{resumed}", "lead")
    rows = [
        (
            *(str(row[key]) for key in sweep.keys),
            "-" if row["cost"] is None else number(row["cost"], 7),
            row["status"],
        )
        for row in table.rows(sweep.workings.table)
    ]
    yield Listing((*sweep.keys, "Cost", "Status"), rows, 24)
    troubles = (
        row["message"]
        for row in table.rows(sweep.workings.table)
        if row["status"] in ("invalid", "failed")
    )
    yield from remarks(itertools.islice(dict.fromkeys(troubles), 3))


def _fit(fit: Fit) -> Iterator[Block]:
    log, machines = fit.workings.log, fit.workings.residuals.machines
    readings = words.count(sum(len(machine.read) for machine in machines), "reading")
    yield Say(
        f"{log.name}: the fit to {readings} of {words.count(len(machines), 'machine')}.", "lead"
    )
    more = {"wear_spread": fit.wear_spread} if len(machines) > 1 else {}
    more |= {"worn_condition": fit.worn_condition} if fit.worn_condition else {}
    rows = [
        (
            name,
            number(e.value, 4),
            " to ".join(number(end, 4).replace("unknown", "no end") for end in e[1:]),
        )
        if e
        else (name, "unknown", "")
        for name, e in (fit.estimates | more).items()
    ]
    yield Listing(("Parameter", "Estimate", "95% interval"), list(rows))
    if fit.wear_spread:
        own = [
            (name, number(rate, 4), f"{number(low, 4)} to {number(high, 4)}")
            for name, _, rate, low, high in zip(*fit.workings.own_rates.values(), strict=True)
        ]
        yield Listing(("Machine", "Its own rate", "95% interval"), list(own))
    if fit.restores_to is not None:
        yield Say(
            f"The log's overhauls restore the condition to about {number(fit.restores_to, 3)}.",
            apart=True,
        )
    if fit.scenario:
        widened = (f"{key} = {number(s.value, 3)}" for key, s in fit.workings.settings.items())
        yield Say(
            f"To allow for what the log cannot tell, the scenario has {', '.join(widened)}.",
            apart=True,
        )
    yield from remarks(fit.warnings, fit.notes)
