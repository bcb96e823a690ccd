"""A scenario: every key that a user may give, and what the model makes of them.

A new key is one line in ``sections.py``.
"""
