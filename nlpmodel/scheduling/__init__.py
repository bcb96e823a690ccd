"""Choose the day of each overhaul, for one machine or for a plant, by column generation.

A machine's plan is a path through the days that its calendar allows. The machines are tied only by
what they share, such as crews. So the problem is decomposed (Dantzig and Wolfe 1960): a linear
program chooses among whole-machine plans, and its dual prices on the days make each machine propose
better ones. docs/method.md has the equations.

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
