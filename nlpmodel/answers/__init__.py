"""All that a user sees of a result: its tables, its text, its files and its figures.

Each public result has one module here. Its class adds that to the plain record that a solver
returns. To add a result, subclass ``answer.Answer``, and return it from a function in ``api.py``.
"""
