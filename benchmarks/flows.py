"""One machine's plans as a flow through the days, for the benchmarks that solve a whole MILP."""

from typing import NamedTuple

import numpy as np
from scipy import sparse


class Network(NamedTuple):
    """There is a node for each of the ``slots``, then one for the start and one for the end."""

    slots: np.ndarray
    costs: np.ndarray
    heads: np.ndarray
    incidence: sparse.csc_matrix
    supply: list[int]


def network(graph) -> Network:
    """Return the network of every arc that keeps the machine's floor."""
    ((first, stages, _),) = graph.chains
    slots, arcs, exits = stages[1]
    n = len(slots)
    full = np.full((n + 2, n + 2), np.inf)
    full[:n, :n], full[n, :n], full[:n, n + 1] = arcs.matrix, first, exits
    full[n, n + 1] = graph.direct
    tails, heads = np.nonzero(np.isfinite(full))
    nodes = sparse.identity(n + 2, format="csc")
    incidence = nodes[:, tails] - nodes[:, heads]
    return Network(slots, full[tails, heads], heads, incidence, [0] * n + [1, -1])
