"""Chooses the wear law by likelihood-ratio tests, starting from steady wear to the assumed level.

Each further parameter must gain more in likelihood than it would by chance once in a thousand logs:
the worn level, an exponent, a runaway, wear that differs from run to run, and ageing. A score test
first says whether it is worth a search.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlpmodel.fitting import likelihood, maximum
from nlpmodel.fitting.kalman import Filter
from nlpmodel.fitting.maximum import Maximum
from nlpmodel.fitting.parameters import Parameter
from nlpmodel.fitting.record import LAWS
from nlpmodel.fitting.wear_curve import WearCurve

_SIGNIFICANCE = 0.001
"""The tests are strict, because a needless parameter costs much precision."""


class Law(NamedTuple):
    """A wear law with its maximum-likelihood estimate."""

    mle: Maximum
    own_level: bool = False
    """This is true if the level was estimated from the log, and not assumed."""
    bent: Maximum | None = None
    """If the level is held far away to make the wear straight, this is the maximum with it free."""
    compared: bool = False
    """This is true if other laws were tried, which takes enough readings and no user's choice."""

    @property
    def name(self) -> str:
        """The law's name, which is one of ``record.LAWS``."""
        exponent, runaway = Parameter.EXPONENT in self.mle.free, self.mle.model.curve.runs_away
        if runaway:
            return "both" if exponent else "runaway"
        return "exponent" if exponent else "steady"

    @property
    def straight(self) -> bool:
        return self.bent is not None


class _Search:
    """Fits candidate laws to one log. ``alike`` is its filter with all machines wearing alike."""

    def __init__(self, alike: Filter, assumed: Maximum, new: float | None, *, held: bool) -> None:
        self.alike, self.assumed, self.held = alike, assumed, held
        self.new = [alike.curve.new, *([] if new is None else [new / alike.condition_scale])]
        self.count, self.fitted = len(assumed.best.errors), len(assumed.free) + 1
        self.needed = likelihood.threshold(self.count, self.fitted, _SIGNIFICANCE)
        self.away = assumed.best.parameters[Parameter.RATE] < -3 * assumed.errors[Parameter.RATE]
        """This is true if the signal moves away from the level assumed."""
        readings = np.append(alike.before, alike.after)
        self.best, self.worst = sorted([readings.min(), readings.max()], reverse=not alike.rises)

    def promising(self, mle: Maximum, parameter: Parameter) -> bool:
        """Return whether a score test says that freeing ``parameter`` is worth a search."""
        model, best = mle.model, mle.best
        # A level that is held has no pivot yet.
        if parameter == Parameter.CURVATURE and not model.curve.pivot:
            model = model.with_curve(
                model.curve.about(self.best, model.curve.level(best.parameters))
            )
        return likelihood.score_statistic(model, best, mle.free, parameter) >= self.needed / 4

    def with_level(self, curve: WearCurve, shape: Sequence[Parameter]) -> Law:
        mle = maximum.find(
            self.alike.with_curve(curve),
            [Parameter.CURVATURE, *shape],
            min(curve.max_curvature, 1) / 2,
        )
        return Law(mle, own_level=True)

    def straightened(self, law: Law) -> Law:
        """Return the law with its level held far away, if the wear may well be a straight line."""
        mle = law.mle
        excess = mle.best.parameters[Parameter.CURVATURE] - Parameter.CURVATURE.lower
        if not law.own_level or excess > 6 * mle.errors[Parameter.CURVATURE]:
            return law
        still_free = Parameter.EXPONENT, Parameter.AGEING, Parameter.RUN_VARIANCE
        shape = [k for k in mle.free if k in still_free]
        straight = maximum.find(
            self.alike.with_curve(mle.model.curve), shape, Parameter.CURVATURE.lower
        )
        allowed = likelihood.threshold(self.count, self.fitted, 0.05)
        close = straight.best.deviance - mle.best.deviance < allowed
        return Law(straight, own_level=True, bent=mle) if close else law

    def with_run_spread(self, law: Law) -> Law:
        """Return the law with a variance between runs, if the log shows that their wear differs."""
        mle = law.mle
        if (
            mle.model.later_runs < 2
            or mle.best.parameters[Parameter.RATE] <= 0
            or not self.promising(mle, Parameter.RUN_VARIANCE)
        ):
            return law
        varied = maximum.with_free(mle, Parameter.RUN_VARIANCE)
        rejected = mle.best.deviance - varied.best.deviance >= self.needed
        return law._replace(mle=varied) if rejected else law

    def levelling_off(self, shape: Sequence[Parameter]) -> Law:
        return self.with_level(self.alike.curve.about(self.best, self.worst), shape)

    def running_away(self, shape: Sequence[Parameter]) -> Law:
        """Fit a runaway from a level beyond all readings, as past it a machine would improve."""
        curve = self.alike.curve.about(self.worst, self.best, runs_away=True)
        span = max((new - self.worst) / curve.reach for new in self.new)
        return self.with_level(replace(curve, max_curvature=0.98 / max(span, 1)), shape)

    def toward_a_level(self, shape: Sequence[Parameter]) -> Law:
        """Fit wear toward the level assumed, or toward an estimated one if the log rejects that."""
        assumed = maximum.find(self.alike, shape) if shape and not self.away else self.assumed
        if self.held or not (self.away or self.promising(assumed, Parameter.CURVATURE)):
            return Law(assumed)
        level_free = self.levelling_off(shape)
        gain = assumed.best.deviance - level_free.mle.best.deviance
        return level_free if self.away or gain >= self.needed else Law(assumed)

    def of_kind(self, name: str, ageing: Sequence[Parameter]) -> Law:
        shape = [*[Parameter.EXPONENT] * (name in ("exponent", "both")), *ageing]
        runaway = name in ("runaway", "both")
        return self.with_run_spread(
            self.running_away(shape) if runaway else self.toward_a_level(shape)
        )

    def likeliest(self, ageing: Sequence[Parameter], rivals: Sequence[str]) -> Law:
        """Return steady wear or one of its ``rivals``, whichever has least penalised deviance."""
        steady = self.of_kind("steady", ageing)

        def penalised_deviance(law: Law) -> float:
            """Penalise each parameter. A level costs extra only if steady wear needs none."""
            keys = {"steady": 0, "both": 2}.get(law.name, 1)
            keys += Parameter.RUN_VARIANCE in law.mle.free
            level = steady.own_level or (law.own_level and law.name == "exponent")
            return law.mle.best.deviance + self.needed * (keys + level)

        curvature = steady.mle.best.parameters[Parameter.CURVATURE]
        level_known = self.held or (steady.own_level and curvature > Parameter.CURVATURE.lower)
        keys = [Parameter.EXPONENT] if level_known else [Parameter.EXPONENT, Parameter.CURVATURE]
        if not any(self.promising(steady.mle, k) for k in keys):
            return steady
        others = [self.of_kind(name, ageing) for name in rivals]
        return min(
            [steady, *(law for law in others if law.mle.best.parameters[Parameter.RATE] > 0)],
            key=penalised_deviance,
        )


def choose(
    alike: Filter, assumed: Maximum, new: float | None, *, held: bool, asked: str | None
) -> Law:
    """Return the simplest law that the log does not reject, or the law that the user ``asked`` for.

    ``assumed`` is the fit of steady wear, and ``new`` the condition when new, if known. If
    ``held``, the level stays as assumed.
    """
    search = _Search(alike, assumed, new, held=held)
    if search.count <= search.fitted + 2 * (asked not in (None, "steady")):
        return Law(assumed)

    def best(ageing: Sequence[Parameter], rivals: Sequence[str]) -> Law:
        return search.of_kind(asked, ageing) if asked else search.likeliest(ageing, rivals)

    law = best((), rivals := LAWS[1:2] if held else LAWS[1:])
    if tells_ageing(alike) and search.promising(law.mle, Parameter.AGEING):
        aged = best([Parameter.AGEING], rivals if law.name == "steady" else [law.name])
        more = len(aged.mle.shape) - len(law.mle.shape)
        if law.mle.best.deviance - aged.mle.best.deviance >= search.needed * max(more, 1):
            law = aged
    return search.straightened(law)._replace(compared=not asked)


def tells_ageing(model: Filter) -> bool:
    """Return whether there are enough overhauls to test for ageing."""
    return len(model.overhauled) >= 3
