"""From a site's files to its machines as they are today, ready to be planned together.

A *site* has several *kinds* of machine, such as pumps and compressors, each with its own scenario
and log. Each kind is read, and if need be fitted, on its own. A plain fleet is a site of one kind
that has no name. An ``Inquiry`` collects the questions that ambiguous files raise for the user.
"""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.fitting import bases, from_a_log, machine_logs, screened_logs
from nlpmodel.fitting.bases import Base
from nlpmodel.fitting.from_a_log import Logged
from nlpmodel.fitting.machine_logs import MachineLog
from nlpmodel.fitting.record import FitRecord
from nlpmodel.reading import machines as machine_table
from nlpmodel.reading import site_file
from nlpmodel.reading.questions import Inquiry, flag
from nlpmodel.reading.tables.cells import name_key
from nlpmodel.reading.text import PathLike
from nlpmodel.scenario import Members, Scenario
from nlpmodel.studies import replanning
from nlpmodel.system import lazy
from nlpmodel.values.log import UNNAMED
from nlpmodel.values.remarks import by_kind

if TYPE_CHECKING:
    from nlpmodel.studies import replanning_simulation
else:  # it loads SciPy
    replanning_simulation = lazy.Module("nlpmodel.studies.replanning_simulation")

_OF_ONE_LOG = ("condition_scale", "machine")
"""Options that suit one log only. Applied to every kind's, they would silently spoil the others."""


class Kind(NamedTuple):
    name: str
    base: Base
    machines: Any = None
    log: Any = None
    overhauls: Any = None


class Site(NamedTuple):
    name: str
    kinds: Sequence[Kind]
    path: Path | None = None
    """The site's file, or None for a plain fleet."""
    notes: Sequence[str] = ()

    @property
    def scenario(self) -> Scenario:
        """The first kind's scenario, which holds the keys that all kinds share."""
        return self.kinds[0].base.scenario.replace({"name": self.name})

    @property
    def files(self) -> list[Path]:
        """The files that the site's file names."""
        named = (
            (kind.base.path, kind.machines, *(kind.log or ()), *(kind.overhauls or ()))
            for kind in (self.kinds if self.path else ())
        )
        return [Path(path) for paths in named for path in paths if path]

    def with_files(self, machines: Any, log: Any, overhauls: Any) -> "Site":
        """Attach a plain fleet's files. A site names its own, and refuses any others."""
        if not self.path:
            return self._replace(kinds=[Kind("", self.kinds[0].base, machines, log, overhauls)])
        if any(given is not None for given in (machines, log, overhauls)):
            raise ScenarioError(
                f"{self.path} is a site, which names each kind's machines, log and overhauls under "
                "[kinds]. Leave them out of the command."
            )
        return self


def of(given: Site | Scenario | PathLike, changes: Mapping[str, Any] | None = None) -> Site:
    """Return the site for a site's file, or for a plain fleet's scenario or its file."""
    if isinstance(given, Site):
        return given
    if isinstance(given, Scenario) or not (file := site_file.read(given, changes or {})):
        base = bases.to_plan(given, changes)
        return Site(base.scenario.name, [Kind("", base)])
    kinds, problems = [], dict[str, None]()
    for kind in file.kinds:
        try:
            base = bases.to_plan(kind.scenario, kind.changes)
            kinds.append(Kind(kind.name, base, kind.machines, kind.log, kind.overhauls))
        except ScenarioError as error:
            for problem in str(error).splitlines():
                shared = problem.startswith(tuple(file.keys.keys() & kind.changes.keys()))
                place = given if shared else f"{kind.scenario} (kinds.{kind.name})"
                problems[f"{place}: {problem}"] = None
    if problems:
        raise ScenarioError("\n".join(problems))
    return Site(file.name, kinds, Path(given), file.notes)


@dataclass
class KindAsRead:
    """One kind's tables once they are read, before its machines' states are estimated."""

    kind: Kind
    inquiry: Inquiry
    members: Members
    listed: bool
    """True if the machines' names are already known; False if the log is to supply them."""
    logged: Logged | None
    machine_logs: Mapping[str, MachineLog] | None = None
    warnings: Sequence[str] = ()


def read(site: Site, inquiry: Inquiry, today: Any) -> list[KindAsRead]:
    """Read and fit each kind's tables, gathering all their questions in ``inquiry``."""
    if not any(kind.log is not None for kind in site.kinds):
        bases.check_no_log(site.kinds[0].overhauls, today)
    _check_logs_are_apart(site, inquiry)
    others, kinds = _sharing_orders(site, inquiry), []
    for kind in site.kinds:
        kind_inquiry = inquiry.part(
            kind.base.scenario, kind.name, kind.base.path, others.get(kind.name, ())
        )
        with kind_inquiry.going_on():
            kinds.append(_read(kind, kind_inquiry))
    inquiry.settle()

    logs = [as_read.logged.log for as_read in kinds if as_read.logged]
    latest = max(filter(None, map(machine_logs.last_date, logs)), default=None)
    for as_read in kinds if logs else ():
        with as_read.inquiry.going_on():
            _up_to_today(as_read, today, latest)
    return kinds


def _read(kind: Kind, inquiry: Inquiry) -> KindAsRead:
    base, files = kind.base, (kind.log, kind.overhauls, inquiry)
    sheet = inquiry.given.sheet if kind.log is None else None  # with a log, that is the log's
    table = None if kind.machines is None else machine_table.read(kind.machines, inquiry, sheet)
    if table and not base.rated and (rate := table.usual_rate(base.scenario)):
        base = bases.with_rate(base, rate)
        table.sheet.warnings += [bases.NOT_FITTED] * (kind.log is not None)
    base.check_fittable(kind.log)
    logged = None if base.rated else from_a_log.read(base, *files)
    shared = logged.scenario if logged else base.scenario
    members = (
        table.members(shared) if table else Members(shared, {kind.name or shared.name: shared})
    )
    inquiry.settle()
    if kind.log is not None:
        logged = logged or from_a_log.read(base, *files)
    nameless = kind.name and (not logged or logged.log.machines[0].name == UNNAMED)
    return KindAsRead(kind, inquiry, members, bool(table or nameless), logged)


def _up_to_today(kind: KindAsRead, today: Any, latest: datetime | None) -> None:
    """Bring a kind's logs up to the site's today, by default the ``latest`` date in any log."""
    if kind.logged:
        given = kind.kind.log, kind.logged.log, kind.inquiry, kind.members, today, latest
        kind.machine_logs, kind.warnings = machine_logs.for_fleet(*given, listed=kind.listed)
    elif latest:
        kind.machine_logs, kind.warnings = machine_logs.without_a_log(kind.members, today or latest)


def _check_logs_are_apart(site: Site, inquiry: Inquiry) -> None:
    """Refuse options and shared logs that would mix the readings or units of different kinds."""
    logged = [kind for kind in site.kinds if kind.log is not None]
    option = next(filter(inquiry.given.states, _OF_ONE_LOG), None)
    if option and len(logged) > 1:
        raise ScenarioError(
            f"{flag(option)} would hold for the logs of all kinds. Set {option} under [log] in "
            "the scenario of the kind that it is meant for."
        )
    first: dict[Any, str] = {}
    for kind in logged if site.path else ():
        reading = frozenset(map(Path.resolve, kind.log)), kind.base.scenario.log
        if (other := first.setdefault(reading, kind.name)) != kind.name and not kind.base.rated:
            raise ScenarioError(
                f"kinds.{other} and kinds.{kind.name} read {kind.log[0].name} in the same way, so "
                "a fit would mix their machines. Under [log] in each kind's scenario, pick its "
                'rows or its column, as with where = ["Type=Pump"] or condition_column.'
            )


def _sharing_orders(site: Site, inquiry: Inquiry) -> dict[str, list[str]]:
    """For each kind, the machines of the other kinds that have the same file of work orders."""
    files = {k.name: {*map(Path.resolve, k.overhauls or ())} for k in site.kinds if k.name}
    sharing = {a: [b for b in files if b != a and files[a] & files[b]] for a in files}
    names = dict[str, list[str]]()
    for kind in (kind for kind in site.kinds if sharing.get(kind.name)):
        with contextlib.suppress(ScenarioError):  # it is raised when the log is read in earnest
            aside = Inquiry(inquiry.given.stated, kind.base.scenario)
            names[kind.name] = screened_logs.machine_names(kind.log, aside, kind.base)
    return {a: [name for b in others for name in names.get(b, ())] for a, others in sharing.items()}


def machines_today(site: Site, kinds: Sequence[KindAsRead]) -> Members:
    """Return the machines of all kinds as one fleet, each with its state today."""
    fleets = {as_read.kind.name: _from_today(as_read) for as_read in kinds}
    if not site.path:
        return fleets[""]
    machines, kind_of, known = {}, dict[str, str](), dict[str, str]()
    for kind, fleet in fleets.items():
        for name, scenario in fleet.machines.items():
            if (other := known.setdefault(name_key(name), kind)) != kind:
                raise ScenarioError(
                    f"kinds.{other} and kinds.{kind} both have a machine named {name}. The work "
                    "list and the calendar tell machines apart by name, so rename one of them."
                )
            machines[name], kind_of[name] = scenario, kind
    parts = fleets.values()
    return Members(
        next(iter(parts)).base.replace({"name": site.name}),
        machines,
        tuple(by_kind({kind: fleet.warnings for kind, fleet in fleets.items()})),
        (*site.notes, *by_kind({kind: fleet.notes for kind, fleet in fleets.items()})),
        plant=machine_table.plant_name(site.path),
        kinds=kind_of,
        bases={kind: fleet.base for kind, fleet in fleets.items()},
        logged={name: times for fleet in parts for name, times in fleet.logged.items()},
        forecasts={name: forecast for fleet in parts for name, forecast in fleet.forecasts.items()},
        last_days={name: at for fleet in parts for name, at in fleet.last_days.items()},
    )


def _from_today(kind: KindAsRead) -> Members:
    """Return the kind's machines with their states today, and what else their logs tell."""
    fleet = kind.members
    if kind.machine_logs is None:
        return fleet
    logs = replanning.all_from_today(kind.machine_logs)
    doubts = kind.logged.doubts if kind.logged else ()
    warnings, notes = replanning.remarks_of(logs, kind.inquiry.in_question)
    riskier, cheaper = _replanning_remarks(fleet.base, list(logs.values()))
    marks = (log.history.mark or "" for log in logs.values() if log.history.read.size)
    return fleet._replace(
        machines={name: log.scenario for name, log in logs.items()},
        warnings=(*fleet.warnings, *doubts, *kind.warnings, *warnings, *riskier),
        notes=(*fleet.notes, *notes, *cheaper),
        plant=fleet.plant or min(marks, default=""),
        logged={name: replanning.overhaul_times(log) for name, log in logs.items()},
        forecasts={name: log.forecast or log.scenario for name, log in logs.items()},
        last_days={name: end for name, log in logs.items() if (end := _last_day(log)) is not None},
    )


def _last_day(machine_log: MachineLog) -> float | None:
    """Return the last work order's end, if it is a bare date on which work may still go on."""
    history, scenario = machine_log.history, machine_log.scenario
    if history.stops is None or not history.work:
        return None
    row, entry = history.work[-1]
    end = float(history.times[row] + history.stops[row])
    if not entry.end or not end >= 0 or (history.read > row).any():  # a reading shows that it runs
        return None
    date, today = scenario.date(end), scenario.date(scenario.origin.time)
    if date and today and date.time() == datetime.min.time() and date.date() >= today.date():
        return end
    return None


def _replanning_remarks(base: Scenario, logs: Sequence[MachineLog]) -> tuple[list[str], list[str]]:
    """Return a warning or a note if replanning from such readings differs much from fixed dates."""
    read = (np.unique(log.history.times[log.history.read]) for log in logs)
    gaps = np.concatenate([np.empty(0), *map(np.diff, read)])
    if not (gaps.size and base.horizon.window):
        return [], []
    new = logs[0].scenario.replace({"today": None, "overhaul.booked": None})
    return replanning_simulation.for_a_fleet(new, float(np.median(gaps)))


def fits(kinds: Sequence[KindAsRead]) -> dict[str, FitRecord]:
    """Return the fit of each kind whose scenario had no degradation rate."""
    return {kind.kind.name: kind.logged.fit for kind in kinds if kind.logged and kind.logged.fit}
