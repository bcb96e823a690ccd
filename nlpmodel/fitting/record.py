"""What a fit has found. It stands apart from the fitting, so that naming it loads no SciPy."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from nlpmodel.scenario import Scenario, Signal
from nlpmodel.values import Array, Estimate, History, Indices, Log, Table, limits

KEYS = {
    "degradation_rate": "machine.degradation_rate",
    "volatility": "machine.volatility",
    "gain": "overhaul.gain",
    "offset": "overhaul.offset",
    "overhaul_variance": "overhaul.variance",
    "reading_noise": "machine.reading_noise",
}
"""Each estimate's scenario key, in the order of the filter's parameters."""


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


@dataclass(frozen=True, eq=False)
class Workings:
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
    workings: Workings
    scenario: Scenario | None = None
    """The base with the estimates and predictive spreads, if the log supports one."""
    wear_spread: Estimate | None = None
    """Between the machines; None for one machine, or a rate that cannot be told from 0."""
    worn_condition: Estimate | None = None
    """None unless the log rejects the level assumed. A straight line has an infinite end."""
    notes: tuple[str, ...] = ()
    """Routine choices and limits, apart from the warnings."""

    @property
    def changes(self) -> dict[str, float]:
        """The point estimates under their scenario keys, for ``Scenario.replace``."""
        found = {KEYS[name]: found.value for name, found in self.estimates.items() if found}
        if self.wear_spread and self.wear_spread.value:
            found["machine.wear_spread"] = min(self.wear_spread.value, limits.WEAR_SPREAD)
        if self.workings.signal.worn:
            found["machine.worn_condition"] = self.workings.signal.worn
        if downtime := self.workings.log.downtime:
            found["overhaul.duration"] = downtime
        return found
