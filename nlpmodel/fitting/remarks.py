"""The warnings and notes of a fit: what the log cannot tell, and how its machines differ."""

from collections.abc import Iterator
from typing import NamedTuple

from nlpmodel.fitting.law_choice import Law
from nlpmodel.fitting.parameters import Parameter
from nlpmodel.fitting.random_wear import RandomWear
from nlpmodel.values import Estimate, Log, Table, units, words
from nlpmodel.values.schedule import RATE_NOT_EFFORT

_VAGUE_GAIN = 0.75
"""A gain whose interval is wider than this draws a warning."""


class Facts(NamedTuple):
    log: Log
    estimates: dict[str, Estimate | None]
    restores_to: float | None
    overhauls: int
    gain_width: float
    law: Law
    wears: bool


def about_the_machines(
    wear: RandomWear | None, spread: Estimate | None, own_rates: Table
) -> list[str]:
    if not (wear and wear.significant):
        return []
    low, high = (
        f"{own_rates['degradation_rate'][k]:.2g} ({own_rates['machine'][k]})"
        for k in (wear.rates.argmin(), wear.rates.argmax())
    )
    by = f" by about {spread.value:.0%}" if spread else ""
    return [
        f"The machines differ{by} in their wear: their own rates run from about {low} to {high}. "
        "The rate found is the median machine's; a plan from a log uses each machine's own."
    ]


def warnings(facts: Facts) -> Iterator[str]:
    log, estimates, rate = facts.log, facts.estimates, facts.estimates["degradation_rate"]
    yield from (f"{warning} The steps are not counted as wear." for warning in log.steps_warning)
    if lone := [machine.name for machine in log.machines if len(machine.read) < 2]:
        yield f"Left out, for having fewer than two readings: {words.listing(lone)}."
    if not log.has_rates:
        yield (
            "The log has no maintenance_rate column, so the rate found is net of routine "
            "maintenance. A scenario's maintenance.max_effort then means maintenance beyond it."
        )
    most = max(float(machine.rates.max(initial=0)) for machine in log.machines)
    if rate and 0 < rate.value <= most:
        yield f"A maintenance rate, {most:g}, is above the rate found. {RATE_NOT_EFFORT}"
    if rate and rate.high < 0:
        yield "The signal moves away from its worn level. Leave out --worn-condition, or change it."
    elif not facts.wears:
        yield "The log cannot tell the degradation rate from 0. Log readings over a longer time."
    if facts.law.straight and rate:
        mle = facts.law.mle
        slope = rate.value * (mle.level - mle.model.before.mean() * mle.model.condition_scale)
        slope *= -1 if mle.model.curve.runs_away else 1
        unit = units.singular(log.time_unit)
        trend = f"along a straight line, by {abs(slope):.4g} per {unit}"
        if Parameter.EXPONENT in mle.free:
            trend = "with no sign of levelling off"
        yield (
            f"The signal {'rises' if slope > 0 else 'falls'} {trend}. So the fit takes a distant "
            f"level, {mle.level:.4g}; the degradation rate has a meaning only beside that level."
        )

    if facts.restores_to is None:
        yield (
            "The log has no overhauls with a reading on both sides, so it cannot tell the "
            "overhaul's gain, offset or variance."
        )
    elif facts.gain_width > _VAGUE_GAIN:
        yield (
            f"The log cannot separate gain and offset{' well' if estimates['gain'] else ''}, which "
            "say whether an early overhaul restores more than a late one. Its overhauls restore "
            f"the condition to about {facts.restores_to:.4g}; check that against your experience."
        )


def notes(facts: Facts) -> Iterator[str]:
    volatility, noise = facts.estimates["volatility"], facts.estimates["reading_noise"]
    if not volatility or not noise or volatility.low == noise.low == 0:
        yield "The log cannot tell volatility from reading noise; either may be 0."
    if 0 < facts.overhauls < 8:
        known = facts.estimates["overhaul_variance"]
        verdict = "is rough, and likely too low" if known else "is unknown"
        yield f"With {words.count(facts.overhauls, 'overhaul')}, their variance {verdict}."
