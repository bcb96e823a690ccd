"""Parse the arguments of --set, --today, --vary and --ipopt."""

import contextlib
import math
import re
from typing import Any

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.scenario_file import LABELS, parse_value
from nlpmodel.values import limits


def changes(settings: list[str]) -> dict[str, Any]:
    """Parse the arguments of --set into the value of each dotted key."""
    pairs = (_split("--set", setting, "overhaul.count=16") for setting in settings)
    return {key: parse_value(key, value) for key, value in pairs}


def today(typed: str | None) -> Any:
    return parse_value("today", typed) if typed else None


def grid(settings: list[str]) -> dict[str, list[Any]]:
    """Parse the arguments of --vary, each a list or a range, into each key's values."""
    axes: dict[str, list[Any]] = {}
    for setting in settings:
        key, typed = _split("--vary", setting, "horizon.min=380,400,420 or horizon.min=380:420:5")
        if key in axes:
            raise ScenarioError(f"--vary names {key} twice; put its values in one list.")
        if ":" in typed and key not in (*LABELS, "horizon.start"):
            axes[key] = _range(key, typed)
        elif key not in LABELS and re.search(r"\d,0\d\d\b", typed):
            raise ScenarioError(
                f"--vary {key} is {typed!r}; commas separate values, not thousands."
            )
        else:  # a comma inside braces belongs to a table
            items = re.findall(r"(?:\{[^}]*\}|[^,])+", typed)
            axes[key] = [parse_value(key, item) for item in items if item.strip()]
    return axes


def _split(option: str, setting: str, example: str) -> tuple[str, str]:
    key, equals, value = setting.partition("=")
    if not equals:
        raise ScenarioError(f"{option} is {setting!r}; write it like {example}.")
    return key.strip(), value


def _range(key: str, typed: str) -> list[Any]:
    """Expand FROM:TO:POINTS without round-off, and as integers if all are whole."""
    try:
        low, high, points = map(float, typed.split(":"))
    except ValueError:
        low = high = points = math.nan
    if not (
        math.isfinite(high - low) and points.is_integer() and 1 <= points <= limits.SWEEP_POINTS
    ):
        raise ScenarioError(
            f"--vary {key} is {typed!r}; a range is FROM:TO:POINTS, with a whole number of points "
            f"from 1 to {limits.SWEEP_POINTS:,}."
        )
    step = (high - low) / max(points - 1, 1)
    values = [float(f"{low + k * step:.14g}") for k in range(int(points))]
    values = [value if abs(value) > 1e-12 * abs(step) else 0.0 for value in values]
    whole = all(v.is_integer() and abs(v) < 1e15 for v in values)
    return [int(v) for v in values] if whole else values


def with_ipopt(settings: dict[str, Any]) -> dict[str, Any]:
    """Return the settings with the --ipopt arguments parsed into a dict of numbers and strings."""

    def value(typed: str) -> int | float | str:
        for kind in (int, float):
            with contextlib.suppress(ValueError):
                return kind(typed)
        return typed.strip().strip("\"'")

    pairs = (_split("--ipopt", setting, "print_level=5") for setting in settings["ipopt"] or ())
    return settings | {"ipopt": {key: value(typed) for key, typed in pairs}}
