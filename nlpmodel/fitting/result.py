"""What a fit returns. Apart from the fitting, so that naming it loads no SciPy."""

from dataclasses import dataclass

from nlpmodel.values.estimate import Estimate
from nlpmodel.values.log import History, Log
from nlpmodel.values.scenario import Scenario
from nlpmodel.values.schedule import Array, Indices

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


@dataclass(frozen=True, eq=False)
class Workings:
    log: Log
    residuals: Residuals
    toml: str | None = None
    """The fitted scenario's file."""


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    estimates: dict[str, Estimate | None]
    """With 95% intervals; None where the log cannot tell."""
    restores_to: float | None
    """The mean condition just after the log's overhauls."""
    warnings: tuple[str, ...]
    log_likelihood: float
    workings: Workings
    scenario: Scenario | None = None
    """The base scenario with the estimates, if there was one and the signal falls."""

    @property
    def changes(self) -> dict[str, float]:
        """The estimates under their scenario keys, for ``Scenario.replace``."""
        return {KEYS[name]: found.value for name, found in self.estimates.items() if found}

    def __repr__(self) -> str:
        return f"<Fit of {self.workings.log.name!r}: {self.changes}>"
