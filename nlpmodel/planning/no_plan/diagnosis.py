"""Diagnose an infeasible scenario: the requirement at fault, its best value, and remedies.

Each key that may be at fault is relaxed in turn by ``relaxation.ease``. The best value that a
verified plan attains is the key's *reach*. A *remedy* is a set of changed keys that gives a plan.
"""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from nlpmodel.checks import verify
from nlpmodel.checks.verification import distinct
from nlpmodel.errors import Diagnosis, InfeasibleError, ScenarioError, SolverError
from nlpmodel.nlp import Problem, parameters
from nlpmodel.nlp.extensions import OverhaulLimit, WholeLife
from nlpmodel.planning import relaxation
from nlpmodel.planning.confirmation import feasible, rounded_schedule, verified
from nlpmodel.planning.fixed_count import attempt
from nlpmodel.planning.no_plan import proofs
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.planning.relaxation import FLOORS
from nlpmodel.planning.settings import Settings
from nlpmodel.scenario import NUMBERS, Quantity, Role
from nlpmodel.system import progress
from nlpmodel.values import limits

Changes = dict[str, float]
_KEYS = {
    "condition": ("requirements.condition_probability", WholeLife.key, FLOORS[0]),
    "output": ("requirements.output_probability", FLOORS[1]),
}
_OTHER = {"condition": "output", "output": "condition"}
_NO_PROOF = "This is a search that found nothing, not a proof."
_COUNTS_TRIED = 4
_SPARE = 1e-7
"""The floors are raised by this share, more than usual, so that rounding breaks none of them."""


def proven(problem: Problem) -> str | None:
    """Return the diagnosis's first finding if a proof gives it, which needs no solve."""
    proof = proofs.find(problem)
    return _verdict([proof.requirement], proof) if proof else None


@progress.of("Looking for changes that give a plan")
def explain(problem: Problem) -> Diagnosis:
    """Return the full diagnosis of a problem for which no plan was found."""
    if problem.added and problem.added.rows:
        return _with_additions(problem, problem.added.names)
    proof = proofs.find(problem)
    if proof and proof.requirement == "horizon":
        return _horizon_too_short(problem, proof)
    if further := problem.shape.having(OverhaulLimit):
        return _with_a_limit(problem, further[0])
    if not (proof and proof.requirement == "condition") and _feasible_alone(problem, "condition"):
        at_fault, keys = ["output"], [*_KEYS["output"], *_KEYS["condition"], "horizon.min"]
    elif _feasible_alone(problem, "output"):
        at_fault, keys = ["condition"], [*_KEYS["condition"], "horizon.min"]
    else:
        at_fault, keys = ["condition", "output"], []

    findings, reachable, remedies = [_verdict(at_fault, proof)], Changes(), list[Changes]()

    def look_for_a_remedy(keys: Sequence[str] | None) -> Changes:
        reached, remedy = _reach(problem, keys)
        if remedy:
            remedies.append(remedy)
        return reached

    def report(reached: Changes, without: str | None = None) -> None:
        reachable.update(reached)
        findings.extend(_reach_sentence(problem, *item, without) for item in reached.items())

    for key in keys:
        report(look_for_a_remedy([key]))
    if not remedies and at_fault == ["condition"]:
        look_for_a_remedy(_KEYS["condition"][:2])  # both probabilities together
    if not remedies:  # no one change will do
        for name in at_fault:
            for key in _KEYS[name]:
                report(_reach(problem, [key], without=_OTHER[name])[0], _OTHER[name])
        look_for_a_remedy(None)  # both floors together
    remedies = [*_another_count(problem), *remedies]
    if problem.scenario.overhaul.offset < 0 and not problem.scenario.signal.runs_away:
        remedies = _despite_a_negative_offset(problem, remedies)
    return Diagnosis(
        "infeasible", bool(proof), tuple(at_fault), tuple(findings), reachable, tuple(remedies)
    )


def _despite_a_negative_offset(problem: Problem, remedies: list[Changes]) -> list[Changes]:
    """Keep the remedies that solve; if none does, propose another overhaul.offset.

    A negative offset can drive the mean past the worn level, where the NLP's rows miss the worst
    instant. A plan may then exist that the solver cannot reach.
    """
    stated = problem.stated
    settings = Settings(starts=1, variant=replace(problem.variant, smoothing=None))

    def solved(changes: Changes) -> bool:
        with contextlib.suppress(InfeasibleError, SolverError):
            return isinstance(attempt(stated.replace(changes), settings), PlanRecord)
        return False

    if remedies := list(filter(solved, remedies)):
        return remedies
    change = {"overhaul.offset": float(f"{stated.signal.worn * (1 - stated.overhaul.gain):.12g}")}
    changed = problem.changed(change)
    more = {} if _has_plan(changed) else _reach(changed)[1]
    return [] if more is None else [change | more]


def _with_a_limit(problem: Problem, limit: OverhaulLimit) -> Diagnosis:
    """Diagnose a limit on overhauls, which is at fault if a plan exists without it."""
    unlimited = problem.changed({limit.key: None})

    def eased(changes: Changes) -> Changes | None:
        changed = problem.changed(changes)
        more = {} if changes and _has_plan(changed) else _reach(changed, (limit.key,))[1]
        return None if more is None else changes | more

    if proofs.find(unlimited) or not _has_plan(unlimited):
        diagnosis = explain(unlimited)
        return replace(diagnosis, remedies=tuple(filter(None, map(eased, diagnosis.remedies))))
    findings = (
        f"No plan was found that keeps to {limit.key}, though there is one without it: "
        f"{limit.conflict}.",
        _NO_PROOF,
    )
    remedies = (*_another_count(problem), eased({}), _reach(problem, FLOORS[:1])[1])
    return Diagnosis(
        "infeasible", False, ("condition",), findings, {}, tuple(filter(None, remedies))
    )


def _with_additions(problem: Problem, names: list[str]) -> Diagnosis:
    """Diagnose a problem with added constraints. One is at fault if a plan exists without it."""
    plain = problem.without(*names)
    if proofs.find(plain) or not _has_plan(plain):
        diagnosis = explain(plain)
        remedies = [changes for changes in diagnosis.remedies if _gives_a_plan(problem, changes)]
        aside = "The added constraints are not the cause, so these figures leave them out."
        return replace(diagnosis, findings=(*diagnosis.findings, aside), remedies=tuple(remedies))

    alone = [name for name in names if len(names) == 1 or _has_plan(problem.without(name))]
    listed = (" or " if alone else " and ").join(map(repr, alone or names))
    findings = [
        f"No plan was found that keeps the added constraint {listed}. There is one without it."
        if alone
        else f"No plan was found: the added constraints {listed} are in the way, and to leave "
        "out one alone is not enough."
    ]
    if nearest := relaxation.ease(problem, [parameters.ADDED], precisely=True):
        broken = verified(problem, rounded_schedule(problem, nearest.decisions)).violations
        findings += [f"The nearest plan found: {violation}" for violation in broken]
    findings.append(_NO_PROOF)
    eased = (_reach(problem, (key,))[1] for key in ("horizon.min", *FLOORS))
    remedies = [*_another_count(problem), *filter(None, eased)]
    return Diagnosis(
        "infeasible", False, tuple(alone or names), tuple(findings), {}, tuple(remedies)
    )


def _gives_a_plan(problem: Problem, changes: Changes, *, quickly: bool = False) -> bool:
    with contextlib.suppress(ScenarioError):  # ``extend`` may not suit another count
        return _has_plan(problem.changed(changes), quickly=quickly)
    return False


def _feasible_alone(problem: Problem, requirement: str) -> bool:
    """Return whether a plan is found for this requirement, "condition" or "output", alone."""
    for effort in (0.5, 1.0):  # far quicker than a run whose optimum is any feasible plan
        even = rounded_schedule(problem, problem.guess(np.ones(problem.intervals), effort))
        checked = verify(problem.scenario, even)
        settles_it = requirement == "output" or not checked.whole_life
        if settles_it and getattr(checked, requirement).met:
            return True
    floor = _KEYS[requirement][-1:]
    return relaxation.needs_no_easing(relaxation.ease(problem, floor, without=_OTHER[requirement]))


def _has_plan(problem: Problem, *, quickly: bool = False) -> bool:
    """Return whether a feasible plan is found. ``quickly`` takes shortcuts that may miss one."""
    ease = partial(relaxation.ease, spare=_SPARE, quickly=quickly)
    in_two_steps = quickly and problem.shape.corrected
    nearest = ease(problem.roughly(math.inf) if in_two_steps else problem)
    if nearest and in_two_steps and not relaxation.plainly_short(nearest):
        nearest = ease(problem, start=nearest.decisions)
    if nearest is None or relaxation.plainly_short(nearest):
        return False
    return feasible(problem, nearest.decisions)


def _another_count(problem: Problem) -> list[Changes]:
    """Return as a remedy the nearest count with a plan, among a few that no proof rules out."""
    scenario = problem.scenario
    if problem.intervals > relaxation.LONG or proofs.broken_at_start(problem):
        return []
    count, done = scenario.counts[0], scenario.origin.overhauls
    counts = range(done, min(count + 40, limits.OVERHAULS))
    nearby = sorted(counts, key=lambda n: (abs(n - count), -n))[1:60]
    options: list[Changes] = [{"overhaul.count": n} for n in nearby]
    unrefuted = (one for one in options if not proofs.find(Problem.of(problem.stated.replace(one))))
    for changes in islice(unrefuted, _COUNTS_TRIED):
        if _gives_a_plan(problem, changes, quickly=True):
            return [changes]
    return []


def _verdict(at_fault: Sequence[str], proof: proofs.Proof | None) -> str:
    if proof:
        unproven = [name for name in at_fault if name != proof.requirement]
        return (
            f"No plan exists: the {proof.requirement} requirement cannot be met.\n"
            f"Proof: {proof.statement}"
        ) + "".join(f"\nThe search found no plan for the {n} requirement alone." for n in unproven)
    subject = " and ".join(at_fault) + " requirement" + "s" * (len(at_fault) - 1)
    return f"No plan was found that meets the {subject}.\n{_NO_PROOF}"


def _reach_sentence(problem: Problem, key: str, reached: float, without: str | None = None) -> str:
    what = "probability" if key in parameters.PROBABILITIES else "value"
    rounded = round(reached, 9) if what == "probability" else reached
    most, asked = distinct(rounded, problem.stated.value(key))
    others = f"with no {without} requirement" if without else "with all else kept"
    best = "lowest" if key.endswith("max_condition") else "highest"
    return f"{key} is {asked}; {others}, the {best} {what} that a plan reached is {most}."


def _reach(
    problem: Problem, keys: Sequence[str] | None = None, without: str | None = None
) -> tuple[Changes, Changes | None]:
    """Return the best verified values of ``keys``, and those rounded to a remedy, or None.

    By default the keys are both floors, whether or not the scenario gives them. ``without`` names a
    requirement to leave out.
    """
    stated, signal, scenario = problem.stated, problem.stated.signal, problem.scenario
    named = {key: signal.key if key == FLOORS[0] else key for key in keys or FLOORS}
    asked = keys is None or all(map(stated.states, named.values()))
    loose = problem.changed({"horizon.min": 0}) if "horizon.min" in named else problem
    if not asked or (loose is not problem and proofs.find(loose)):  # IPOPT is slow to see that
        return {}, None
    solution = relaxation.ease(problem, keys, without=without, spare=_SPARE, precisely=True)
    if solution is None:
        return {}, None
    schedule = rounded_schedule(loose, solution.decisions)
    checked = verify(scenario, schedule)
    values = checked.reached
    if checked.whole_life:  # the floor for that is the one that the NLP was brought to agree on
        floor, given = FLOORS[0], solution.problem.values
        eased = given[floor] - relaxation.slack(solution) * given[f"ease.{floor}"]
        values[floor] = min(values[floor], eased)
    reached, remedy = {}, {}
    for key, name in named.items():
        easier = 1 if NUMBERS[key].role is Role.AT_MOST else -1
        if easier * values[key] > easier * scenario.value(key):
            in_signal = NUMBERS[key].quantity is Quantity.LEVEL
            reached[name] = signal.value(values[key]) if in_signal else values[key]
            side = -easier * (signal.sign if in_signal else 1)
            remedy[name] = side * _round_down(key, side * reached[name])
    if not all(math.isfinite(value) and abs(value) < 1e40 for value in remedy.values()):
        return {}, None
    if any(remedy.get(key) == 0 for key in parameters.PROBABILITIES):
        return (reached if all(key in _KEYS["condition"] for key in named) else {}), None
    if not remedy or verify(stated.replace(remedy), schedule, added=problem.added).violations:
        return (reached if without else {}), None
    return reached, remedy


def _round_down(key: str, value: float) -> float:
    """Round down to a few digits, far enough that the changed scenario is not barely feasible."""
    if key in parameters.PROBABILITIES:
        digits = max(3, 1 - math.floor(math.log10(1 - value)))
    elif 1e-40 < abs(value) < 1e40:
        digits = 3 - math.floor(math.log10(abs(value)))
    else:
        return value if abs(value) > 1 else 0.0
    return max(round(math.floor(value * 10**digits - 0.01) / 10**digits, digits), min(2 * value, 0))


def _horizon_too_short(problem: Problem, proof: proofs.Proof) -> Diagnosis:
    scenario = problem.scenario
    end = problem.timing.spent + float(problem.timing.shortest.sum())
    each = scenario.overhaul.min_gap + scenario.overhaul.duration
    surplus = math.ceil((problem.timing.shortest.sum() - problem.timing.max_life) / each)
    options = [{"horizon.max": -_round_down("horizon.max", -end)}]
    if surplus < problem.intervals:
        options.append({"overhaul.count": scenario.counts[0] - surplus})

    remedies = []
    for option in options:
        changed = problem.changed(option)
        if _has_plan(changed):
            remedies.append(option)
        elif floors := _reach(changed)[1]:
            remedies.append(option | floors)
    findings = (_verdict(["horizon"], proof),)
    return Diagnosis("infeasible", True, ("horizon",), findings, {}, tuple(remedies))
