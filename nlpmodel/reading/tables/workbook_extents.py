"""Measure a workbook's sheets from their raw contents, before any of them is loaded.

The calamine library holds a sheet as a full rectangle, so one stray cell in a far corner costs
gigabytes. Such a sheet is cut down to its first rows, which are enough to tell whether it is
wanted.
"""

import io
import posixpath
import re
import struct
import zipfile
from html import unescape
from typing import NamedTuple

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.tables.cells import too_large
from nlpmodel.values import limits

STRAY = "Clear any stray cell far below or beside the table"
Merged = list[tuple[tuple[int, int], tuple[int, int]]]
"""Each merged range is given by its first and last cell, as row and column from 0."""
_CHEAP_CELLS, _FIRST_ROWS = 500_000, 200
"""A sheet of this many cells is always loaded. A costly one is cut to this many rows."""
_END_BYTES = 1_000_000
_CELL = re.compile(rb'<(?:\w+:)?c\b[^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</)')
_ROW_END = re.compile(rb"</(?:\w+:)?row>")
_ODS_TAG = re.compile(
    rb"<table:(table-row|(?:covered-)?table-cell)\b([^>]*)>((?:[^<]++|<(?!/?table:))*+)"
)
_ODS_SHEET = re.compile(rb'<table:table\s[^>]*?name="([^"]*)".*?</table:table>', re.DOTALL)


class Survey(NamedTuple):
    data: bytes
    """This is the workbook with its costly sheets cut down."""
    parts: dict[str, bytes]
    costly: dict[str, int]
    """This maps each costly sheet's title to the number of cells in its rectangle."""
    merged: dict[str, Merged]
    """The merged ranges are listed only for an ods file, where calamine does not report them."""


def measure(data: bytes, name: str, spared: str | None) -> Survey:
    """Measure a zipped workbook and cut down its costly sheets, except that titled ``spared``."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > limits.TABLE_BYTES:
            raise ScenarioError(
                f"{name} unpacks to more than the limit of {limits.TABLE_BYTES // 10**6} MB. Save "
                "the sheet that you need as CSV."
            )
        parts = {part: archive.read(part) for part in archive.namelist()}
    for part, content in parts.items():
        is_xlsb = re.fullmatch(r"xl/worksheets/[^/]*\.bin", part)
        if is_xlsb and _xlsb_cells(content) > limits.TABLE_CELLS:
            raise too_large(f"A sheet of {name}", STRAY)
    survey = Survey(data, parts, {}, {})
    (_survey_ods if "content.xml" in parts else _survey_xlsx)(survey, spared)
    if not survey.costly:
        return survey
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for part, content in parts.items():
            archive.writestr(part, content)
    return survey._replace(data=buffer.getvalue())


def _is_costly(cells: int, written: int) -> bool:
    return cells > min(max(_CHEAP_CELLS, 20 * written), limits.TABLE_CELLS)


def _attribute(tag: bytes, name: bytes) -> str:
    match = re.search(rb"\b" + name + rb"""=(["'])(.*?)\1""", tag)
    return unescape(match[2].decode()) if match else ""


def _survey_xlsx(survey: Survey, spared: str | None) -> None:
    parts = survey.parts
    links = re.findall(rb"<Relationship\b[^>]*>", parts.get("xl/_rels/workbook.xml.rels", b""))
    targets = {_attribute(link, b"Id"): _attribute(link, b"Target") for link in links}
    for tag in re.findall(rb"<(?:\w+:)?sheet\b[^>]*>", parts.get("xl/workbook.xml", b"")):
        part = posixpath.join("xl", targets.get(_attribute(tag, b"id"), "")).lstrip("/")
        xml, title = parts.get(part, b""), _attribute(tag, b"name")
        cells, written = _xlsx_cells(xml)
        if title != spared and _is_costly(cells, written):
            survey.costly[title], parts[part] = cells, _xlsx_start(xml)


def _xlsx_cells(xml: bytes) -> tuple[int, int]:
    """Return the number of cells in the sheet's rectangle, and the number that are filled."""
    # Rows stand in order, so both ends and the cells beyond column Z tell the size well enough.
    last = max(xml.rfind(b"v>"), xml.rfind(b"is>"))  # the end of the last cell with a value
    ends = xml[:_END_BYTES] + xml[max(last - _END_BYTES, 0) : last]
    if filled := _CELL.findall(ends):
        wide = re.findall(rb' r="([A-Z]{2,3})\d+"[^>]*(?<!/)>(?!</)', xml)
        letters = max({*wide, *(c for c, _ in filled)}, key=lambda c: (len(c), c))
        width = sum((letter - 64) * 26**k for k, letter in enumerate(letters[::-1]))
        return width * max(int(row) for _, row in filled), xml.count(b"c>")
    widths = [row.count(b"c>") for row in _ROW_END.split(xml)]  # its cells state no places
    return max(widths) * len(widths), sum(widths)


def _xlsx_start(xml: bytes) -> bytes:
    """Return the sheet's XML with only its first rows, and without columns beyond ZZ."""
    first = re.search(rb"<(?:\w+:)?sheetData>", xml)
    last = re.search(rb"</(?:\w+:)?sheetData>", xml)
    assert first and last
    end = first.end()
    for count, row in enumerate(_ROW_END.finditer(xml, end)):
        numbers = re.findall(rb'row\b[^>]*?\br="(\d+)"', xml[end : row.end()])
        if max(map(int, [count, *numbers])) > _FIRST_ROWS:
            break
        end = row.end()
    far_cell = rb'(?s)<((?:\w+:)?c)\b[^>]*?\br="[A-Z]{3}\d+"[^>]*(?<!/)>.*?</\1>'
    return re.sub(far_cell, b"", xml[:end]) + xml[last.start() :]


def _survey_ods(survey: Survey, spared: str | None) -> None:
    def surveyed(sheet: re.Match[bytes]) -> bytes:
        title = unescape(sheet[1].decode())
        cells, written, merged = _ods_cells(sheet[0])
        if title == spared or not _is_costly(cells, written):
            survey.merged[title] = merged
            return sheet[0]
        survey.costly[title] = cells
        rows = sheet[0].split(b"</table:table-row>", _FIRST_ROWS)
        start = b"</table:table-row>".join([*rows[:-1], b"</table:table>"])
        return re.sub(rb'(-repeated=")\d{2,}', rb"\g<1>9", start)

    survey.parts["content.xml"] = _ODS_SHEET.sub(surveyed, survey.parts["content.xml"])


def _ods_cells(xml: bytes) -> tuple[int, int, Merged]:
    """Return the cells in the sheet's rectangle, the cells written out, and the merged ranges.

    A row or a cell may say that it is repeated, so a few bytes can stand for any size.
    """
    row = rows = column = width = height = written = letters = 0
    merged: Merged = []

    def number(attributes: bytes, name: bytes) -> int:
        return int(_attribute(attributes, name) or 1) if name in attributes else 1

    for kind, attributes, content in _ODS_TAG.findall(xml):
        if kind == b"table-row":
            row, rows, column = row + rows, number(attributes, b"number-rows-repeated"), 0
            continue
        if (spanned := number(attributes, b"number-rows-spanned")) > 1:
            merged.append(((row, column), (row + spanned - 1, column)))
        column += (columns := number(attributes, b"number-columns-repeated"))
        letters += rows * columns * len(content)
        if b"value-type" in attributes or not attributes.endswith(b"/"):
            width, height, written = max(width, column), row + rows, written + 1
    return max(width * height, letters // 32), written, merged  # a cell takes 32 bytes


def _xlsb_cells(sheet: bytes) -> int:
    """Return the number of cells, from the BrtWsDim record of the sheet's last row and column."""
    record = re.search(rb"(?s)\x94\x01\x10(.{16})", sheet[:1000])
    _, row, _, column = struct.unpack("<4I", record[1]) if record else (0, 0, 0, 0)
    return int((row + 1) * (column + 1))
