"""Writing files whole or not at all, and tables and summaries as text."""

import contextlib
import csv
import io
import json
import math
import secrets
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import Any

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.text import PathLike, reason
from nlpmodel.system import signals
from nlpmodel.values.table import Table

Files = dict[str, str | bytes]


@contextlib.contextmanager
def writing(place: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ScenarioError(
            f"Cannot write to {place}: {reason(error)}. Close any program that has it open, or "
            "choose another place with --out."
        ) from None


def check_folder(folder: Path) -> None:
    """Fail before a long solve rather than after it, and leave nothing behind."""
    with writing(folder):
        existing = next(place for place in (folder, *folder.parents) if place.exists())
        probe = existing / f".{secrets.token_hex(4)}.tmp"
        probe.touch()
        probe.unlink()


def write(folder: PathLike, files: Files, outdated: Iterable[str] = ()) -> list[Path]:
    """Nothing is replaced until all is on disk. ``outdated`` files move to ``previous/``."""
    folder = Path(folder)
    drafts = {folder / name: folder / f".{secrets.token_hex(6)}.tmp" for name in files}
    try:
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
        for (target, draft), content in zip(drafts.items(), files.values(), strict=True):
            with writing(target):
                if target.exists():
                    target.open("ab").close()  # fails now if it is locked, or is a folder
                draft.write_bytes(
                    content.encode(errors="replace") if isinstance(content, str) else content
                )
        with signals.deferred(), writing(folder):
            for name in outdated:
                (folder / "previous").mkdir(exist_ok=True)
                (folder / name).replace(folder / "previous" / name)
            for target, draft in drafts.items():
                draft.replace(target)
    finally:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()
    return list(drafts)


def csv_line(cells: Iterable[Any]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(map(_csv_cell, cells))
    return line.getvalue()


def csv_text(table: Table) -> str:
    return "".join(map(csv_line, [table, *zip(*table.values(), strict=True)]))


def _csv_cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"  # or a spreadsheet would run it as a formula
    return json.dumps(_plain(value)) if isinstance(value, Mapping) else value


def json_text(document: Any) -> str:
    return json.dumps(_plain(document), indent=2, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(inner) for inner in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, date):
        return value.isoformat()
    return f"<Python function {getattr(value, '__name__', '')}>" if callable(value) else value
