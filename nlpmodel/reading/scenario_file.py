"""Read a scenario from a TOML file, or from the summary.json of a saved plan."""

import json
import re
import tomllib
import warnings
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nlpmodel.errors import Notice, ScenarioError
from nlpmodel.reading import text
from nlpmodel.reading.text import PathLike
from nlpmodel.scenario import KEYS, Quantity, Scenario
from nlpmodel.scenario.scenario import with_changes
from nlpmodel.values import limits

FORMAT = 1
"""This is the version of the JSON files. A release that changes it must still read earlier ones."""
LABELS = tuple(name for name, key in KEYS.items() if key and key.quantity is Quantity.TEXT)
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)
"""This matches TOML's four kinds of string, and its comments."""
_COMMON_MISTAKES = (
    (r"[\u201c\u201d\u2018\u2019]", "Use straight quotes (\"), not a word processor's."),
    (r"\d,\d", "Write numbers with a decimal point and no thousands separator."),
    (r"=[^#]*\d\s*%", "Write a percentage as a fraction, such as 0.95."),
    (r"=\s*-?\.\d|\d\.(?!\d)", "A decimal point needs a digit on both sides, as in 0.5."),
    (r"\u2212", "Use a plain hyphen as the minus sign."),
    (r"=\s*\d+[/.]\d+[/.]\d+", "Write a date like 2027-01-31."),
    (r"=\s*[^\W\d]", "Put text in quotes."),
)


def load(path: PathLike, changes: Mapping[str, Any] | None = None) -> Scenario:
    return Scenario.from_dict(tables_of(path, changes))


def tables_of(path: PathLike, changes: Mapping[str, Any] | None) -> dict[str, Any]:
    """Return a scenario file's tables with ``changes`` applied. Refuse a site's file."""
    if "kinds" in (tables := as_written(path)):
        raise ScenarioError(
            f"{path} has [kinds], so it is a site. Only `nlpmodel fleet` plans a site, and no site "
            "can be part of another. Give the scenario of one kind here."
        )
    return {"name": Path(path).stem} | with_changes(tables, changes or {})


def as_written(path: PathLike) -> dict[str, Any]:
    """Return a file's tables, not yet validated."""
    source = source_of(path)
    tables = _from_summary(path) if source is None else _from_toml(source, path)
    if not tables:
        raise ScenarioError(f"{path} holds no scenario. `nlpmodel init FILE` writes an example.")
    return tables


def source_of(path: PathLike) -> str | None:
    """Return a scenario file's TOML text, or None for a saved summary."""
    if str(path).lower().endswith(".json"):
        return None
    source, guess = text.decode(text.read_bytes(path, limits.SCENARIO_BYTES), str(path))
    if guess:
        warnings.warn(f"{guess} save it as UTF-8.", Notice, stacklevel=2)
    return source.replace("\xa0", " ").replace("\u200b", "")  # pasted from a page or a document


def _toml(source: str, name: str) -> dict[str, Any]:
    """Parse TOML. Key depth is checked first, as the parser's cost grows with its square."""
    bare = _STRING_OR_COMMENT.sub("x", source)
    if any(key.count(".") > limits.SCENARIO_DEPTH for key in re.split(r"[\n=,]", bare)):
        raise _too_deep(name)
    try:
        return _within_limits(tomllib.loads(source), name)
    except RecursionError:
        raise _too_deep(name) from None


def _within_limits(tables: dict[str, Any], name: str) -> dict[str, Any]:
    """Return the tables, after counting their keys and listed values one level at a time."""
    level: list[tuple[str, Any]] = [("", tables)]
    for _ in range(limits.SCENARIO_DEPTH):
        keys, listed = [], []
        for path, value in level:
            if isinstance(value, dict):
                keys += [(f"{path}.{key}", inner) for key, inner in value.items()]
            elif isinstance(value, list):
                listed += [(path, item) for item in value]
        if len(keys) > limits.SCENARIO_KEYS:
            raise ScenarioError(
                f"{name} holds more than the limit of {limits.SCENARIO_KEYS:,} keys; a scenario "
                "has a few dozen. Check that it is the right file."
            )
        if len(listed) > limits.SCENARIO_LISTED:
            ((longest, _),) = Counter(path for path, _ in listed).most_common(1)
            raise ScenarioError(
                f"{name} lists more than the limit of {limits.SCENARIO_LISTED:,} values, most of "
                f"them under {longest[1:80]}. Shorten that list."
            )
        if not (level := keys + listed):
            return tables
    raise _too_deep(name)


def _too_deep(name: str) -> ScenarioError:
    return ScenarioError(
        f"{name} has a key or a value nested past the limit of {limits.SCENARIO_DEPTH} levels. "
        "The deepest scenario keys have three, like costs.operating.linear."
    )


def _from_toml(source: str, path: PathLike) -> dict[str, Any]:
    try:
        return _toml(source, str(path))
    except ScenarioError:
        raise
    except ValueError as error:
        place, lines = re.search(r"at line (\d+)", str(error)), source.split("\n")
        line = lines[int(place[1]) - 1 if place else -1].strip()[:120]
        hints = [hint for slip, hint in _COMMON_MISTAKES if re.search(slip, line.partition("#")[0])]
        if re.search("overwrite|twice", str(error)):
            hints = ["A key or table stands twice."]
        shown = "".join(f"\n{part}" for part in (line and f"    {line}", *hints[:1]) if part)
        raise ScenarioError(f"{path} is not valid TOML: {error}.{shown}") from None


def _from_summary(path: PathLike) -> dict[str, Any]:
    source = text.read_bytes(path, limits.TABLE_BYTES)
    try:
        summary = json.loads(source)
        version, tables = summary["format"], dict(summary["scenario"])
    except (ValueError, KeyError, TypeError, RecursionError):
        raise ScenarioError(f"{path} is not a summary.json that holds a scenario.") from None
    if version != FORMAT:
        raise ScenarioError(f"{path} has format {version!r}; it needs a later nlpmodel.")
    if summary.get("added"):
        lost = f"{path} is of a plan with additions from Python. Its scenario does not hold them."
        warnings.warn(lost, Notice, stacklevel=2)
    return _within_limits(tables, str(path))


def parse_value(key: str, typed: str) -> Any:
    """Parse the value of ``--set KEY=VALUE`` as TOML, or else as a number or as plain text."""
    typed = typed.strip()
    try:
        value = _toml(f"value = {typed}", f"The value for {key[:60]}")["value"]
    except ScenarioError:
        if key not in LABELS:
            raise
        value = typed
    except ValueError:
        is_number = re.fullmatch(r"[+-]?(\d+\.?|\d*\.\d+)(e[+-]?\d+)?", typed)
        value = float(typed) if is_number else typed
    return typed if key in LABELS and not isinstance(value, str) else value
