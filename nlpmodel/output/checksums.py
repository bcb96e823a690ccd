"""How a file shows which result it is of, and that nobody has edited it since."""

import hashlib
import json
import re
import struct
import zlib
from collections.abc import Mapping
from typing import Any

from nlpmodel.output.formats import json_text
from nlpmodel.output.whole_files import Files, encoded

PREFIX = "nlpmodel-"
_BLANK, _SEAL = "0" * 16, b"nlpmodel checksum "


def mark_of(identity: Any) -> str:
    """The same for results that are the same. JSON files, figures and pages hold it."""
    return PREFIX + _digest(json_text(identity).encode())


def signed(mark: str, name: str, document: Mapping[str, Any], files: Files) -> Files:
    """``files``, led by their JSON file with the result's mark and the checksum of each."""
    sums = {n: _digest(data) for n, data in encoded(files).items() if is_listed(n)}
    text = json_text({**document, "id": mark, "checksums": {**sums, name: _BLANK}})
    return {name: _digest(text.encode()).join(text.rsplit(_BLANK, 1)), **files}


def is_listed(name: str) -> bool:
    """Whether its checksum stands in the JSON file. Any other file holds its own."""
    return name.endswith((".csv", ".toml", ".json", ".xlsx"))


def listed_in(document: bytes) -> dict[str, str] | None:
    """Those in a JSON file of ours, which in release 0.1.0 had none; None if it is not ours."""
    try:
        content = json.loads(document)
        return dict(content.get("checksums", {})) if "nlpmodel" in content["versions"] else None
    except (ValueError, KeyError, TypeError, RecursionError):
        return None


def began_as_ours(data: bytes) -> bool:
    """Of a figure, a page or a calendar, which may have been edited since."""
    return bool(re.search(rb"nlpmodel(-| checksum )[0-9a-f]{16}|@nlpmodel\r?\n", data))


def sealed(name: str, data: bytes) -> bytes:
    """With the checksum of its name and content, where its format has room for a comment."""
    if is_listed(name):
        return data
    place, seal = _seal(name, data, _digest(name.encode() + data))
    return data[:place] + seal + data[place:]


def _seal(name: str, data: bytes, digest: str) -> tuple[int, bytes]:
    """Where it goes, and as what."""
    said = _SEAL + digest.encode()
    if name.endswith(".png"):  # a text chunk, before the last chunk
        chunk = b"tEXtComment\0" + said
        return len(data) - 12, struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(
            ">I", zlib.crc32(chunk)
        )
    if name.endswith(".ics"):
        return data.find(b"\n") + 1, b"X-NLPMODEL:" + said + b"\r\n"
    if name.endswith(".pdf"):
        return max(data.rfind(b"startxref"), 0), b"%" + said + b"\n"
    return max(data.rfind(b"</"), 0), b"<!-- " + said + b" -->\n"


def unedited(name: str, data: bytes, checksum: str | None) -> bool:
    if not is_listed(name):
        digest = data.rpartition(_SEAL)[2][:16].decode("ascii", "ignore")
        bare = data.replace(_seal(name, data, digest)[1], b"")
        return _SEAL in data and _digest(name.encode() + bare) == digest
    if name.endswith(".json"):  # its own checksum was taken with that place blank
        data = _BLANK.encode().join(data.rsplit(str(checksum).encode(), 1))
    return _digest(data) == checksum


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
