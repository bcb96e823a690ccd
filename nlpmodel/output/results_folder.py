"""Save a result into a folder, which holds one plan at a time and never loses a user's file.

When another plan arrives, the files that nlpmodel wrote move to ``previous/``, replacing the plan
before them. An edited file moves to ``kept/``, where nothing is ever replaced. A file that nlpmodel
never wrote stays, and a new page or figure of that name gets the suffix ``-nlpmodel``. Tables and
calendars must keep their names for other programs, so a file in their way moves to ``kept/``.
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
_CALENDAR, _SENT_EVENTS = "schedule.ics", f"{PREVIOUS}/calendars/all.ics"
"""``_SENT_EVENTS`` holds every event ever exported, which a later plan must cancel or update."""


class Family(NamedTuple):
    """The names of the files that describe one result together."""

    summaries: list[str]
    """These JSON files hold the result's mark and the checksums of its tables."""
    tables: list[str]
    pictures: list[str]
    """The pages and the figures in every format."""
    annex: list[str]
    """Supplements, such as a simulation of the plan. They stay if the same plan is saved again."""

    @property
    def picture_names(self) -> list[str]:
        return [variant for name in self.pictures for variant in (name, _alternative_name(name))]


def _alternative_name(name: str) -> str:
    return "-nlpmodel.".join(name.rsplit(".", 1))


def _survey(family: Family, folder: Path) -> tuple[dict[str, bytes], set[str], set[str]]:
    """Return the family's files in ``folder``, the unedited ones, and those not by nlpmodel."""
    paths = (folder / name for name in (*family.summaries, *family.tables, *family.picture_names))
    files = {path.name: path.read_bytes() for path in paths if path.is_file()}
    lists = [checksums.listed_in(files[name]) for name in family.summaries if name in files]
    sums = {name: digest for listed in lists for name, digest in (listed or {}).items()}
    unedited = {n for n, data in files.items() if checksums.unedited(n, data, sums.get(n))}
    if {} in lists:  # release 0.1.0 marked nothing, so any of them may be its own
        return files, unedited, set()
    marked = {n for n in files if not checksums.is_listed(n) and checksums.began_as_ours(files[n])}
    return files, unedited, files.keys() - sums - marked


class Saved(NamedTuple):
    folder: Path
    written: list[str]
    moved: dict[str, str]
    """This maps each displaced file to its new path, relative to the folder."""

    @property
    def paths(self) -> list[Path]:
        return [self.folder / name for name in self.written]


def save(place: PathLike, family: Family, mark: str, files: Files, inputs: list[Path]) -> Saved:
    """Save the result ``mark``. Any of its ``inputs`` that is in the way moves to ``kept/``."""
    with whole_files.holding(folder := Path(place)):
        old, unedited, foreign = _survey(family, folder)
        taken = foreign.intersection(family.picture_names)
        new = whole_files.encoded(files)
        new = {_alternative_name(name) if name in taken else name: new[name] for name in new}
        written, earlier = list(new), _calendars(folder, old)
        if _CALENDAR in new:
            new[_CALENDAR] = calendar_file.revised(new[_CALENDAR], earlier)
        new = {name: checksums.sealed(name, data) for name, data in new.items()}

        read = {n for n in old if any(p.exists() and p.samefile(folder / n) for p in inputs)}
        ours = {name: data for name, data in old.items() if name not in foreign}
        outdated = _outdated(family, mark.encode(), ours, new)
        outdated -= read - {*new, *family.summaries}  # what was read belongs to the new result
        replaced = {name for name in old if name in new and old[name] != new[name]}
        at_risk = {name for name in outdated | replaced if name in read or name not in unedited}
        to_keep = {name for name in at_risk if old[name] != new.get(name)}
        leaving = [name for name in old if name in outdated | to_keep]
        moves = _moves(folder, family, leaving, to_keep)
        if _CALENDAR in ours and _CALENDAR in outdated | replaced:
            new[_SENT_EVENTS] = calendar_file.merged(earlier)
        # The JSON file leaves first and arrives last: where it stands, the rest is there too.
        changed = [name for name in new if name in moves or old.get(name) != new[name]]
        changed.sort(key=lambda name: name in family.summaries)
        disk.change(folder, moves, {name: new[name] for name in changed})
    return Saved(folder, written, {n: to for n, to in moves.items() if to and n in old})


def _calendars(folder: Path, old: dict[str, bytes]) -> list[bytes]:
    """Return every calendar exported from this folder. Release 0.2.0 kept one for each machine."""
    paths = sorted((folder / _SENT_EVENTS).parent.glob("*.ics"))
    return [*(path.read_bytes() for path in paths), old.get(_CALENDAR, b"")]


def _outdated(
    family: Family, mark: bytes, old: dict[str, bytes], new: dict[str, bytes]
) -> set[str]:
    """Return the files of an earlier result that could be mistaken for the new result's."""
    summaries = [name for name in family.summaries if name in old]
    main = next(
        (name for name in family.summaries if name in new and name not in family.annex), None
    )
    same_result = {name for name in old if mark in old[name]}
    pictures = set(old).intersection(family.picture_names)
    if not summaries:  # figures that were drawn by themselves
        return set(old) - same_result if main else set()
    if not same_result.issuperset(summaries):  # the folder holds another result
        return set(old) - (same_result & pictures)
    if main and old.get(main, new[main]) != new[main]:  # the same plan, by another route
        return set(old) - pictures - set(family.annex)
    return set()


def _moves(
    folder: Path, family: Family, leaving: list[str], to_keep: Collection[str]
) -> dict[str, str | None]:
    """Return where each displaced file goes: to ``kept/``, to ``previous/``, or None to delete."""
    moves: dict[str, str | None] = {}

    def free_name(name: str) -> str:
        stem, suffix = name.rsplit(".", 1)
        numbered = (f"{KEPT}/{stem}-{k}.{suffix}" for k in itertools.count(2))
        names = itertools.chain([f"{KEPT}/{name}"], numbered)
        return next(n for n in names if n not in moves.values() and not (folder / n).exists())

    # A lone summary only says that there was no plan, so it must not displace the previous plan.
    to_previous = bool(set(leaving) - {*to_keep, *family.summaries})
    if to_previous:
        files, unedited, foreign = _survey(family, folder / PREVIOUS)
        for name in files:
            if name not in foreign or name in leaving:
                moves[f"{PREVIOUS}/{name}"] = None if name in unedited else free_name(name)
    for name in leaving:
        if name in to_keep:
            moves[name] = free_name(name)
        else:
            moves[name] = f"{PREVIOUS}/{name}" if to_previous else None
    return moves
