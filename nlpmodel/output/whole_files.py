"""Write files whole or not at all, and say what to do if the disk refuses."""

import contextlib
import secrets
from collections.abc import Iterator
from pathlib import Path

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.text import PathLike, reason
from nlpmodel.system import disk

Files = dict[str, str | bytes]


@contextlib.contextmanager
def writing(place: PathLike) -> Iterator[None]:
    """Turn an OSError in the block into a ScenarioError that says what to do."""
    try:
        yield
    except OSError as error:
        failed = Path(str(error.filename2 or error.filename or place))
        temporary = any(part.startswith(".") for part in failed.parts[-2:])  # our hidden files
        raise ScenarioError(
            f"Cannot write to {place if temporary else failed}: {reason(error)}. Close any program "
            "that has it open, or choose another place with --out."
        ) from None


def check_folder(folder: Path) -> None:
    """Test that the folder is writable, to fail before a long solve. Leave nothing behind."""
    with writing(folder):
        existing = next(place for place in (folder, *folder.parents) if place.exists())
        probe = existing / f".{secrets.token_hex(4)}.tmp"
        probe.touch()
        probe.unlink()


@contextlib.contextmanager
def holding(folder: Path) -> Iterator[None]:
    """Create the folder, and lock it against other runs during the block."""
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with disk.locked(folder):
            yield


def encoded(files: Files) -> dict[str, bytes]:
    return {
        name: content.encode(errors="replace") if isinstance(content, str) else content
        for name, content in files.items()
    }


def write(path: Path, content: str | bytes) -> Path:
    """Write one file atomically, without the bookkeeping of a results folder."""
    with holding(path.parent), writing(path):
        disk.change(path.parent, {}, encoded({path.name: content}))
    return path


def write_all(folder: Path, files: Files) -> None:
    """Write all the files, or none of them if one fails."""
    with holding(folder):
        disk.change(folder, {}, encoded(files))
