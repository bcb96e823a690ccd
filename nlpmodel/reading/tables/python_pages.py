"""Read a table that is passed from Python: a DataFrame, a Series, or a list of times."""

from typing import Any

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.tables.cells import Page, rows_of


def read(source: Any) -> Page:
    import pandas as pd

    if isinstance(source, pd.Series) and _holds_readings(source):
        frame = source.to_frame(source.name or "condition")
        frame = frame if frame.index.names != [None] else frame.rename_axis("time")
    elif isinstance(source, pd.DataFrame):
        frame = source
    elif pd.api.types.is_list_like(source) and not isinstance(source, dict):
        listed = list(source)
        if not all(map(pd.api.types.is_scalar, listed)):
            raise ScenarioError("A list in place of a table holds times; use a DataFrame for more.")
        frame = pd.DataFrame({"time": listed})
    else:
        raise ScenarioError(
            f"A table is a file's path or a DataFrame, not a {type(source).__name__}."
        )
    index = frame.index
    if (
        any(index.names)
        or index.nlevels > 1
        or index.dtype.kind in "Mm"
        or isinstance(index, pd.PeriodIndex)
    ):
        frame = frame.reset_index(drop=bool(set(index.names) & set(frame.columns)))
    columns = []
    for _, column in frame.items():
        values = column.dt.start_time if isinstance(column.dtype, pd.PeriodDtype) else column
        columns.append(values.astype(object).where(values.notna(), None).tolist())
    return Page(rows_of([map(str, frame.columns), *zip(*columns, strict=True)]))


def _holds_readings(series: Any) -> bool:
    """Return whether the Series holds readings indexed by time, rather than a list of times."""
    numbered = series.index.dtype.kind == "i" and not series.index.name
    return series.dtype.kind in "fiu" and not (numbered and series.is_monotonic_increasing)
