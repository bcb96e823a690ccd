"""Read a site's file. A site is a fleet of several kinds of machine, such as pumps and fans.

Each table [kinds.NAME] names that kind's files. Any other key is a default for all kinds, except
that those in ``scenario.fleet.SHARED`` have one value for the whole site, and that the site's and a
kind's lists of closed periods, holidays and machines kept apart are concatenated.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from nlpmodel.errors import ScenarioError
from nlpmodel.reading import scenario_file
from nlpmodel.reading.text import PathLike
from nlpmodel.scenario import KEYS, fields
from nlpmodel.scenario.fleet import SHARED
from nlpmodel.values import units, words

_FILES = ("scenario", "machines", "log", "overhauls")
_JOINED = ("calendar.apart", "calendar.closed", "calendar.holidays")
_OVERRULED = ("calendar.crews", "horizon.window")
"""A kind states these so that it can be planned alone. The site's values override them."""
Keys = dict[str, Any]


class Kind(NamedTuple):
    name: str
    scenario: Path
    changes: Keys
    """The site sets these dotted keys in the kind's scenario."""
    machines: Path | None
    log: list[Path] | None
    overhauls: list[Path] | None


class SiteFile(NamedTuple):
    name: str
    kinds: list[Kind]
    keys: Keys
    """The site states these dotted keys itself."""
    notes: list[str]


def read(path: PathLike, changes: Mapping[str, Any]) -> SiteFile | None:
    """Return the site, or None if the file has no [kinds]. ``changes`` hold for every kind."""
    tables = dict(scenario_file.as_written(path))
    if (listed := tables.pop("kinds", None)) is None:
        return None
    if not (isinstance(listed, dict) and listed and all(type(t) is dict for t in listed.values())):
        raise ScenarioError(
            f'{path}: write each kind as a table [kinds.NAME], with scenario = "FILE.toml" in it.'
        )
    site = {"name": Path(path).stem, **dict(_dotted(tables)), **changes}
    problems = [f"{path}: {fields.unknown_key(key, KEYS)}" for key in site if key not in KEYS]
    kinds, stated = [], {}
    for name, table in listed.items():
        try:
            kinds.append(kind := _kind(name, table, Path(path).parent))
            stated[name] = dict(_dotted(scenario_file.tables_of(kind.scenario, {})))
        except ScenarioError as error:
            problems.append(f"{path}, kinds.{name}: {error}")
    name, notes = site.pop("name"), list[str]()
    problems = problems or [f"{path}: {fault}" for fault in _conflicts(site, stated, changes)]
    if problems:
        raise ScenarioError("\n".join(problems))
    shared = {key: keys[key] for keys in stated.values() for key in keys if key in SHARED}
    shared |= {key: site[key] for key in (*SHARED, *_OVERRULED) if key in site}
    shared["name"] = str(name)  # it stands in the title of every calendar event
    shared["calendar.apart"] = _joined("calendar.apart", site, *stated.values())
    for kind in kinds:
        own = stated[kind.name]
        defaults = {key: value for key, value in site.items() if key not in own}
        lists = {key: _joined(key, site, own) for key in _JOINED}
        kind.changes.update({**defaults, **lists, **shared, **changes})
        notes += [
            f"The site's {key} of {site[key]} is used, not the {own[key]} of {kind.scenario.name}."
            for key in _OVERRULED
            if key in own and key in site and site[key] != own[key] and key not in changes
        ]
    return SiteFile(str(name), kinds, site, notes)


def _dotted(tables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield dotted keys and values. A table such as a cost function stays one value."""
    for name, value in tables.items():
        if isinstance(value, Mapping) and prefix + name in KEYS and not KEYS[prefix + name]:
            yield from _dotted(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _kind(name: str, table: Mapping[str, Any], folder: Path) -> Kind:
    def paths(key: str, *, several: bool = False) -> list[Path]:
        value = table.get(key, [])
        names = value if isinstance(value, list) and (several or not value) else [value]
        if not all(isinstance(file, str) and file for file in names):
            raise ScenarioError(f"{key} must be the name of a file, in quotes.")
        if missing := [file for file in names if not (folder / file).is_file()]:
            raise ScenarioError(
                f"{key} is {missing[0]!r}, and there is no file {folder / missing[0]}. A kind's "
                "paths are relative to the site's file."
            )
        return [folder / file for file in names]

    if unknown := [key for key in table if key not in _FILES]:
        raise ScenarioError(
            f"{unknown[0]} is not one of {words.joined(list(_FILES))}. The kind's other keys "
            "belong in its scenario's file."
        )
    if not (scenario := paths("scenario")):
        raise ScenarioError('it needs scenario = "FILE.toml".')
    log, orders = (paths(key, several=True) or None for key in ("log", "overhauls"))
    if orders and not log:
        raise ScenarioError('overhauls belong to a log; add log = "FILE.csv".')
    return Kind(name, scenario[0], {}, next(iter(paths("machines")), None), log, orders)


def _conflicts(site: Keys, kinds: Mapping[str, Keys], changes: Mapping[str, Any]) -> Iterator[str]:
    """Yield a message for each key that must have one value for the whole site, and does not."""
    for key in ("currency", "time_unit", *(key for key in SHARED if key not in _JOINED)):
        if key in site and (key in _OVERRULED or (key in changes and key in SHARED)):
            continue
        values = {f"kinds.{name}": keys.get(key, site.get(key)) for name, keys in kinds.items()}
        values = {"the site": site[key], **values} if key in site else values
        if key == "calendar.crews":  # a kind that leaves it out says nothing of the crews
            values = {place: value for place, value in values.items() if value is not None}
        places = list(values)
        if odd := [place for place in places if not _same(values[place], values[places[0]])]:
            first, other = (_stated(place, values[place]) for place in (places[0], odd[0]))
            advice = "" if key in SHARED else " Convert the numbers of the kind that differs."
            yield (
                f"{key} must be the same for the whole site, but {first} and {other}. State it "
                f"once, in the site's file.{advice}"
            )


def _same(first: Any, second: Any) -> bool:
    texts = isinstance(first, str) and isinstance(second, str)
    return bool(first == second or (texts and units.same_unit(first, second)))


def _stated(place: str, value: Any) -> str:
    shown = "its own" if isinstance(value, list | dict) else repr(value)
    return f"{place} has {'none' if value is None else shown}"


def _joined(key: str, *sources: Keys) -> list[Any] | None:
    """Return the distinct entries of this key's lists in all the sources, or None."""
    entries: list[Any] = []
    for value in (keys[key] for keys in sources if keys.get(key) is not None):
        items = value if isinstance(value, list) else [value]
        if key == "calendar.apart" and items and not isinstance(items[0], list):  # one group
            items = [items]
        entries += [entry for entry in items if entry not in entries]
    return entries or None
