"""The days of each overhaul, for one machine or for a plant, by column generation.

A machine's plan is a path through the days that its calendar allows. The machines are tied only by
*couplings*, such as a number of crews. So the problem is decomposed (Dantzig and Wolfe 1960): a
linear program chooses among whole-machine plans, and its dual prices on the days make each machine
propose better ones. docs/method.md has the equations.

| module | job |
|---|---|
| `calendar`, `machine` | the days on which a job may start; one machine's problem |
| `arc_costs`, `graph`, `graph_building` | a machine's plans as paths in a graph |
| `labelling`, `path_costs` | paths that carry the machine's state; their true cost, by the NLP |
| `pricing`, `one_machine` | those parts together: for a machine in a plant, and for one alone |
| `plant`, `couplings`, `master` | the machines, what they share, and the linear program |
| `rounding` | from the linear program to one plan for each machine |
| `search`, `planner`, `explain` | the whole method; its verified result; why there is none |
"""
