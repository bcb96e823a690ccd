"""What a user should know of a fit: what the log cannot tell, and how its machines differ."""

from nlpmodel.fitting.random_wear import RandomWear
from nlpmodel.values import words
from nlpmodel.values.estimate import Estimate
from nlpmodel.values.log import Log
from nlpmodel.values.schedule import RATE_NOT_EFFORT
from nlpmodel.values.table import Table

_VAGUE_GAIN = 0.75
"""The width of the gain's interval."""


def about_the_machines(wear: RandomWear | None, spread: Estimate | None, own: Table) -> list[str]:
    if not (wear and wear.clear):
        return []
    low, high = (
        f"{own['degradation_rate'][k]:.2g} ({own['machine'][k]})"
        for k in (wear.rates.argmin(), wear.rates.argmax())
    )
    by = f" by about {spread.value:.0%}" if spread else ""
    return [
        f"The machines differ{by} in their wear: their own rates run from about {low} to {high}. "
        "The rate found is the median machine's. `replan` learns one machine's own from its log."
    ]


def about_the_log(
    log: Log,
    estimates: dict[str, Estimate | None],
    restores_to: float | None,
    overhauls: int,
    gain_width: float,
) -> list[str]:
    found = []
    if lone := [machine.name for machine in log.machines if len(machine.read) < 2]:
        found.append(f"Left out, with a single reading or none: {words.listing(lone)}.")
    if not log.has_rates:
        found.append(
            "The log has no maintenance_rate column, so the rate found is net of routine "
            "maintenance. A scenario's maintenance.max_effort then means maintenance beyond it."
        )
    rate, volatility, noise = (
        estimates[n] for n in ("degradation_rate", "volatility", "reading_noise")
    )
    most = max(float(machine.rates.max(initial=0)) for machine in log.machines)
    if rate and 0 < rate.value <= most:
        found.append(f"A maintenance rate, {most:g}, is above the rate found. {RATE_NOT_EFFORT}")
    if rate and rate.value < 0 and rate.high < 0:
        found.append(
            "The signal rises rather than falls, and the model needs a condition that decays. If "
            "it measures wear, log what is left instead, such as the limit minus the reading."
        )
    elif not rate or rate.low <= 0:
        trend = " If anything, the signal rises." if rate and rate.value < 0 else ""
        found.append(f"The log cannot tell the degradation rate from 0.{trend}")
    if not volatility or not noise or volatility.low == noise.low == 0:
        found.append("The log cannot tell volatility from reading noise; either may be 0.")

    if restores_to is None:
        found.append(
            "The log has no overhauls with a reading on both sides, so it cannot tell the "
            "overhaul's gain, offset or variance."
        )
    elif gain_width > _VAGUE_GAIN:
        found.append(
            f"The log cannot separate gain and offset{' well' if estimates['gain'] else ''}: that "
            "takes overhauls from different conditions. Its overhauls restore the condition to "
            f"about {restores_to:.4g}."
        )
    if 0 < overhauls < 8:
        verdict = "is rough, and likely too low" if estimates["overhaul_variance"] else "is unknown"
        found.append(f"With {words.count(overhauls, 'overhaul')}, their variance {verdict}.")
    return found
