"""Small immutable values that every layer shares: schedules, logs, tables, units and numbers."""

from nlpmodel.values.blocks import Block, Listing, Say
from nlpmodel.values.findings import BesidePractice, Estimate
from nlpmodel.values.log import Entry, History, Log, Work
from nlpmodel.values.remarks import About, Remark
from nlpmodel.values.schedule import Array, Flags, Indices, Schedule
from nlpmodel.values.table import Frame, Table
from nlpmodel.values.words import number, percent
