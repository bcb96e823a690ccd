"""Problem (P2) as a multiple-shooting NLP, and IPOPT.

``interval.py`` is the mathematics, ``forms.py`` has the probability constraints, and
``extensions/`` the optional rows and costs. ``problem.py`` fills in a scenario's numbers, and
``solver.py`` runs IPOPT on the result.
"""
