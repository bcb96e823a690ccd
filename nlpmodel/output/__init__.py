"""Formats, the results folder, and the look of pages and charts.

Nothing here knows which kinds of result there are.
"""

from nlpmodel.output.charts import Axes, Drawing, Figure
from nlpmodel.output.formats import Document, csv_text
from nlpmodel.output.whole_files import Files
