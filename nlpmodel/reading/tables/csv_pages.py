"""Parse delimited text, with quotes as in RFC 4180, and detect its delimiter."""

import csv
import io
import re
import statistics
from collections.abc import Callable, Iterator
from functools import partial

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.tables import date_text
from nlpmodel.reading.tables.cells import Page, Rows, is_value, rows_of, too_large, too_wide
from nlpmodel.values import limits

_DELIMITERS = "\t;,|"
_SAMPLE_LINES = 200


def read(content: str, name: str, merit: Callable[[Rows], tuple[int, int]]) -> Page:
    """Parse the text with the delimiter under which ``merit`` rates its first rows highest."""
    declared = re.match(r'"?sep=(.)"?[,;]*\n', content)
    content = content[declared.end() - 1 :] if declared else _unwrapped(content)
    if content.count("\n") > limits.TABLE_CELLS / 2:
        raise too_large(name)
    content = re.sub(r"(?m)^```\w*$", "", content) if "```" in content else content
    start = "\n".join(content[:1_000_000].split("\n", _SAMPLE_LINES)[:-1] or [content[:1_000_000]])

    def fit(delimiter: str) -> tuple[int, int]:
        return merit(rows_of(_split(start, delimiter, name, strict=False)))

    delimiter = declared[1] if declared else max(_DELIMITERS, key=fit)
    if not declared and fit(delimiter) <= (0, 1) and (tabbed := _from_spaces(content, name)):
        return read(tabbed, name, merit)
    _check_size(content, start, delimiter, name)
    if '" ' in content:  # a space after a closing quote is harmless
        mark = re.escape(delimiter)
        content = re.sub(rf'(?m)(?<=[^"\s{mark}])" +(?={mark}|$)', '"', content)
    return Page(rows_of(_split(content, delimiter, name, strict=True)), delimiter=delimiter)


def _from_spaces(content: str, name: str) -> str | None:
    """Return the text with tabs for the spaces between columns, or None if it has no such columns.

    Columns that are lined up with several spaces may have single ones in their titles.
    """
    lines = content.split("\n")
    for gap in (r" {2,}", r"(?<!\d) +| +(?! *\d\d?:\d\d|[AP]M\b)"):  # a time stays with its date
        split = partial(_split_at_gaps, re.compile(rf'"[^"]*"|({gap})'))
        rows = list(map(split, lines[:_SAMPLE_LINES]))
        valued = [row for row in rows if any(map(is_value, row))]
        width = statistics.mode(map(len, valued)) if valued else 0
        header = next((k for k, row in enumerate(rows) if len(row) == width), 0)
        dates = [date_text.day(date_text.split(" ".join(row))[0]) for row in valued]
        if width < 2 or rows[header] in valued or "\t" in content or any(dates):
            continue
        for k, cells in enumerate(map(split, lines[header:]), header):
            if len(cells) == width and not set("".join(cells)) <= set("-="):
                lines[k] = "\t".join(cells)
            elif any(map(is_value, cells)) and not re.match(r"#(?!\d)", lines[k]):
                raise ScenarioError(
                    f"{name}, line {k + 1} has {len(cells)} cells under {width} column names, and "
                    "spaces do not show which is which. Write - in an empty cell, or save it as "
                    "CSV."
                )
        return "\n".join(lines)
    if width and 2 < len(rows[0]) < width and rows[0] not in valued and not any(dates):
        raise ScenarioError(
            f"{name} has spaces both between its columns and within its cells. Put those cells in "
            "quotes, or save it as CSV."
        )
    return None


def _split_at_gaps(gaps: re.Pattern[str], line: str) -> list[str]:
    """Split a line into cells. The pattern also matches quoted text, so as to skip it."""
    tabbed = gaps.sub(lambda match: "\t" if match[1] else match[0], line.strip())
    return tabbed.split("\t") if tabbed else []


def _check_size(content: str, start: str, delimiter: str, name: str) -> None:
    """Refuse an oversized table by counting delimiters, which is far faster than parsing it."""
    first = start.split("\n")
    lines, marks = content.count("\n") + 1, content.count(delimiter)
    widths = [marks / lines, *(line.count(mark) for line in first for mark in _DELIMITERS)]
    if lines > 1_000:  # a line this long may be wide enough to take the whole table past the limit
        long = rf"(?m)^[^\n]{{{max(limits.TABLE_CELLS // lines, 200)},}}"
        widths += [line.count(delimiter) for line in re.findall(long, content)]
    if max(widths) >= limits.TABLE_COLUMNS:
        raise too_wide(name)
    if marks + lines > limits.TABLE_CELLS and all(row.endswith(delimiter * 20) for row in first):
        marks = sum(row.rstrip(delimiter).count(delimiter) for row in content.split("\n"))
    sample = rows_of(_split(start, delimiter, name, strict=False))
    width = max((len(row) for _, row in sample), default=0)
    filled = lines - content.count("\n\n") - content.count(f"\n{delimiter * max(width - 1, 1)}")
    if max(marks + lines, width * filled) > limits.TABLE_CELLS:
        raise too_large(name)


def _unwrapped(content: str) -> str:
    """Undo the quotes around whole lines, left by a spreadsheet that took each for one cell."""
    lines = re.findall(r'(?m)^"((?:[^"\n]|"")*,(?:[^"\n]|"")*)"[;\t]*$', content[:1_000_000])
    if len(lines) > 1 and len(lines) == len(content.strip().split("\n")):
        return "\n".join(lines).replace('""', '"')
    return content


def _split(content: str, delimiter: str, name: str, *, strict: bool) -> Iterator[list[str]]:
    """Yield a row for every line, so that line numbers hold where a quoted cell spans several."""
    text = io.StringIO(content)
    reader, done = csv.reader(text, delimiter=delimiter, skipinitialspace=True, strict=strict), 0
    try:
        for row in reader:
            yield row
            if spanned := reader.line_num - done - 1:
                if strict and any(_swallows_rows(cell, delimiter, len(row)) for cell in row):
                    raise csv.Error
                yield from [[]] * spanned
            done = reader.line_num
    except csv.Error:
        if strict:
            raise ScenarioError(
                f"{name}, line {done + 1}: a quote is not closed, or text follows it. Close it, "
                "and double any quote within a quoted cell."
            ) from None


def _swallows_rows(cell: str, delimiter: str, width: int) -> bool:
    """Return whether the cell holds whole rows, as it does between two stray quotes."""
    inner = (line.split(delimiter) for line in cell.split("\n")[1:])
    return any(len(parts) == width and sum(map(is_value, parts)) > 1 for parts in inner)
