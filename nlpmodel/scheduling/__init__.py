"""Choose the day of each overhaul, for one machine or for a plant, by column generation.

A machine's plan is a path through the days that its calendar allows. The machines are tied only by
what they share, such as crews. So the problem is decomposed (Dantzig and Wolfe 1960): a linear
program chooses among whole-machine plans, and its dual prices on the days make each machine propose
better ones. docs/method.md has the equations.

- The *NLP* is one machine's nonlinear program, in ``nlp/``, whose opening defines its terms. It
  gives a path's true cost. The *verification* checks a plan by an independent integration.
- A *job* is an overhaul or a replacement, and a *count* is a number of overhauls. The *effort* is
  the maintenance rate over the degradation rate. The *floor* is the least condition allowed.
- An overhaul takes the condition x to gain * x + offset. With a *gain* of 0 it *renews* the
  machine, which makes the intervals' costs independent.
- A *life* is a plan up to the machine's replacement. A *window* is the first part of a plan for a
  machine that runs on, in which a *terminal cost* stands for the time beyond the horizon.
- A job is *booked* if the user fixed its date, and *frozen* if the previous plan's date is too near
  to change. A machine is *overdue* if it breaks a requirement before any job can start.
- No job may overlap a *closed period*. In a *shutdown* the plant stands anyway, so a job pays no
  downtime or set-up. Jobs that start within a few days form a *visit*, and share one *set-up* cost.
- A *row* is one shared constraint, and its *overload* is its violation. Plans *fit* if that is 0.

| module | job |
|---|---|
| `calendar`, `machine` | the *slots*, or times at which a job may start; one machine's problem |
| `arc_costs`, `graph`, `graph_building` | a machine's plans as paths in a graph |
| `neighbourhoods` | the slots worth trying near a known plan |
| `labelling`, `path_costs` | paths that carry the machine's state; their true cost, by the NLP |
| `pricing`, `one_machine` | the search for one machine's best path: in a plant, and alone |
| `plant`, `couplings` | the machines and what they share; that as linear constraints |
| `master`, `rounding` | the linear program; from it to one plan for each machine |
| `search`, `planner` | the whole method; its verified result |
| `stated_plan`, `jobs` | a plan verified as the user stated it; a recount of what is shared |
| `explain`, `worth` | why there is no plan, or why a job has its date; what each rule costs |
| `record` | the result: every machine's plan, and the jobs in order |
"""
