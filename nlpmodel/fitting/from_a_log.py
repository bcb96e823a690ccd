"""Reads and fits a log, for the ``fit`` command and for any scenario that has no rate."""

import math
from datetime import datetime
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

from nlpmodel.errors import ScenarioError
from nlpmodel.fitting import fitted_scenario, screened_logs
from nlpmodel.fitting.bases import Base
from nlpmodel.fitting.record import LAWS, Assumed, FitRecord
from nlpmodel.reading.questions import Inquiry
from nlpmodel.scenario import Scenario
from nlpmodel.system import lazy
from nlpmodel.values import Log

if TYPE_CHECKING:
    from nlpmodel.fitting import estimation
else:  # it loads SciPy
    estimation = lazy.Module("nlpmodel.fitting.estimation")


def check(worn: object, law: object) -> None:
    """Refuse a worn level or a wear law that is invalid, or that contradicts the other."""
    if worn is not None and not (isinstance(worn, Real) and math.fabs(worn) < 1e50):
        raise ScenarioError(f"worn_condition is {worn!r}; give a number.")
    if law is not None and law not in LAWS:
        raise ScenarioError(f"--wear is {law!r}; choose from {', '.join(LAWS)}.")
    if worn is not None and law in ("runaway", "both"):
        raise ScenarioError("A runaway has no worn level. Leave out --worn-condition or --wear.")


def fit(
    log: Log, base: Base | None, worn: float | None = None, law: str | None = None
) -> tuple[FitRecord, Base | None]:
    """Return the fit and the completed base. A given ``worn`` or ``law`` is fixed."""
    if base is None:
        return estimation.fit(log, None, Assumed(worn or 0.0, worn is not None, law)), None
    base = base.completed(log)
    assumed = Assumed(base.worn if worn is None else float(worn), worn is not None, law, base.new)
    gain = 0.0 if base.scenario.fitted else base.scenario.overhaul.gain  # the user's, or none
    assumed = assumed._replace(new_variance=base.scenario.machine.initial_variance, gain=gain)
    record = estimation.fit(log, base.scenario, assumed)
    return fitted_scenario.onto_base(record, base.scenario), base


class Logged(NamedTuple):
    """A log with the complete scenario to plan from."""

    scenario: Scenario
    log: Log
    fit: FitRecord | None
    """This is None unless the scenario had no rate, and so was fitted."""

    @property
    def doubts(self) -> tuple[str, ...]:
        """The warnings from the fit's residual tests, which no plan repeats."""
        return self.fit.workings.doubts if self.fit else ()


def read(
    base: Base, source: Any, overhauls: Any, inquiry: Inquiry, start: datetime | None = None
) -> Logged:
    """Read a log to plan from, fitting it if the base has no rate. Dates count from ``start``."""
    if base.rated:
        log = screened_logs.for_a_plan(source, overhauls, inquiry, base.scenario, start)
    else:
        log = screened_logs.for_fit(source, overhauls, inquiry, base, pooled=False)
        screened_logs.with_steps_settled(log, inquiry)
    inquiry.go_on_for(machine.name for machine in log.machines)
    if base.rated:
        return Logged(base.scenario, log, None)
    inquiry.settle()
    record, _ = fit(log, base)
    if record.scenario is None:
        raise ScenarioError(
            "The scenario has no machine.degradation_rate, and the log gives no scenario: "
            f"{record.workings.obstacle}"
        )
    return Logged(record.scenario, log, record)
