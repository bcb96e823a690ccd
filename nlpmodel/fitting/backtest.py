"""The test of a fit's forecasts, by cross-validation; and their calibration, if they need one.

The log is cut into three folds: groups of machines, or else later spans of time. For each fold the
law is chosen, fitted and calibrated without it, and then forecasts the fold's runs. A forecast is
*too late* if it gave less than 5% to what happened.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.fitting import calibration, predictive, trials
from nlpmodel.fitting.parameters import Parameter
from nlpmodel.fitting.record import RISK, Backtest
from nlpmodel.fitting.selection import Selection, Selector
from nlpmodel.fitting.trials import Forecasts, Trials
from nlpmodel.scenario import Scenario
from nlpmodel.scenario.calibration import Margin, margin_at
from nlpmodel.values import Array, Flags, History, Indices

_FOLDS = 3


@dataclass(frozen=True)
class CrossValidation:
    """The backtest of one fit. ``selector`` repeats the choice of ``selection`` for each fold."""

    selector: Selector
    selection: Selection
    base: Scenario | None
    limit: float | None
    """This is the limit on the condition, in the log's units."""
    worse: int
    """This is 1 if the signal rises with wear, and -1 if it falls."""
    doubted: Callable[[Selection], bool]
    """This tells whether a fit's residuals reject its model."""

    def run(self) -> Backtest:
        model = self.selection.mle.model
        limit = None if self.limit is None else self.limit / model.condition_scale
        all_trials = trials.of(model, limit, self.worse)
        folds = [self._fold(all_trials, *split) for split in _splits(self.selection, all_trials)]
        if not (results := [fold for fold in folds if fold is not None]):
            return Backtest()
        which, before, after, median = np.hstack(results)
        # Where readings are far apart, several ages share one forecast.
        distinct = np.unique(all_trials.first[which.astype(int)], return_index=True)[1]
        tested = all_trials.some(which[distinct].astype(int))
        forecasts = self._forecasts(self.selection, all_trials)
        final = calibration.of(all_trials, forecasts, doubted=self.doubted(self.selection))
        units = model.time_scale, model.condition_scale, 1
        levels = np.array([model.before[tested.first], median[distinct], tested.level])
        return Backtest(
            after[distinct],
            int((before[distinct] < RISK).sum()),
            int((tested.share < 1).sum()),
            tuple(Margin(*np.multiply(margin, units).tolist()) for margin in final),
            not calibration.too_many(after[distinct] < RISK, tested.last),
            *levels * model.condition_scale,
        )

    def _fold(
        self, all_trials: Trials, machines: list[History], seen: Flags, held_out: Flags
    ) -> Array | None:
        """Fit ``machines`` and forecast the held-out trials. Return None if the fit fails.

        The rows returned are the trials' indices, the chances given to their outcomes without and
        with calibration, and the median forecasts.
        """
        try:
            fit = self.selector._replace(whole=self.selection.mle.model).select(machines)
        except ScenarioError:
            return None
        if not fit.mle.best.parameters[Parameter.RATE] > 0:
            return None
        forecasts = self._forecasts(fit, all_trials)
        margins = calibration.of(
            all_trials.some(seen), forecasts.some(seen), doubted=self.doubted(fit)
        )
        tested, ages = forecasts.some(held_out), all_trials.age[held_out]
        tested_margins = margin_at(margins, ages, tested.condition + tested.worn)
        chances = (calibration.chances(tested, margin) for margin in (0.0, tested_margins))
        return np.array([np.flatnonzero(held_out), *chances, tested.median()])

    def _forecasts(self, fit: Selection, all_trials: Trials) -> Forecasts:
        """Return forecasts for the whole log's trials, from a fit to any part of it."""
        whole, base, assumed = self.selection.mle.model, self.base, self.selector.assumed
        ages = {name: getattr(whole.curve, name) for name in ("ages", "new", "part_worn")}
        model, new = whole.with_curve(replace(fit.mle.model.curve, **ages)), None
        if assumed.new is not None:
            new = (
                assumed.new / whole.condition_scale,
                assumed.new_variance / whole.condition_scale**2,
            )
        with np.errstate(all="ignore"):
            planned = predictive.variances(predictive.InLogUnits(fit.mle), base)
            return trials.forecasts(model, planned, all_trials, new, self.worse)


def _splits(
    selection: Selection, all_trials: Trials
) -> Iterator[tuple[list[History], Flags, Flags]]:
    """Yield for each fold the readings to fit, the trials within them, and the trials to test."""
    machines, model = selection.machines, selection.mle.model
    if len(machines) >= _FOLDS:
        for k in range(_FOLDS):
            tested = model.machine[all_trials.first] % _FOLDS == k
            if tested.any():
                rest = [history for j, history in enumerate(machines) if j % _FOLDS != k]
                yield rest, ~tested, tested
        return
    # Each later quarter of a machine's readings is forecast from all that came before.
    place = (np.arange(len(model.gaps)) - model.first) / np.bincount(model.machine)[model.machine]
    quarter: Indices = np.floor(place * (_FOLDS + 1)).astype(int)
    for k in range(1, _FOLDS + 1):
        counts = np.bincount(model.machine, quarter < k).astype(int)
        earlier = [
            history.with_rows(np.arange(history.read[n] + 1))
            for history, n in zip(machines, counts, strict=True)
        ]
        if (tested := quarter[all_trials.first] == k).any():
            fittable = [history for history in earlier if len(history.read) > 1]
            yield fittable, quarter[all_trials.last] < k, tested
