"""Turn a scenario into a verified plan. This is the route from ``api.solve`` to IPOPT and back.

1. ``api.solve`` calls ``studies/solving.py``, which calls ``counts.solve``. (A calendar, a window,
   bookings or a budget send it through ``scheduling/`` first.)
2. ``counts.solve`` calls ``fixed_count.attempt`` for each number of overhauls, or "count". If the
   scenario gives no count, ``best_count.py`` chooses which to try.
3. ``attempt`` builds the NLP and calls ``search.multistart.search``, which tries several starts.
4. Each start is a call of ``nlp.solver.solve`` or ``resume``, which runs IPOPT once. Where the NLP
   only approximates a probability, ``correction/`` adjusts its constraints and solves again.
5. On the way back, ``fixed_count.plan_from`` solves the best optimum again in the constraint form
   asked for, and ``confirmation.confirm`` rounds it to a schedule and verifies it with ``checks/``.
6. ``counts.solve`` returns the cheapest count's ``PlanRecord``, or has ``no_plan/`` explain why
   there is none. ``answers/plan/`` presents the record to the user.

A "floor" is a required least condition or output, a "row" is one constraint of the NLP, and a
"score" is a standard normal z-score, such as (mean - floor) / standard deviation.
"""
