"""Read the sheets of an xlsx, xls, xlsb or ods workbook.

The calamine library reads the values. It does not report formulas, errors, units in formats or
struck rows, so an xlsx that has any of those goes through openpyxl as well.
"""

import io
import re
import warnings
from decimal import Decimal
from functools import partial
from typing import Any

import python_calamine

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.tables import workbook_extents
from nlpmodel.reading.tables.cells import Measure, Page, Percent, Uncalculated, rows_of, too_large
from nlpmodel.reading.tables.workbook_extents import Merged, Survey
from nlpmodel.values import limits

Grid = list[list[Any]]
_SHEET_OR_STYLES = re.compile(r"xl/(styles|worksheets/)")
_NEEDS_OPENPYXL = re.compile(
    rb'<(\w+:)?f[ >]| t="e"|<(\w+:)?xf [^>]*numFmtId="(9|10)"|<(\w+:)?strike\b|'
    rb'formatCode="[^"]*(%|&quot;|\$[^-]|\xe2\x82\xac)'
)


def read(data: bytes, name: str, whole: str | None = None) -> list[Page]:
    """Return the sheets. A costly one has only its first rows, unless it is titled ``whole``."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions
            return _pages(data, name, whole)
    except ScenarioError:
        raise
    except BaseException as error:  # a damaged workbook can raise anything, and Rust can panic
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise ScenarioError(
            f"{name} is not a readable workbook, or has a password ({error}). Save it again as "
            ".xlsx or CSV."
        ) from None


def _pages(data: bytes, name: str, whole: str | None) -> list[Page]:
    zipped = data.startswith(b"PK")
    survey = workbook_extents.measure(data, name, whole) if zipped else Survey(data, {}, {}, {})
    book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(survey.data))
    sheets = [s for s in book.sheets_metadata if s.typ == python_calamine.SheetTypeEnum.WorkSheet]
    grids, merged = dict[str, Grid](), survey.merged
    for title in (sheet.name for sheet in sheets):
        loaded = book.get_sheet_by_name(title)
        grids[title] = loaded.to_python(skip_empty_area=False)
        merged.setdefault(title, loaded.merged_cell_ranges or [])
    settings = survey.parts.get("xl/workbook.xml", b"")
    sheet_xml = (xml for part, xml in survey.parts.items() if _SHEET_OR_STYLES.match(part))
    struck: dict[str, frozenset[int]] = {}
    if settings and any(_NEEDS_OPENPYXL.search(xml) for xml in sheet_xml):
        stale = not re.search(rb"calcPr", settings) or b'fullCalcOnLoad="1"' in settings
        struck = _annotate(survey.data, grids, stale)
    from_1904 = bool(re.search(rb'date1904="(1|true)"', settings))

    def in_full(title: str) -> Page:
        if survey.costly[title] > limits.TABLE_CELLS:
            raise too_large(f"The sheet {title!r} of {name}", workbook_extents.STRAY)
        return next(page for page in read(data, name, title) if page.title == title)

    return [
        Page(
            rows_of(_filled_down(grids[sheet.name], merged[sheet.name])),
            sheet.name,
            hidden=sheet.visible != python_calamine.SheetVisibleEnum.Visible,
            from_1904=from_1904,
            struck=struck.get(sheet.name, frozenset()),
            load=partial(in_full, sheet.name) if sheet.name in survey.costly else None,
        )
        for sheet in sheets
    ]


def _filled_down(grid: Grid, merged: Merged) -> Grid:
    """Copy each merged cell's value into all the non-empty rows that it spans."""
    for (top, k), (bottom, _) in merged:
        for row in grid[top + 1 : bottom + 1]:
            if k < len(row) and any(cell != "" for cell in row):
                row[k] = grid[top][k]
    return grid


def _annotate(data: bytes, grids: dict[str, Grid], stale: bool) -> dict[str, frozenset[int]]:
    """Mark errors, units and uncalculated formulas in ``grids``, and return the struck lines.

    ``stale`` says that the program which saved the workbook may not have calculated it.
    """
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
    struck = dict.fromkeys(grids, frozenset[int]())
    for title, grid in grids.items():
        formulas, width = [], max(map(len, grid), default=0) + 20
        book[title].reset_dimensions()  # some programs state them wrongly
        for number, cells in enumerate(book[title].iter_rows(max_col=width)):
            if number >= len(grid):  # calamine leaves out last rows that hold no result
                if not any(cell.data_type == "f" for cell in cells):
                    continue
                grid += [[] for _ in range(number + 1 - len(grid))]
            row, filled = grid[number], [cell for cell in cells if cell.value is not None]
            if 2 * sum(bool(cell.font.strike) for cell in filled) >= len(filled) > 0:
                struck[title] |= {number + 1}
            row += [""] * (width - len(row))
            for k, cell in enumerate(cells):
                if cell.data_type == "f":
                    formulas.append((row, k, cell.value))
                elif cell.data_type == "e":
                    row[k] = cell.value
                if type(row[k]) in (int, float):
                    row[k] = _as_shown(row[k], cell.number_format)
        # A program that does not calculate leaves each result empty, or writes 0 for them all.
        no_results = not any(row[k] for row, k, _ in formulas)
        for row, k, formula in formulas if stale else ():
            unexpected_blank = row[k] == "" and '""' not in str(formula)
            if unexpected_blank or (no_results and row[k] in (0, "")):
                row[k] = Uncalculated(formula)
    return struck


def _as_shown(number: float, style: str) -> float:
    """Return the number as a ``Percent`` or a ``Measure`` if its format shows % or a unit."""
    positive = re.sub(r"[_*].|\[(?!\$[^-])[^]]*]", "", style.partition(";")[0])
    if "%" in re.sub(r'".*"|\\.', "", positive):
        return Percent(Decimal(repr(number)) * 100)
    shown = re.findall(r'"([^"]*)"|\\(\w)|\[\$([^]-]+)|([$€£¥])', positive)
    if not (unit := "".join(map("".join, shown)).strip(" ()-")):
        return number
    measure = Measure(number)
    measure.unit = unit
    return measure
