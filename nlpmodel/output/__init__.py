"""Formats, the results folder, and the look of pages and charts.

``answers/`` decides which tables, figures and pages each kind of result has.
"""

from nlpmodel.output.charts import Axes, Drawing, Figure
from nlpmodel.output.formats import Document, csv_text
from nlpmodel.output.whole_files import Files
