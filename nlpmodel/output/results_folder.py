"""A folder of results holds one plan's files at a time, and never loses a user's own.

When files of another plan arrive, ours move to ``previous/``, in place of the plan before them. One
that has been edited moves to ``kept/``, where nothing is ever replaced. A file that we never wrote
stays where it is, and a page or figure of ours takes another name beside it. Only a table or a
calendar must have its usual name, since programs read it there, so its namesake moves to ``kept/``.
"""

import itertools
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from nlpmodel.output import calendar_file, checksums, whole_files
from nlpmodel.output.whole_files import Files
from nlpmodel.reading.text import PathLike
from nlpmodel.system import disk

PREVIOUS, KEPT = "previous", "kept"
_CALENDAR, _DIARY = "schedule.ics", f"{PREVIOUS}/calendars/all.ics"
"""The second holds every event that was sent out, which a later plan must cancel or update."""


class Family(NamedTuple):
    """The names of the files that describe one result together."""

    leads: tuple[str, ...]
    """The JSON files, which say whose the others are."""
    tables: tuple[str, ...]
    figures: tuple[str, ...]
    pages: tuple[str, ...] = ()
    annex: tuple[str, ...] = ()
    """Those of the files that only add to a result, and outlast a new route to the same one."""

    @property
    def pictures(self) -> list[str]:
        drawn = (f"{name}.{suffix}" for name in self.figures for suffix in ("png", "svg", "pdf"))
        return [own for name in (*self.pages, *drawn) for own in (name, _beside(name))]


def _beside(name: str) -> str:
    return "-nlpmodel.".join(name.rsplit(".", 1))


class _Found(NamedTuple):
    """The files in a folder that have a family's names."""

    files: dict[str, bytes]
    unedited: set[str]
    foreign: set[str]
    """Those that we never wrote."""

    @classmethod
    def of(cls, family: Family, folder: Path) -> "_Found":
        paths = (folder / name for name in (*family.leads, *family.tables, *family.pictures))
        files = {path.name: path.read_bytes() for path in paths if path.is_file()}
        lists = {lead: checksums.listed_in(files[lead]) for lead in family.leads if lead in files}
        sums = {name: checksum for own in lists.values() for name, checksum in (own or {}).items()}
        unedited = {n for n, data in files.items() if checksums.unedited(n, data, sums.get(n))}
        if {} in lists.values():  # release 0.1.0 marked nothing, so any of them may be its own
            return cls(files, unedited, set())
        unlisted = {name for name in files if name not in sums}
        marked = {
            n for n in unlisted if not checksums.is_listed(n) and checksums.began_as_ours(files[n])
        }
        return cls(files, unedited, unlisted - marked)


class Saved(NamedTuple):
    folder: Path
    written: list[str]
    moved: dict[str, str]
    """Where each file that made way has gone, relative to the folder."""

    @property
    def paths(self) -> list[Path]:
        return [self.folder / name for name in self.written]


def save(place: PathLike, family: Family, mark: str, files: Files, inputs: list[Path]) -> Saved:
    """``files`` are some of the marked result's. ``inputs`` are the files that it was made from."""
    with whole_files.holding(folder := Path(place)):
        old, unedited, foreign = _Found.of(family, folder)
        taken = foreign.intersection(family.pictures)
        new = {_beside(n) if n in taken else n: d for n, d in whole_files.encoded(files).items()}
        written, earlier = list(new), _calendars(folder, old)
        if _CALENDAR in new:
            new[_CALENDAR] = calendar_file.revised(new[_CALENDAR], earlier)
        new = {name: checksums.sealed(name, data) for name, data in new.items()}

        read = {n for n in old if any(p.exists() and p.samefile(folder / n) for p in inputs)}
        ours = {name: data for name, data in old.items() if name not in foreign}
        outdated = _outdated(family, mark.encode(), ours, new)
        outdated -= read - {*new, *family.leads}  # what was read belongs to the new result
        replaced = {name for name in old if name in new and old[name] != new[name]}
        at_risk = {name for name in outdated | replaced if name in read or name not in unedited}
        theirs = {name for name in at_risk if old[name] != new.get(name)}
        moves = _moves(folder, family, [name for name in old if name in outdated | theirs], theirs)
        if _CALENDAR in ours and _CALENDAR in outdated | replaced:
            new[_DIARY] = calendar_file.merged(earlier)
        # The JSON file leaves first and arrives last: where it stands, the rest is there too.
        changed = [name for name in new if name in moves or old.get(name) != new[name]]
        changed.sort(key=lambda name: name in family.leads)
        disk.change(folder, moves, {name: new[name] for name in changed})
    return Saved(folder, written, {n: to for n, to in moves.items() if to and n in old})


def _calendars(folder: Path, old: dict[str, bytes]) -> list[bytes]:
    """All that this folder has sent out. Release 0.2.0 kept a file for each machine."""
    paths = sorted((folder / _DIARY).parent.glob("*.ics"))
    return [*(path.read_bytes() for path in paths), old.get(_CALENDAR, b"")]


def _outdated(
    family: Family, mark: bytes, old: dict[str, bytes], new: dict[str, bytes]
) -> set[str]:
    """Those of our files that would pass for the new result's, and are not."""
    leads = [name for name in family.leads if name in old]
    main = next((name for name in family.leads if name in new and name not in family.annex), None)
    its_own = {name for name in old if mark in old[name]}
    pictures = set(old).intersection(family.pictures)
    if not leads:  # figures that were drawn by themselves
        return set(old) - its_own if main else set()
    if not its_own.issuperset(leads):
        return set(old) - (its_own & pictures)
    if main and old.get(main, new[main]) != new[main]:  # the same plan, by another route
        return set(old) - pictures - set(family.annex)
    return set()


def _moves(
    folder: Path, family: Family, leaving: list[str], theirs: Collection[str]
) -> dict[str, str | None]:
    moves: dict[str, str | None] = {}

    def kept(name: str) -> str:
        stem, suffix = name.rsplit(".", 1)
        numbered = (f"{KEPT}/{stem}{f'-{k}' * (k > 1)}.{suffix}" for k in itertools.count(1))
        return next(n for n in numbered if n not in moves.values() and not (folder / n).exists())

    # A lone summary, which says that there was no plan, is not worth the last plan's place.
    shelved = bool(set(leaving) - {*theirs, *family.leads})
    if shelved:
        before = _Found.of(family, folder / PREVIOUS)
        for name in before.files:
            if name not in before.foreign or name in leaving:
                moves[f"{PREVIOUS}/{name}"] = None if name in before.unedited else kept(name)
    for name in leaving:
        moves[name] = kept(name) if name in theirs else f"{PREVIOUS}/{name}" if shelved else None
    return moves
