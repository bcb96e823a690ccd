"""Correct the NLP where its constraints only approximate a requirement. Begin with ``rounds.py``.

With a wear spread, the condition is a mixture of normals, which the NLP treats as one normal. And
the probability of never falling below the floor has no closed form. So those constraints carry
*margins*: parameters that are refitted to the exact result from ``checks/`` between solves.

A *point* is an interval's start or the end of a shooting segment. Its *score* is the number of
standard deviations by which the mean condition lies above the floor there.
"""
