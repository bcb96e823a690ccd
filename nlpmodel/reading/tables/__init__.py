"""Read a CSV file, a workbook or a DataFrame into titled columns of numbers, dates and text."""

from nlpmodel.reading.tables.cells import Cell
from nlpmodel.reading.tables.sheets import Column, Kind, Sheet
from nlpmodel.reading.tables.table_file import TableFile
