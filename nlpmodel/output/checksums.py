"""How a file shows which result it is of, and that nobody has edited it since."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from nlpmodel.output.formats import json_text
from nlpmodel.output.whole_files import Files, encoded

PREFIX = "nlpmodel-"
_BLANK = "0" * 16


def mark_of(identity: Any) -> str:
    """The same for results that are the same. JSON files, figures and pages hold it."""
    return PREFIX + _digest(json_text(identity).encode())


def signed(mark: str, name: str, document: Mapping[str, Any], files: Files) -> Files:
    """``files``, led by their JSON file with the result's mark and the checksum of each."""
    sums = {n: _digest(data) for n, data in encoded(files).items() if can_be_input(n)}
    text = json_text({**document, "id": mark, "checksums": {**sums, name: _BLANK}})
    return {name: _digest(text.encode()).join(text.rsplit(_BLANK, 1)), **files}


def can_be_input(name: str) -> bool:
    return name.endswith((".csv", ".toml", ".json"))


def listed_in(document: bytes) -> dict[str, str]:
    """Those in a JSON file; none if it is not ours, or is from release 0.1.0."""
    try:
        return dict(json.loads(document)["checksums"])
    except (ValueError, KeyError, TypeError, RecursionError):
        return {}


def unedited(name: str, data: bytes, checksum: str | None) -> bool:
    if name.endswith(".json"):  # its own checksum was taken with that place blank
        data = _BLANK.encode().join(data.rsplit(str(checksum).encode(), 1))
    return _digest(data) == checksum


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
