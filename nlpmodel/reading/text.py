"""Read a user's file within a size limit, and decode it whatever its text encoding."""

import codecs
import gzip
import io
import os
import zlib
from pathlib import Path

from nlpmodel.errors import ScenarioError
from nlpmodel.values import limits

PathLike = str | os.PathLike[str]

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949"]


def read_bytes(path: PathLike, limit: int) -> bytes:
    if not isinstance(path, str | os.PathLike):
        raise ScenarioError(
            f"Expected a scenario or the path of its file, not a {type(path).__name__}."
        )
    try:
        with Path(path).open("rb") as file:
            data = file.read(limit + 1)
    except FileNotFoundError:
        raise ScenarioError(f"{path} does not exist. Check the name and the folder.") from None
    except (OSError, ValueError) as error:
        raise ScenarioError(f"{path} cannot be read: {reason(error)}.") from None
    if len(data) > limit:
        raise ScenarioError(f"{path} is larger than the limit of {limit // 10**6} MB.")
    return data


def read_table(path: PathLike) -> bytes:
    """Return a table file's bytes, unpacked if it is gzip."""
    data, limit = read_bytes(path, limits.TABLE_BYTES), limits.TABLE_BYTES
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise ScenarioError(f"{path} is a damaged gzip file: {reason(error)}.") from None
        if len(data) > limit:
            raise ScenarioError(f"{path} unpacks to more than the limit of {limit // 10**6} MB.")
    return data


def reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, str | None]:
    """Return the text with plain line ends, and a warning if the encoding had to be guessed.

    The warning ends in "if names look wrong,", and the caller adds the remedy.
    """
    warning = None
    # One option serves all of a run's files, and no text is valid UTF-8 by accident.
    if encoding and _is_code_page(encoding) and _decodes(data, "utf-8"):
        encoding = None
    encoding = encoding or _unicode_encoding(data)
    if encoding is None:
        encoding = _guess_code_page(data)
        warning = f"{name} was read as {encoding}; if names look wrong,"
    try:
        text = data.decode(encoding)
    except LookupError:
        raise ScenarioError(f"encoding is {encoding!r}; give one such as cp1252.") from None
    except UnicodeError:
        raise ScenarioError(f"{name} is not text in {encoding}. Save it as UTF-8.") from None
    if "\0" in text:
        raise ScenarioError(f"{name} is not a text file.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a"), warning


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _is_code_page(encoding: str) -> bool:
    try:
        return codecs.lookup(encoding).name.startswith(("cp", "iso8859", "mac"))
    except LookupError:
        return False


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = (data[k:2000:2].count(0) for k in (0, 1))
    if max(even, odd) > len(data[:2000]) / 4:  # mostly ASCII, in UTF-16 with no mark
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8" if _decodes(data, "utf-8") else None


def _guess_code_page(data: bytes) -> str:
    """Guess a legacy encoding. A wrong guess garbles only labels, never numbers."""
    from charset_normalizer import from_bytes

    foreign = b"\n".join(line for line in data.splitlines() if not line.isascii())[:20_000]
    likely = [match.encoding for match in from_bytes(foreign, cp_isolation=_CODE_PAGES)]
    # Accents scattered among ASCII letters are too little for statistics to improve on cp1252.
    scattered = not any(min(foreign[k : k + 3]) > 127 for k in range(len(foreign) - 2))
    candidates = ["cp1252", *likely] if scattered else [*likely, "cp1252"]
    return next((encoding for encoding in candidates if _decodes(data, encoding)), "latin-1")
