"""The records that hold a fit's results. They stand apart so that importing them loads no SciPy."""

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
"""These are the scenario keys of the estimates that only some logs call for."""
RISK = 0.05
"""A tested forecast is too late if it gave its outcome a smaller chance than this."""
_NONE = np.empty(0)


class Assumed(NamedTuple):
    """What a fit takes from the user and the base before it sees the log."""

    worn: float = 0.0
    held: bool = False
    """If this is true, the worn level stays even if the log rejects it."""
    law: str | None = None
    new: float | None = None
    """This is the condition when new, if the user has stated it."""
    new_variance: float = 0.0
    gain: float = 0.0
    """An overhaul has this gain unless the log rejects it."""


class Backtest(NamedTuple):
    """How forecasts fared on readings that the fit had not seen. Arrays have a value for each."""

    chances: Array = _NONE
    """Each forecast gave this chance to its outcome or a worse one, after any calibration."""
    too_late_uncalibrated: int = 0
    crossings: int = 0
    """This many forecasts were of reaching the limit. The others were of a later reading."""
    calibration: tuple[Margin, ...] = ()
    """These margins come from all the forecasts, and go into the fitted scenario."""
    kept: bool = True
    """This is false if more forecasts were too late than chance explains."""
    start: Array = _NONE
    median: Array = _NONE
    observed: Array = _NONE

    @property
    def too_late(self) -> int:
        return int((self.chances < RISK).sum())


@dataclass(frozen=True, eq=False)
class Residuals:
    """The one-step predictions and their errors, for each reading but a machine's first."""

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
    """The range of conditions, gaps between overhauls and overhaul counts that a log has seen."""

    longest_gap: float
    best: float
    worst: float
    usual_best: float
    """This is where the machines were first read, or where their overhauls left them."""
    most_overhauls: int


@dataclass(frozen=True, eq=False)
class FitDiagnostics:
    log: Log
    residuals: Residuals
    own_rates: Table
    settings: dict[str, Setting]
    """These are the predictive values by scenario key. There are none without a base."""
    machines: Table | None
    """This is the table that ``fleet`` takes, if the log has several machines that wear."""
    signal: Signal
    extent: Extent
    wears: bool
    """This is true if the rate can be told from 0."""
    backtest: Backtest
    fits_badly: bool
    tells_ageing: bool
    laws_compared: bool
    doubts: tuple[str, ...]
    obstacle: str | None = None
    """This says why there is no scenario, though there is a base."""
    changes: dict[str, Any] = field(default_factory=dict)
    comments: dict[str, str] = field(default_factory=dict)
    """This explains, by key, the ``changes`` that the fit has written into the base."""
    toml: str | None = None
    """This is the text of the fitted scenario's file."""


@dataclass(frozen=True, eq=False, repr=False)
class FitRecord:
    estimates: dict[str, Estimate | None]
    """Each estimate has a 95% interval, and is None where the log cannot tell."""
    restores_to: float | None
    """This is the mean condition just after the log's overhauls."""
    warnings: tuple[str, ...]
    log_likelihood: float
    workings: FitDiagnostics
    scenario: Scenario | None = None
    """This is the base with the estimates and predictive spreads, if the log supports one."""
    wear_spread: Estimate | None = None
    """Machines differ by this in log wear. It is None for one machine, or no significant wear."""
    worn_condition: Estimate | None = None
    """This is None unless the log rejects the level assumed. Straight wear has an infinite end."""
    notes: tuple[str, ...] = ()
    """These tell of routine choices and limits, apart from the warnings."""
    wear_law: str = "steady"
    runaway_from: Estimate | None = None
    wear_exponent: Estimate | None = None
    """This and ``runaway_from`` are None unless the law has them."""
    ageing: Estimate | None = None
    """This is None unless the log rejects an ageing of 1."""
    use: Estimate | None = None
    """This is the share of the time for which the machines ran. It is None without a meter."""
    run_spread: Estimate | None = None
    """One machine's runs differ by this in log wear. It is None unless the log rejects 0."""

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
