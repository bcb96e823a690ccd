"""When each machine will reach its limit, if it is not overhauled."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from nlpmodel.errors import ScenarioError
from nlpmodel.fitting import bases
from nlpmodel.fitting.bases import Base
from nlpmodel.fitting.from_a_log import Logged
from nlpmodel.fitting.machine_logs import MachineLog
from nlpmodel.fitting.record import FitRecord
from nlpmodel.planning import cautions
from nlpmodel.reading import scenario_file
from nlpmodel.reading.text import PathLike
from nlpmodel.scenario import Members, Scenario, falling
from nlpmodel.studies import outlook, replanning
from nlpmodel.studies.outlook import Outlook
from nlpmodel.values import About, History, units
from nlpmodel.values.remarks import kind_of

CHANCES = (0.05, 0.5, 0.95)


class Machine(NamedTuple):
    name: str
    scenario: Scenario
    """The scenario that starts from the machine's state today."""
    history: History | None
    outlook: Outlook

    @property
    def left(self) -> list[float]:
        """Return the time from today until the chance of a crossing reaches each of CHANCES."""
        now = self.scenario.origin.time
        return [math.inf if at is None else at - now for at in self.outlook.times.values()]


class MachineForecasts(NamedTuple):
    machines: list[Machine]
    """The machines, ordered by how soon they reach their limit."""
    fit: FitRecord | None


@dataclass(frozen=True, eq=False, repr=False)
class ForecastRecord:
    scenario: Scenario
    """The scenario as it was given, or as it was fitted."""
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    workings: MachineForecasts


def base_of(given: Base | Scenario | PathLike, changes: Mapping[str, Any]) -> Base:
    """Load the scenario, which needs a limit but may leave out condition_probability."""
    if not isinstance(given, Base | Scenario):
        asked = scenario_file.tables_of(given, changes).get("requirements")
        keys = set(asked) if isinstance(asked, Mapping) else set()
        if keys & {"min_condition", "max_condition"} and "condition_probability" not in keys:
            changes = {**changes, "requirements.condition_probability": 1 - CHANCES[0]}
    base = bases.to_plan(given, changes)
    if not base.scenario.signal.limited:
        raise ScenarioError(
            "A forecast needs a limit. Give requirements.min_condition, or max_condition for a "
            "signal that rises with wear."
        )
    return base


def members(logged: Logged) -> Members:
    """Return a fleet for the log's machines, without the keys that only a plan needs."""
    log, start = logged.log, logged.scenario.horizon.start
    first = log.start and units.date_after(
        log.start, min(machine.times[0] for machine in log.machines), log.time_unit
    )
    if start and first and start.replace(tzinfo=None) > first.replace(tzinfo=None):
        start = None
    unused: dict[str, Any] = dict.fromkeys(
        ("horizon", "calendar", "practice", "overhaul.count", "today")
    )
    unused |= dict.fromkeys(("overhaul.booked", "overhaul.working_days"))
    unused |= {"overhaul.duration": logged.scenario.overhaul.duration}
    return Members(logged.scenario.replace(unused | {"horizon.start": start}), {})


def without_a_log(scenario: Scenario) -> ForecastRecord:
    name = scenario.origin.machine or ("the machine" if scenario.today else "a new machine")
    machines = [Machine(name, scenario, None, outlook.of(scenario, 0.0, CHANCES))]
    notes = ("The forecast is for no routine maintenance.",) * bool(scenario.max_rate)
    return ForecastRecord(
        scenario, _beyond_the_log(machines), notes, MachineForecasts(machines, None)
    )


def of(
    logged: Logged, machine_logs: Mapping[str, MachineLog], in_question: Sequence[str]
) -> ForecastRecord:
    known, machines = replanning.all_from_today(machine_logs, with_output=False), []
    for name, machine_log in known.items():
        now = machine_log.forecast or machine_log.scenario
        ahead = outlook.of(now, float(machine_log.history.rates[-1]), CHANCES)
        machines.append(Machine(name, now, machine_log.history, ahead))
    machines.sort(key=lambda machine: machine.left)
    warnings, notes = replanning.remarks_of(known, in_question)
    # The limit on the maintenance rate binds only a plan.
    warnings = [text for text in warnings if kind_of(text) is not About.RATE_ABOVE_LIMIT]
    notes += ["Each machine's last maintenance rate is taken to go on."] * logged.log.has_rates
    warnings += (*logged.doubts, *_beyond_the_log(machines))
    return ForecastRecord(
        logged.scenario, tuple(warnings), tuple(notes), MachineForecasts(machines, logged.fit)
    )


def _beyond_the_log(machines: list[Machine]) -> tuple[str, ...]:
    """Warn if the longest forecast run extrapolates beyond what the log has seen."""

    def age(machine: Machine) -> float:
        run = machine.scenario.wear_age + machine.left[0]
        return run * machine.scenario.machine.use if math.isfinite(run) else 0.0

    oldest = max(machines, key=age)
    scenario = falling(oldest.scenario)
    run, floor = age(oldest) / scenario.machine.use, scenario.requirements.min_condition
    return tuple(cautions.beyond_the_log(scenario, run, floor, subject="The forecast"))
