"""A scenario: every key that a user may give, its validation, and the scenario as the model sees it.

A new key is one line in ``sections.py``.
"""
