"""Selects the simplest model that the machines' readings do not reject.

The fit runs this once on the whole log, and the backtest runs it again for each fold.
On a long log the model is chosen on a sample of the readings, and then estimated on all of them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.fitting import (
    events,
    first_ages,
    law_choice,
    likelihood,
    maximum,
    residual_tests,
    surprises,
)
from nlpmodel.fitting.events import Event
from nlpmodel.fitting.kalman import Filter
from nlpmodel.fitting.law_choice import Law
from nlpmodel.fitting.maximum import Maximum
from nlpmodel.fitting.parameters import Parameter
from nlpmodel.fitting.record import Assumed
from nlpmodel.fitting.wear_curve import WearCurve
from nlpmodel.scenario import LogOptions
from nlpmodel.values import Array, History, Log
from nlpmodel.values.schedule import RATE_NOT_EFFORT


@dataclass(frozen=True)
class Tuning:
    """The numbers that bound the work of choosing a model."""

    sample: int = 3_000
    """The model is chosen on about this many readings, if the log has more than twice as many."""
    per_machine: int = 30
    """No machine is thinned to fewer readings than this."""
    rounds: int = 2
    """Surprises are sought anew this often, since smaller ones show once the large are out."""


_TUNING = Tuning()


class Selection(NamedTuple):
    """The model chosen for some machines, with its estimates."""

    machines: tuple[History, ...]
    mle: Maximum
    """This is the estimate from all their readings."""
    law: Law
    """This was chosen and estimated on the sample, which for most logs is all the readings."""
    free_gain: Maximum | None
    """If the gain is held, this is the sample's maximum with the gain free."""


class Selector(NamedTuple):
    """Selects a model for any part of one log, under the same assumptions."""

    log: Log
    downtime: float
    assumed: Assumed
    whole: Filter | None = None
    """All other filters take this one's units, so that their parameters can be exchanged."""

    def without_surprises(self, machines: Sequence[History]) -> tuple[Selection, list[list[Event]]]:
        """Return the selection with surprising readings kept out, and each machine's events."""
        if self.log.all_real:
            return self.select(machines), [[] for _ in machines]
        # Steady wear comes first, since a law with more numbers can bend itself to a surprise.
        cleaned = [events.kept_out(machine, events.gross(machine)) for machine in machines]
        whole = self._filter(cleaned)
        steady = self._steady(Filter(_sample(cleaned), self.downtime, whole))
        happened = _events(raw := Filter(machines, self.downtime, whole), steady, machines)
        selection = self._replace(whole=raw).select(list(map(events.kept_out, machines, happened)))
        for _ in range(_TUNING.rounds):
            earlier, happened = happened, _events(raw, selection.mle, machines)
            if list(map(events.key, happened)) == list(map(events.key, earlier)):
                break
            cleaned = list(map(events.kept_out, machines, happened))
            selection = self._replace(whole=raw).select(cleaned)
        return selection, happened

    def select(self, machines: Sequence[History]) -> Selection:
        """Choose the wear law and the overhaul's gain for these machines, and estimate them."""
        whole, sample = self._filter(machines), _sample(machines)
        model = whole if sample is machines else Filter(sample, self.downtime, whole)
        assumed, dated = self.assumed, self.log.start is not None
        steady = self._steady(model)

        def with_ages(model: Filter, machines: Sequence[History], curve: WearCurve) -> WearCurve:
            evidence = steady.best.parameters, machines, assumed
            return first_ages.added(model, curve, *evidence, dated=dated)

        aged = model.with_curve(with_ages(model, sample, steady.model.curve))
        law = Law(steady := steady._replace(model=steady.model.with_curve(aged.curve)))
        upkeep = max(float(machine.rates.max()) for machine in machines) * model.time_scale
        # Maintenance that outweighs the wear was probably logged as efforts, and draws a warning.
        if not 0 < steady.best.parameters[Parameter.RATE] <= upkeep:
            law = law_choice.choose(aged, steady, assumed.new, held=assumed.held, asked=assumed.law)
        mle, free_gain = law.mle, None
        if (gain := _gain_to_hold(mle, assumed.gain)) is not None:
            mle, free_gain = _with_gain(mle, gain), mle
        law = law._replace(mle=mle)
        if model is not whole:
            mle = maximum.on_all(whole.with_curve(with_ages(whole, machines, mle.model.curve)), mle)
        return Selection(tuple(machines), mle, law, free_gain)

    def _steady(self, model: Filter) -> Maximum:
        mle = maximum.find(
            model.with_curve(WearCurve(reach=self.assumed.worn / model.condition_scale))
        )
        if not math.isfinite(mle.best.deviance):
            raise ScenarioError(f"{self.log.name} cannot be fitted. {RATE_NOT_EFFORT}")
        return mle

    def _filter(self, machines: Sequence[History]) -> Filter:
        pairs = sum(len(machine.read) - 1 for machine in machines)
        model = Filter(machines, self.downtime, self.whole) if pairs >= 4 else None
        if model is None or not model.gaps.any():
            raise ScenarioError(
                f"{self.log.name} has too few readings to fit: it needs four pairs of successive "
                "readings, such as five readings of one machine, and not all at one time."
            )
        if pairs - len(model.breaks) <= (numbers := len(maximum.free_in(model))):
            raise ScenarioError(
                f"{self.log.name} has too few readings for its overhauls: {pairs} steps from one "
                f"reading to the next cannot determine {numbers} parameters."
            )
        return model


def _sample(machines: Sequence[History]) -> Sequence[History]:
    """Return evenly spaced readings of evenly spaced machines, or ``machines`` if they are few."""
    counts = np.array([len(machine.read) for machine in machines])
    if counts.sum() <= 2 * _TUNING.sample:
        return machines
    strides = np.minimum(counts.sum() // _TUNING.sample, counts // _TUNING.per_machine).clip(min=1)
    kept = machines[:: max(round((counts / strides).sum() / _TUNING.sample), 1)]
    stride = dict(zip(machines, strides.tolist(), strict=True))
    return [_thinned(machine, stride[machine]) for machine in kept]


def _thinned(machine: History, stride: int) -> History:
    """Keep every ``stride``-th reading, all rows that mark a change, and the readings by those."""
    read, marks = machine.read, machine.worked_on | (np.diff(machine.rates, prepend=0) != 0)
    marks |= np.isin(machine.times, (*machine.steps, *machine.jumps))
    beside = np.searchsorted(read, np.flatnonzero(marks))
    marks[[0, *read[::stride]]] = True
    marks[read[np.clip([*beside - 1, *beside, -1], -1, len(read) - 1)]] = True
    return machine.with_rows(marks)


def _events(raw: Filter, mle: Maximum, machines: Sequence[History]) -> list[list[Event]]:
    """Return each machine's events. ``raw`` filters all readings, and ``mle`` is a fit to some."""
    model, parameters = raw.with_curve(mle.model.curve), mle.best.parameters
    worse = 1 if mle.model.rises else -1
    pairs = surprises.Pairs(
        *(model.before, model.after, model.machine),
        transitions=lambda wear: model.transitions(parameters, wear),
        noise=parameters[Parameter.READING_VARIANCE],
        spread=math.sqrt(parameters[Parameter.WEAR_VARIANCE] + parameters[Parameter.RUN_VARIANCE]),
        free=np.isin(np.arange(len(model.gaps)), model.breaks),
        calm=model.calm,
        span=float(np.ptp(np.quantile(mle.model.after, [0.02, 0.98]))) or 1.0,
        worse=worse,
    )
    sizes = model.condition_scale * np.array(surprises.find(pairs, own_tails=True))
    by_machine = np.split(sizes, np.unique(model.first)[1:], axis=1)
    return [
        events.of(machine, wild, jumps, worse, LogOptions()) or events.gross(machine)
        for machine, (wild, jumps) in zip(machines, by_machine, strict=True)
    ]


def _gain_to_hold(mle: Maximum, assumed: float) -> float | None:
    """Return the gain to hold fixed, or None if the estimated gain is to stand.

    The ``assumed`` gain is held unless the log rejects it even without its most influential
    overhaul.

    A gain above 1 makes overhauls widen any difference in condition. Machines that differ in ways
    that the model lacks look like that too, so it stands only if the model fits.
    """
    model, best, free, _ = mle
    if Parameter.GAIN not in free:
        return None
    held = _start_with_gain(mle, assumed), [k for k in free if k != Parameter.GAIN]

    def deviance_drop(model: Filter) -> tuple[float, int]:
        """Return what freeing the gain saves in deviance, and the overhaul that adds most to it."""
        freed = likelihood.maximise(model, best.parameters, free, likelihood.ROUGH_TOLERANCE)
        simple = likelihood.maximise(model, *held, likelihood.ROUGH_TOLERANCE)
        before = model.before_overhauls(best.parameters)
        pulls = (before - before.mean()) * simple.residuals[model.overhauled]
        most = np.argmax(pulls * np.sign(best.parameters[Parameter.GAIN] - assumed))
        return simple.deviance - freed.deviance, int(model.overhauled[most])

    count, (drop, most_influential) = len(model.overhauled), deviance_drop(model)
    if count < 3 or drop < likelihood.threshold(count, 2, 0.05):
        return assumed
    # Of four overhauls or fewer, none can be called odd.
    others = model.leaving_out(np.array([most_influential]))
    if count > 4 and deviance_drop(others)[0] < likelihood.CHI_SQUARE_95:
        return assumed
    most = max(assumed, 1)
    if best.parameters[Parameter.GAIN] > most and any(residual_tests.patterns(model, best)):
        return most
    return None


def _start_with_gain(mle: Maximum, gain: float) -> Array:
    """Return the parameters with this gain, and an offset that restores the same mean level."""
    start = mle.best.parameters.copy()
    before = mle.model.before_overhauls(start)
    start[Parameter.OFFSET] += (start[Parameter.GAIN] - gain) * before.mean()
    if Parameter.OVERHAUL_VARIANCE in mle.free:
        start[Parameter.OVERHAUL_VARIANCE] += (start[Parameter.GAIN] - gain) ** 2 * before.var()
    start[Parameter.GAIN] = gain
    return start


def _with_gain(mle: Maximum, gain: float) -> Maximum:
    start = _start_with_gain(mle, gain)
    free: list[Parameter] = [k for k in mle.free if k != Parameter.GAIN]
    if start[Parameter.GAIN] == mle.best.parameters[Parameter.GAIN]:
        return mle._replace(free=free)
    best = likelihood.maximise(mle.model, start, free)
    wear = mle.wear and mle.wear.deviance_drop and replace(mle.wear, best=best)
    return Maximum(mle.model, best, free, wear or mle.wear)
