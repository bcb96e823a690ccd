"""Change several files of a folder, each whole or not at all.

New contents are first written to a hidden staging folder, and then renamed into place. A rename
that fails undoes those before it. A run that is cut off leaves whole files of one result, though
perhaps not all of them, and running it again makes the rest.
"""

import contextlib
import os
import shutil
import sys
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

from nlpmodel.system import signals

_STAGE = ".nlpmodel-saving"


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait for any other run or thread that is changing ``folder``."""
    with contextlib.ExitStack() as undo:
        _lock(folder, undo)
        shutil.rmtree(folder / _STAGE, ignore_errors=True)  # left by a run that was cut off
        yield


def change(folder: Path, moves: Mapping[str, str | None], contents: Mapping[str, bytes]) -> None:
    """Move files, deleting those mapped to None, then write ``contents``. Use within ``locked``.

    All the moves and deletions are done, in the order given, before any new file is put in place.
    So the folder never holds old and new files side by side.
    """
    overwritten = (n for n in contents if n not in moves and os.path.lexists(folder / n))
    leaving = {**moves, **dict.fromkeys(overwritten)}
    for name in leaving:
        (folder / name).open("ab").close()  # fails now if it is locked, or is a folder
    departures = [(name, to or f"{_STAGE}/old-{k}") for k, (name, to) in enumerate(leaving.items())]
    if not moves and len(contents) == 1:  # one rename replaces the file, so it is never missing
        departures = []
    arrivals = [(f"{_STAGE}/new-{k}", name) for k, name in enumerate(contents)]
    (folder / _STAGE).mkdir()
    try:
        for (draft, _), data in zip(arrivals, contents.values(), strict=True):
            _write(folder / draft, data)
        with signals.deferred(), contextlib.ExitStack() as undo:
            for source, target in departures + arrivals:
                _rename(folder / source, folder / target, undo)
            undo.pop_all()
    finally:
        shutil.rmtree(folder / _STAGE, ignore_errors=True)


def _rename(source: Path, target: Path, undo: contextlib.ExitStack) -> None:
    for parent in reversed([parent for parent in target.parents if not parent.exists()]):
        parent.mkdir()
        undo.callback(parent.rmdir)
    source.replace(target)
    undo.callback(target.replace, source)


def _write(path: Path, data: bytes) -> None:
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def _lock(folder: Path, undo: contextlib.ExitStack) -> None:
    """Take a lock that leaves no file behind, and that ends with its process."""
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
