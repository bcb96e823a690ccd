"""The default search on scenarios that draw all keys together, beside a slow search by moves.

A verdict is *false* if the default search gives no plan, for the scenario or for a count in its
table, where the slow one finds a plan; or if a remedy that it lists gives none.
"""

import math
import statistics
import time
from typing import NamedTuple

import by_moves
import mixed
from drawn import draw_with_all_keys
from loky import get_reusable_executor

import nlpmodel
from nlpmodel.planning.settings import Settings
from nlpmodel.scheduling import one_machine
from nlpmodel.studies import posing

SEEDS = range(90_000, 90_300)
MISS = 5e-4


class Trial(NamedTuple):
    seed: int
    seconds: float
    gap: float | None
    """This share of the cost lies above the slow search's. It is None if there is no plan."""
    false: list[str]


def has_plan(scenario):
    try:
        return nlpmodel.solve(scenario).feasible
    except nlpmodel.NlpModelError:
        return False


def trial(seed):
    scenario, began = draw_with_all_keys(seed), time.process_time()
    try:
        plan = nlpmodel.solve(scenario)
    except nlpmodel.SolverError as error:
        return Trial(seed, time.process_time() - began, None, [str(error)])
    except nlpmodel.InfeasibleError as error:
        seconds = time.process_time() - began
        return Trial(seed, seconds, None, list(against_no_plan(scenario, error.diagnosis)))
    return Trial(seed, time.process_time() - began, *against_a_plan(scenario, plan))


def against_no_plan(scenario, diagnosis):
    for changes in diagnosis.remedies:
        if not has_plan(scenario.replace(changes)):
            yield f"{changes} gives no plan"
    machine = posing.problem(scenario)
    for count in machine.scenario.counts[:20]:
        if by_moves.least_cost(machine, count) < math.inf:
            yield f"{count} overhauls have a plan"


def against_a_plan(scenario, plan):
    """A window is compared by all that its plan looks ahead to, with the terminal cost."""
    if plan.workings.overdue:
        return 0.0, []
    machine = posing.problem(scenario)
    plan = one_machine.solve(machine, Settings()) if scenario.horizon.window else plan
    schedule, table = plan.workings.schedule, plan.workings.counts
    times = schedule.ends[schedule.overhauls]
    count = scenario.origin.overhauls + len(times)
    least, false = by_moves.least_cost(machine, count, times), []
    for other, status in zip(table["count"], table["status"], strict=True) if table else ():
        if status != "solved" or abs(other - count) == 1:
            least = min(least, cost := by_moves.least_cost(machine, int(other)))
            if status != "solved" and cost < math.inf:
                false.append(f"{other} overhauls have a plan")
    cost = by_moves.objective(machine, plan)
    return max(cost - least, 0) / abs(cost), false


def main(seeds=SEEDS):
    workers, trials = get_reusable_executor(), []
    unit = workers.submit(mixed.unit).result()
    for done in workers.map(trial, seeds):
        trials.append(done)
        if done.false or done.gap is None or done.gap > MISS or done.seconds > 25 * unit:
            print(done, flush=True)
    seconds = sorted(each.seconds for each in trials)
    gaps = [each.gap for each in trials if each.gap is not None]
    print(f"{len(gaps)} of {len(trials)} have a plan")
    print("false verdicts:", sum(bool(each.false) for each in trials))
    print(f"missed {sum(gap > MISS for gap in gaps)}, by at most {max(gaps, default=0):.1e}")
    print(f"median {statistics.median(seconds):.2f} s, worst {seconds[-1]:.1f} s")
    print(f"{sum(each > 25 * unit for each in seconds)} took over 25 times {unit:.2f} s")
