"""What a fit has found. It stands apart from the fitting, so that naming it loads no SciPy."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from nlpmodel.scenario import Scenario, Signal
from nlpmodel.scenario.calibration import Margin
from nlpmodel.values import Array, Estimate, History, Indices, Log, Table, limits

KEYS = {
    "degradation_rate": "machine.degradation_rate",
    "volatility": "machine.volatility",
    "gain": "overhaul.gain",
    "offset": "overhaul.offset",
    "overhaul_variance": "overhaul.variance",
    "reading_noise": "machine.reading_noise",
}
"""Each estimate is written to this scenario key."""
LAWS = ("steady", "exponent", "runaway", "both")
OF_THE_LAW = {
    "worn_condition": "machine.worn_condition",
    "runaway_from": "machine.runaway_from",
    "wear_exponent": "machine.wear_exponent",
    "ageing": "overhaul.ageing",
    "use": "machine.use",
}
"""The estimates that only some logs call for."""
RISK = 0.05
"""Of the forecasts that are tested."""
_NONE = np.empty(0)


class Assumed(NamedTuple):
    worn: float = 0.0
    held: bool = False
    """Whether that level stays, even if the log rejects it."""
    law: str | None = None
    new: float | None = None
    """The condition when new, if the user has said."""
    new_variance: float = 0.0
    gain: float = 0.0
    """An overhaul's, until the log rejects it."""


class Backtest(NamedTuple):
    """How forecasts fared on readings that the fit had not seen. The arrays have one entry each."""

    chances: Array = _NONE
    """That each gave to what happened, or worse, after any calibration."""
    too_late_uncalibrated: int = 0
    crossings: int = 0
    """How many were of the limit. The others were of a later reading."""
    calibration: tuple[Margin, ...] = ()
    """For the fitted scenario, from all the forecasts."""
    kept: bool = True
    """False if more were too late than chance explains."""
    start: Array = _NONE
    median: Array = _NONE
    observed: Array = _NONE

    @property
    def too_late(self) -> int:
        return int((self.chances < RISK).sum())


@dataclass(frozen=True, eq=False)
class Residuals:
    """For each reading but a machine's first: what the earlier ones predicted, and the miss."""

    machines: tuple[History, ...]
    machine: Indices
    times: Array
    predicted: Array
    deviations: Array
    standardised: Array


class Setting(NamedTuple):
    """A number for the fitted scenario that is not simply an estimate, and why."""

    value: float
    comment: str


class Extent(NamedTuple):
    """How far the log reaches."""

    longest_gap: float
    best: float
    worst: float
    usual_best: float
    """Where the machines were first read, or where their overhauls left them."""
    most_overhauls: int


@dataclass(frozen=True, eq=False)
class FitDiagnostics:
    log: Log
    residuals: Residuals
    own_rates: Table
    settings: dict[str, Setting]
    """By scenario key, if there is a base."""
    machines: Table | None
    """The table that ``fleet`` takes, if the log has several machines that wear."""
    signal: Signal
    extent: Extent
    wears: bool
    """Whether the rate can be told from 0."""
    backtest: Backtest
    fits_badly: bool
    tells_ageing: bool
    laws_compared: bool
    doubts: tuple[str, ...]
    obstacle: str | None = None
    """Why there is no scenario, though there is a base."""
    changes: dict[str, Any] = field(default_factory=dict)
    comments: dict[str, str] = field(default_factory=dict)
    """What the fit has written into the base, and why, by key."""
    toml: str | None = None
    """The fitted scenario's file."""


@dataclass(frozen=True, eq=False, repr=False)
class FitRecord:
    estimates: dict[str, Estimate | None]
    """With 95% intervals; None where the log cannot tell."""
    restores_to: float | None
    """The mean condition just after the log's overhauls."""
    warnings: tuple[str, ...]
    log_likelihood: float
    workings: FitDiagnostics
    scenario: Scenario | None = None
    """The base with the estimates and predictive spreads, if the log supports one."""
    wear_spread: Estimate | None = None
    """Between the machines; None for one machine, or a rate that cannot be told from 0."""
    worn_condition: Estimate | None = None
    """None unless the log rejects the level assumed. A straight line has an infinite end."""
    notes: tuple[str, ...] = ()
    """Routine choices and limits, apart from the warnings."""
    wear_law: str = "steady"
    runaway_from: Estimate | None = None
    wear_exponent: Estimate | None = None
    """These two are None unless the law has them."""
    ageing: Estimate | None = None
    """None unless the log rejects 1."""
    use: Estimate | None = None
    """None without a meter."""
    run_spread: Estimate | None = None
    """Of one machine's wear, from run to run between overhauls; None unless the log rejects 0."""

    @property
    def changes(self) -> dict[str, float]:
        """The point estimates under their scenario keys, for ``Scenario.replace``."""
        changes = {
            KEYS[name]: estimate.value for name, estimate in self.estimates.items() if estimate
        }
        if self.wear_spread and self.wear_spread.value:
            changes["machine.wear_spread"] = min(self.wear_spread.value, limits.WEAR_SPREAD)
        if self.workings.signal.worn and not self.runaway_from:
            changes["machine.worn_condition"] = self.workings.signal.worn
        changes |= {
            key: of_the_law.value
            for name, key in OF_THE_LAW.items()
            if (of_the_law := getattr(self, name))
        }
        if downtime := self.workings.log.downtime:
            changes["overhaul.duration"] = downtime
        return changes
