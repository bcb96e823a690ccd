"""Tables and documents as CSV and JSON text."""

import csv
import io
import json
import math
import platform
from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal
from typing import Any

import casadi
import numpy as np

from nlpmodel.reading.tables.cells import needs_escape
from nlpmodel.values import Table
from nlpmodel.version import __version__

Document = dict[str, Any]


def csv_line(cells: Iterable[Any]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(map(_csv_cell, cells))
    return line.getvalue()


def csv_text(table: Table) -> str:
    return "".join(map(csv_line, [table, *zip(*table.values(), strict=True)]))


def _csv_cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and needs_escape(value):
        return f"'{value}"  # or a spreadsheet would run it as a formula, or we would skip it
    if isinstance(value, float) and 1e-15 < abs(value) < 1e-4:
        return f"{Decimal(repr(float(value))):f}"  # a spreadsheet keeps three digits of 9.0412e-05
    return json.dumps(_plain(value)) if isinstance(value, Mapping) else value


def versions() -> dict[str, str]:
    libraries = {"casadi": casadi.__version__, "numpy": np.__version__}
    return {"nlpmodel": __version__, **libraries, "python": platform.python_version()}


def json_text(document: Any) -> str:
    return json.dumps(_plain(document), indent=2, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    """Convert to what JSON can hold. An infinite or unknown number becomes null."""
    if isinstance(value, Mapping):
        return {key: _plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(inner) for inner in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, date):
        return value.isoformat()
    return f"<Python function {getattr(value, '__name__', '')}>" if callable(value) else value
