"""Turn a scenario into a verified plan. These are the steps from ``api.solve`` to IPOPT and back.

1. ``studies/solving.solve`` picks the planner. A calendar, a window, bookings or a budget go
   through ``scheduling/``, which comes back here for each of its NLPs.
2. ``counts.solve`` tries each number of overhauls, or "count". If the scenario gives none,
   ``best_count.py`` chooses which to try.
3. ``fixed_count.attempt`` makes the ``nlp.Problem`` for one count. Unless ``no_plan/proofs.py``
   rules it out, it calls the search.
4. ``search/multistart.search`` finds local optima, from the starts in ``search/guesses.py``. Where
   the NLP only approximates a probability, ``correction/`` adjusts its rows and solves again.
5. ``nlp/solver.solve`` runs IPOPT once for each start.

And on the way back:

6. ``fixed_count.plan_from`` solves the best optimum again in the constraint form asked for.
7. ``confirmation.confirm`` rounds that to a schedule, and verifies it with ``checks/``.
8. ``counts.solve`` returns the cheapest count's ``plan.PlanRecord``, or has ``no_plan/`` explain
   why there is none. ``answers/plan/`` presents the record to the user.

A "floor" is a required least condition or output, a "row" is one constraint of the NLP, and a
"score" is a standard normal z-score, such as (mean - floor) / standard deviation.
"""
