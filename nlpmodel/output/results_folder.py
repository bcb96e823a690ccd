"""A folder of results holds one plan's files at a time, and never loses a user's own.

When files of another plan arrive, those that are there move to ``previous/``, in place of the
plan before them. A file that nlpmodel did not write as it stands may be someone's work, so it
moves to ``kept/``, where nothing is ever replaced. Fits, sweeps and comparisons go the same way.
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
_CALENDAR, _CALENDARS = "schedule.ics", f"{PREVIOUS}/calendars"
"""The second holds each machine's last calendar, which its next one must cancel or update."""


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
        return [*self.pages, *drawn]

    def found_in(self, folder: Path) -> dict[str, bytes]:
        paths = (folder / name for name in (*self.leads, *self.tables, *self.pictures))
        return {path.name: path.read_bytes() for path in paths if path.is_file()}

    def edited(self, found: dict[str, bytes]) -> set[str]:
        """Those that could be an input, and that are not as a JSON file beside them recorded."""
        listed = (checksums.listed_in(found.get(lead, b"")) for lead in self.leads)
        sums = {name: checksum for each in listed for name, checksum in each.items()}
        inputs = filter(checksums.can_be_input, found)
        return {
            name for name in inputs if not checksums.unedited(name, found[name], sums.get(name))
        }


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
    folder, new = Path(place), whole_files.encoded(files)
    with whole_files.holding(folder):
        old = family.found_in(folder)
        if _CALENDAR in new:
            earlier = [path.read_bytes() for path in sorted((folder / _CALENDARS).glob("*.ics"))]
            new[_CALENDAR] = calendar_file.revised(
                new[_CALENDAR], [*earlier, old.get(_CALENDAR, b"")]
            )
        read = {n for n in old if any(p.exists() and p.samefile(folder / n) for p in inputs)}
        outdated = _outdated(family, mark.encode(), old, new)
        outdated -= read - {*new, *family.leads}  # what was read belongs to the new result
        replaced = {name for name in old if name in new and old[name] != new[name]}
        at_risk = (outdated | replaced) & (family.edited(old) | read)
        theirs = {name for name in at_risk if old[name] != new.get(name)}
        moves = _moves(folder, family, [name for name in old if name in outdated | theirs], theirs)
        if _CALENDAR in outdated:
            new[f"{_CALENDARS}/{calendar_file.owner_of(old[_CALENDAR])}.ics"] = old[_CALENDAR]
        # The JSON file leaves first and arrives last: where it stands, the rest is there too.
        changed = [name for name in new if name in moves or old.get(name) != new[name]]
        changed.sort(key=lambda name: name in family.leads)
        disk.change(folder, moves, {name: new[name] for name in changed})
    return Saved(folder, list(files), {n: to for n, to in moves.items() if to and n in old})


def _outdated(
    family: Family, mark: bytes, old: dict[str, bytes], new: dict[str, bytes]
) -> set[str]:
    """The files that would pass for the new result's, and are not."""
    leads = [name for name in family.leads if name in old]
    main = next((name for name in family.leads if name in new and name not in family.annex), None)
    ours = {name for name in old if mark in old[name]}
    pictures = set(old).intersection(family.pictures)
    if not leads:  # it may be anyone's folder, with pictures of their own
        others = {name for name in pictures - ours if checksums.PREFIX.encode() in old[name]}
        return (set(old) - pictures) | others if main else set()
    if not ours.issuperset(leads):
        return set(old) - (ours & pictures)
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
        before = family.found_in(folder / PREVIOUS)
        edited = family.edited(before)
        for name in before:
            moves[f"{PREVIOUS}/{name}"] = kept(name) if name in edited else None
    for name in leaving:
        moves[name] = kept(name) if name in theirs else f"{PREVIOUS}/{name}" if shelved else None
    return moves
