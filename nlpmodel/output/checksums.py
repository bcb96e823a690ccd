"""Stamp files, so that a later run can tell which result they belong to and if they were edited.

A result's *mark* is its identifier. Its JSON file lists the checksums of its tables, which have no
room for one. A figure, page or calendar holds its own checksum in a comment, its *seal*.
"""

import hashlib
import json
import re
import struct
import zlib
from collections.abc import Mapping
from typing import Any

from nlpmodel.output.formats import json_text
from nlpmodel.output.whole_files import Files, encoded

_BLANK, _SEAL = "0" * 16, b"nlpmodel checksum "


def mark_of(identity: Any) -> str:
    """Return the identifier of a result, which its JSON files, figures and pages all hold."""
    return "nlpmodel-" + _digest(json_text(identity).encode())


def signed(mark: str, name: str, document: Mapping[str, Any], files: Files) -> Files:
    """Return ``files`` preceded by the JSON file ``name``, which holds the mark and checksums."""
    sums = {n: _digest(data) for n, data in encoded(files).items() if is_listed(n)}
    text = json_text({**document, "id": mark, "checksums": {**sums, name: _BLANK}})
    return {name: _digest(text.encode()).join(text.rsplit(_BLANK, 1)), **files}


def is_listed(name: str) -> bool:
    """Return whether the JSON file lists this file's checksum. Any other file embeds its own."""
    return name.endswith((".csv", ".toml", ".json", ".xlsx"))


def listed_in(document: bytes) -> dict[str, str] | None:
    """Return a JSON file's checksums (empty for release 0.1.0), or None if it is not nlpmodel's."""
    try:
        content = json.loads(document)
        return dict(content.get("checksums", {})) if "nlpmodel" in content["versions"] else None
    except (ValueError, KeyError, TypeError, RecursionError):
        return None


def began_as_ours(data: bytes) -> bool:
    """Return whether nlpmodel wrote this figure, page or calendar, even if it was edited since."""
    return bool(re.search(rb"nlpmodel(-| checksum )[0-9a-f]{16}|@nlpmodel\r?\n", data))


def sealed(name: str, data: bytes) -> bytes:
    """Embed a checksum of the name and content as a comment, unless the JSON file lists it."""
    if is_listed(name):
        return data
    place, seal = _seal(name, data, _digest(name.encode() + data))
    return data[:place] + seal + data[place:]


def _seal(name: str, data: bytes, digest: str) -> tuple[int, bytes]:
    """Return the offset and the bytes of the comment that holds ``digest`` in this format."""
    comment = _SEAL + digest.encode()
    if name.endswith(".png"):  # a text chunk, before the last chunk
        chunk = b"tEXtComment\0" + comment
        length, crc = struct.pack(">I", len(chunk) - 4), struct.pack(">I", zlib.crc32(chunk))
        return len(data) - 12, length + chunk + crc
    if name.endswith(".ics"):
        return data.find(b"\n") + 1, b"X-NLPMODEL:" + comment + b"\r\n"
    if name.endswith(".pdf"):
        return max(data.rfind(b"startxref"), 0), b"%" + comment + b"\n"
    return max(data.rfind(b"</"), 0), b"<!-- " + comment + b" -->\n"


def unedited(name: str, data: bytes, checksum: str | None) -> bool:
    """Check a file against its seal, or against the ``checksum`` that is listed for it."""
    if not is_listed(name):
        digest = data.rpartition(_SEAL)[2][:16].decode("ascii", "ignore")
        bare = data.replace(_seal(name, data, digest)[1], b"")
        return _SEAL in data and _digest(name.encode() + bare) == digest
    if name.endswith(".json"):  # its own checksum was taken with that place blank
        data = _BLANK.encode().join(data.rsplit(str(checksum).encode(), 1))
    return _digest(data) == checksum


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
