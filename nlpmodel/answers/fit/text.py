"""A fit in sentences and small tables: the law found, its test, and the estimates."""

from collections.abc import Iterator

import numpy as np

from nlpmodel.answers import evidence, wording
from nlpmodel.fitting.record import OF_THE_LAW, RISK, FitRecord
from nlpmodel.values import Block, Estimate, Listing, Say, number, units, words
from nlpmodel.values.blocks import paragraph, remarks


def in_full(fit: FitRecord) -> Iterator[Block]:
    log, machines = fit.workings.log, fit.workings.residuals.machines
    readings = words.count(sum(len(machine.read) for machine in machines), "reading")
    first, others = wording.split(fit.warnings)
    yield from wording.at_the_top(first)
    yield Say(
        f"{log.name}: the fit to {readings} of {words.count(len(machines), 'machine')}.", "lead"
    )
    if fit.workings.wears:
        yield Say(" ".join(law(fit)))
        yield Say(" ".join(_backtest(fit)))
    more = {"wear_spread": fit.wear_spread} if len(machines) > 1 else {}
    more |= {name: value for name in ("run_spread", *OF_THE_LAW) if (value := getattr(fit, name))}
    rows = [(name, *_cells(estimate)) for name, estimate in (fit.estimates | more).items()]
    yield Listing(("Parameter", "Estimate", "95% interval"), list(rows))
    unit = units.singular(log.time_unit)
    yield Say(f"Rates are per {unit}; levels and noise are in the readings' unit.", apart=True)
    if fit.wear_spread:
        rates = [
            (name, number(rate, 4), f"{number(low, 4)} to {number(high, 4)}")
            for name, _, rate, low, high in zip(*fit.workings.own_rates.values(), strict=True)
        ]
        yield Listing(("Machine", "Its own rate", "95% interval"), list(rates))
    if fit.restores_to is not None:
        level = number(fit.restores_to, 3)
        yield Say(f"The log's overhauls restore the condition to about {level}.", apart=True)
    if fit.scenario:
        widened = (f"{key} = {number(s.value, 3)}" for key, s in fit.workings.settings.items())
        yield Say(
            f"To allow for what the log cannot tell, the scenario has {', '.join(widened)}.",
            apart=True,
        )
    yield from remarks(others, fit.notes)


def in_passing(fit: FitRecord | None) -> Iterator[Say]:
    """Yield a short account of the fit, for a command that had to fit the log first."""
    if fit:
        yield from paragraph(
            [" ".join(["The log was fitted first.", *law(fit), _main_estimates(fit)])]
        )


def law(fit: FitRecord) -> Iterator[str]:
    """Yield sentences on the wear law that the fit chose."""
    signal, exponent = fit.workings.signal, fit.wear_exponent
    if signal.runs_away:
        yield "Wear feeds on itself: the worse the signal, the faster it gets worse."
    if exponent:
        yield (
            f"Wear {'also ' * signal.runs_away}{'speeds up' if exponent.value > 1 else 'slows'} "
            f"with age: twice as long after an overhaul, it is {2 ** (exponent.value - 1):.2g} "
            "times as fast."
        )
    elif not signal.runs_away:
        yield (
            "Wear is steady: the fit finds no clear change with the time since an overhaul."
            if fit.workings.laws_compared
            else "Wear is taken to be steady; no other law was tried."
        )
    if fit.run_spread:
        yield f"A machine's wear differs by about {fit.run_spread.value:.0%} from run to run."
    if fit.ageing:
        yield f"After each overhaul it wears {fit.ageing.value:.3g} times as fast as before."
    if fit.use:
        yield f"By the meter, a machine is in use for {fit.use.value:.0%} of the time."


def _main_estimates(fit: FitRecord) -> str:
    rate, restored = fit.estimates["degradation_rate"], fit.restores_to
    unit = units.singular(fit.workings.log.time_unit)
    parts = [f"The degradation rate is {number(rate.value, 3)} per {unit}"] if rate else []
    if fit.wear_spread and fit.wear_spread.value:
        parts.append(f"machines differ by about {fit.wear_spread.value:.0%}")
    if restored is not None:
        parts.append(f"an overhaul restores the condition to about {number(restored, 3)}")
    return f"{words.joined(parts)}."


def _backtest(fit: FitRecord) -> Iterator[str]:
    tested, count = fit.workings.backtest, len(fit.workings.backtest.chances)
    if count * RISK < 1:
        yield f"{evidence.TOO_SHORT}."
        return
    limit = f", {tested.crossings:,} of them of the limit" * bool(tested.crossings)
    yield f"To test the fit, it made {count:,} forecasts of readings that it had not seen{limit}."
    if tested.calibration:
        times = np.exp([max(m.value, 0) if m.age else m.value for m in tested.calibration])
        span = " to ".join(dict.fromkeys(number(end, 2) for end in (times.min(), times.max())))
        yield (
            f"With no safety margin, {tested.too_late_uncalibrated:,} of them came too late. So "
            f"the forecasts are calibrated: they allow for wear that is {span} times as fast as "
            "the fitted law's cautious estimate, depending on the machine's age."
        )
    lead = "With that," if tested.calibration else "In the test,"
    yield f"{lead} {evidence.outcome(tested.too_late, count, kept=tested.kept)}."


def _cells(estimate: Estimate | None) -> tuple[str, str]:
    if estimate is None:
        return "unknown", ""
    value, low, high = (number(end, 4).replace("unknown", "no end") for end in estimate)
    return value, f"{low} to {high}"
