"""Changing several files of a folder as one step, which neither a fault nor a power cut splits.

New contents are first written to a hidden staging folder, with the list of renames to come.
A rename that fails undoes those before it. A run that is cut off leaves the list behind, and
whoever locks the folder next carries it out.
"""

import contextlib
import json
import os
import shutil
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from nlpmodel.system import signals

_STAGE = ".nlpmodel-saving"
_LIST = f"{_STAGE}/renames.json"
Rename = tuple[str, str]
"""Both paths are relative to the folder, and the second is vacant by then."""


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait for any other run or thread that is changing ``folder``, and finish what one left."""
    with contextlib.ExitStack() as undo:
        _lock(folder, undo)
        if (folder / _LIST).exists():
            _finish(folder)
        shutil.rmtree(folder / _STAGE, ignore_errors=True)
        yield


def change(folder: Path, moves: Mapping[str, str | None], contents: Mapping[str, bytes]) -> None:
    """Move files, or delete those that go to None; then write ``contents``. Hold the lock.

    Everything leaves, in the order given, before anything arrives. So the folder never holds old
    and new files side by side.
    """
    leaving = {**moves, **{n: None for n in contents if n not in moves and _taken(folder / n)}}
    for name in leaving:
        (folder / name).open("ab").close()  # fails now if it is locked, or is a folder
    out = [(name, to or f"{_STAGE}/old-{k}") for k, (name, to) in enumerate(leaving.items())]
    into = [(f"{_STAGE}/new-{k}", name) for k, name in enumerate(contents)]
    (folder / _STAGE).mkdir()
    try:
        for (draft, _), data in zip(into, contents.values(), strict=True):
            _write(folder / draft, data)
        with signals.deferred():
            if not moves and len(into) == 1:  # one rename is one step already
                _rename(folder, into[0])
                _flush(folder, into)
            else:
                _commit(folder, out, into)
    finally:
        if not (folder / _LIST).exists():
            shutil.rmtree(folder / _STAGE, ignore_errors=True)


def _commit(folder: Path, out: list[Rename], into: list[Rename]) -> None:
    listing = (f"{_STAGE}/renames.draft", _LIST)
    _write(folder / listing[0], json.dumps([*out, *into]).encode())
    done: list[Rename] = []
    try:
        for phase in ([listing], out, into[:-1], into[-1:]):
            for rename in phase:
                _rename(folder, rename)
                done.append(rename)
            _flush(folder, phase)
    except OSError:
        for source, target in reversed(done):
            _rename(folder, (target, source))
            if (parent := (folder / target).parent) != folder:
                with contextlib.suppress(OSError):
                    parent.rmdir()  # only if it is empty
        raise
    (folder / _LIST).unlink()


def _finish(folder: Path) -> None:
    try:
        renames = [(str(a), str(b)) for a, b in json.loads((folder / _LIST).read_bytes())]
    except (ValueError, TypeError):
        return
    for rename in renames:
        source, target = (folder / name for name in rename)
        inside = not any(Path(name).anchor or ".." in Path(name).parts for name in rename)
        if inside and _taken(source) and not _taken(target):
            _rename(folder, rename)
    _flush(folder, renames)


def _taken(path: Path) -> bool:
    return os.path.lexists(path)


def _rename(folder: Path, rename: Rename) -> None:
    source, target = (folder / name for name in rename)
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


def _write(path: Path, data: bytes) -> None:
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def _flush(folder: Path, renames: Iterable[Rename]) -> None:
    """See that these renames reach the disk before any later one does."""
    for parent in {folder, *((folder / name).parent for rename in renames for name in rename)}:
        with contextlib.suppress(OSError):  # Windows and some network drives cannot
            handle = os.open(parent, os.O_RDONLY)
            try:
                os.fsync(handle)
            finally:
                os.close(handle)


def _lock(folder: Path, undo: contextlib.ExitStack) -> None:
    """A lock that leaves no file behind, and that ends with its process."""
    if sys.platform == "win32":
        import msvcrt

        handle = os.open(folder / f"{_STAGE}.lock", os.O_CREAT | os.O_RDWR | os.O_TEMPORARY)
        undo.callback(os.close, handle)
        while True:
            with contextlib.suppress(PermissionError):  # another holds it
                msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
                break
            time.sleep(0.05)
    else:
        import fcntl

        undo.callback(os.close, handle := os.open(folder, os.O_RDONLY))
        with contextlib.suppress(OSError):  # a drive without locks must still take results
            fcntl.flock(handle, fcntl.LOCK_EX)
