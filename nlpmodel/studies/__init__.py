"""Studies built on the planner: comparisons, simulations, sweeps, forecasts, replans, cycles.

The openings of ``nlp`` and ``scheduling`` define the terms, such as effort, window and visit. Also:

- A *steady cycle* is one interval and its overhaul, repeated for ever at the same period.
- The *practice* is the fixed period and effort that the user follows today.
- A *log* is the user's table of condition *readings* and overhauls, and a *run* is the time between
  two overhauls. The *signal* is the condition as it is measured, which may rise with wear.
- A *decay time* is the time in which wear changes the condition by a factor of e.
- A record's ``workings`` are the details behind its headline figures.
"""
