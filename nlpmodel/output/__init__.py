"""Formats, the results folder, and the look of pages and charts.

Nothing here knows which kinds of result there are.
"""
