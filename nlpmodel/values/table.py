"""Tables as plain columns, so that pandas loads only for a caller who asks for a DataFrame."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    import pandas

    Frame: TypeAlias = pandas.DataFrame
else:
    Frame = Any

Table: TypeAlias = dict[str, list[Any]]


def from_rows(rows: Iterable[Mapping[str, Any]], columns: Iterable[str]) -> Table:
    """Turn rows into columns. A cell that a row lacks becomes None."""
    listed = list(rows)
    return {name: [row.get(name) for row in listed] for name in columns}


def rows(table: Table) -> list[dict[str, Any]]:
    return [dict(zip(table, cells, strict=True)) for cells in zip(*table.values(), strict=True)]


def frame(table: Table) -> Frame:
    import pandas as pd

    return pd.DataFrame(table)
