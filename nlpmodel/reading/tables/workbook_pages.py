"""The sheets of a workbook: xlsx, xls, xlsb or ods.

calamine reads the values. It does not tell of formulas, errors or percent signs, so an xlsx that
has any of those goes through openpyxl as well.
"""

import io
import re
import warnings
import zipfile
from decimal import Decimal
from typing import Any

import python_calamine

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.tables.cells import Page, Percent, Uncalculated, rows_of
from nlpmodel.values import limits

Grid = list[list[Any]]
_FILLED = re.compile(rb'<(?:\w+:)?c\b[^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</)')


def read(data: bytes, name: str) -> list[Page]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions
            return _pages(data, name)
    except ScenarioError:
        raise
    except BaseException as error:  # a damaged workbook can raise anything, and Rust can panic
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise ScenarioError(
            f"{name} is not a readable workbook, or has a password ({error}). Save it again as "
            ".xlsx or CSV."
        ) from None


def _pages(data: bytes, name: str) -> list[Page]:
    parts = _unpacked(data, name) if data.startswith(b"PK") else {}
    book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [s for s in book.sheets_metadata if s.typ == python_calamine.SheetTypeEnum.WorkSheet]
    grids: dict[str, Grid] = {
        s.name: book.get_sheet_by_name(s.name).to_python(skip_empty_area=False) for s in sheets
    }
    settings = parts.pop("xl/workbook.xml", b"")
    marks = rb'<(\w+:)?f[ >]| t="e"|<(\w+:)?xf [^>]*numFmtId="(9|10)"|formatCode="[^"]*%'
    if settings and any(re.search(marks, part) for part in parts.values()):
        stale = not re.search(rb"calcPr", settings) or b'fullCalcOnLoad="1"' in settings
        _annotate(data, grids, stale)
    early = bool(re.search(rb'date1904="(1|true)"', settings))
    visible = python_calamine.SheetVisibleEnum.Visible
    return [
        Page(rows_of(grids[s.name]), s.name, s.visible != visible, from_1904=early) for s in sheets
    ]


def _unpacked(data: bytes, name: str) -> dict[str, bytes]:
    """An xlsx's own parts, once it is clear that they and their cells fit into memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > limits.TABLE_BYTES:
            raise ScenarioError(
                f"{name} unpacks to more than the limit of {limits.TABLE_BYTES // 10**6} MB. Save "
                "the sheet that you need as CSV."
            )
        own = r"xl/(workbook|styles|worksheets/[^/]*)\.xml"
        parts = {part: archive.read(part) for part in archive.namelist() if re.fullmatch(own, part)}
    for part in parts.values():
        filled = _FILLED.findall(part)
        width = max((int(letters, 36) for letters in {c for c, _ in filled}), default=10) - 9
        if filled and width * int(filled[-1][1]) > 2 * limits.TABLE_CELLS:
            raise ScenarioError(
                f"A sheet of {name} reaches past the limit of {limits.TABLE_CELLS:,} cells. Clear "
                "any stray cell far below or beside the table."
            )
    return parts


def _annotate(data: bytes, grids: dict[str, Grid], stale: bool) -> None:
    """``stale`` says that the program which saved the workbook may not have calculated it."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
    for title, grid in grids.items():
        formulas, width = {}, max(map(len, grid), default=0) + 20
        book[title].reset_dimensions()  # some programs state them wrongly
        for row, cells in zip(grid, book[title].iter_rows(max_col=width), strict=False):
            row += [""] * (width - len(row))
            for k, cell in enumerate(cells):
                if cell.data_type == "f":
                    formulas[id(row), k] = row, cell.value
                elif cell.data_type == "e":
                    row[k] = cell.value
                if type(row[k]) in (int, float) and "%" in re.sub(
                    r'".*"|\\.', "", cell.number_format
                ):
                    row[k] = Percent(Decimal(repr(row[k])) * 100)
        blank = (0, "") if not any(row[k] for (_, k), (row, _) in formulas.items()) else ("",)
        for (_, k), (row, formula) in formulas.items():
            if stale and row[k] in blank and (0 in blank or '""' not in str(formula)):
                row[k] = Uncalculated(formula)
