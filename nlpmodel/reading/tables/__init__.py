"""Read a CSV file, a workbook or a DataFrame into titled columns of numbers, dates and text."""

from nlpmodel.reading.tables.cells import Cell
from nlpmodel.reading.tables.kinds import Kind
from nlpmodel.reading.tables.sheets import Sheet, TableFile
