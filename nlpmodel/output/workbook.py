"""A table as an .xlsx workbook, in which dates are dates and text is never a formula."""

import io
import zipfile
from datetime import date, datetime
from typing import Any

from nlpmodel.values import Table

_MADE = datetime(2000, 1, 1)
"""A fixed creation time, so that the same table gives the same bytes."""
_WIDEST = 40


def of(table: Table, title: str) -> bytes:
    """Return one sheet with a filter on a frozen header, which prints on each A4 page."""
    import openpyxl
    from openpyxl.writer.excel import ExcelWriter

    book = openpyxl.Workbook()
    sheet, book.properties.created, book.properties.modified = book.active, _MADE, _MADE
    for column, (name, values) in enumerate(table.items(), start=1):
        head = sheet.cell(1, column, name)
        head.font = openpyxl.styles.Font(bold=True)
        for row, value in enumerate(values, start=2):
            _fill(sheet.cell(row, column), value)
        longest = max(len(str(value)) for value in (name, *values) if value is not None)
        sheet.column_dimensions[head.column_letter].width = min(longest + 4, _WIDEST)
    sheet.title, sheet.freeze_panes, sheet.auto_filter.ref = title, "B2", sheet.dimensions
    sheet.print_title_rows, sheet.sheet_properties.pageSetUpPr.fitToPage = "1:1", True
    page = sheet.page_setup
    page.orientation, page.paperSize, page.fitToHeight = "landscape", sheet.PAPERSIZE_A4, 0
    ExcelWriter(book, zipfile.ZipFile(draft := io.BytesIO(), "w")).save()
    # Repack the archive without the clock's time on its parts.
    with zipfile.ZipFile(draft) as parts, zipfile.ZipFile(final := io.BytesIO(), "w") as undated:
        for name in parts.namelist():
            undated.writestr(zipfile.ZipInfo(name), parts.read(name), zipfile.ZIP_DEFLATED)
    return final.getvalue()


def _fill(cell: Any, value: object) -> None:
    if isinstance(value, str):
        cell.value = "".join(letter for letter in value if letter >= " ") or None
        cell.data_type = "s" if cell.value else cell.data_type
    elif isinstance(value, datetime):
        cell.value, cell.number_format = value.replace(tzinfo=None), "yyyy-mm-dd hh:mm"
    else:
        cell.value = value
        cell.number_format = "yyyy-mm-dd" if isinstance(value, date) else cell.number_format
