"""The integer program over those arcs that can still be part of a better assignment.

At given prices, a fleet's cost is at least the bound plus each path's excess over its machine's
best. So an arc whose best path has an excess above the gap is of no use, and few arcs are left.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nlpmodel.days.routes import Prices, Routes, SlotPath
from nlpmodel.fleets import highs
from nlpmodel.fleets.occupancy import Occupancy
from nlpmodel.values import Array

_MOST_ARCS, _NODES = 2_500, 50
Node = tuple[int, int, int]
"""A chain, a stage and a slot."""


class _Arc(NamedTuple):
    excess: float
    machine: int
    tail: Node | None
    head: Node | None
    """None for the plan's start, and for the replacement."""
    cost: float


def improve(
    routes: Sequence[Routes],
    occupancy: Occupancy,
    paths: list[SlotPath],
    prices: Array,
    gap: float,
    enough: float,
    fine: float,
) -> list[SlotPath]:
    """From ``paths``, which lie ``gap`` above the bound, to within ``enough`` of the best."""
    of_slots, arcs = occupancy.prices(prices), list[_Arc]()
    for machine, one in enumerate(routes):
        arcs += _near_the_best(
            machine, one, of_slots[machine], gap, 4 * _MOST_ARCS // len(routes) + 50
        )
    taken = [
        arc for machine, path in enumerate(paths) for arc in _along(machine, routes[machine], path)
    ]
    nearest = sorted(arcs, key=lambda arc: arc.excess)[:_MOST_ARCS]
    arcs = list({arc[1:4]: arc for arc in [*nearest, *taken]}.values())

    count, room = len(routes), occupancy.room
    ends = dict.fromkeys(
        (arc.machine, node) for arc in arcs for node in (arc.tail, arc.head) if node
    )
    row_of = {node: count + len(room) + k for k, node in enumerate(ends)}
    flows = np.zeros(len(ends))
    program = highs.Model(
        np.r_[np.ones(count), np.full(len(room), -np.inf), flows],
        np.r_[np.ones(count), room, flows],
    )
    rows, values = [], []
    for _, machine, tail, head, _ in arcs:
        into = [row_of[machine, head], *(count + occupancy.rows(machine, head[2:]))] if head else []
        rows.append(np.array([row_of[machine, tail] if tail else machine, *into]))
        values.append(np.array([-1.0 if tail else 1.0, *[1.0] * len(into)]))
    now = [one.cost(path) for one, path in zip(routes, paths, strict=True)]
    program.add(
        [(arc.cost - now[arc.machine] * (arc.tail is None)) / enough for arc in arcs], rows, values
    )
    lacking = np.maximum(occupancy.load(paths) - room, 0)
    if lacking.any():
        limits = list(count + np.arange(len(room))[:, None])
        program.add([fine / enough] * len(room), limits, [-np.ones(1)] * len(room))

    used = {arc[1:4] for arc in taken}
    start = np.array(
        [*(float(arc[1:4] in used) for arc in arcs), *lacking[: program.size - len(arcs)]]
    )
    solution = program.whole(np.arange(len(arcs)), start, 1.0, _NODES)
    amounts = start if solution is None else solution
    chosen = [arc for arc, x in zip(arcs, amounts, strict=False) if x > 0.5]
    return [
        tuple(sorted(a.head[2] for a in chosen if a.machine == m and a.head)) for m in range(count)
    ]


def _near_the_best(
    machine: int, routes: Routes, prices: Prices, gap: float, most: int
) -> list[_Arc]:
    best = routes.best(prices)[0]
    found = [_Arc(routes.direct - best, machine, None, None, routes.direct)]

    def least(excess: Array) -> Iterator[tuple[int, ...]]:
        near = np.flatnonzero(excess <= gap)
        near = near[np.argsort(excess.ravel()[near], kind="stable")[:most]]
        return zip(*(axis.tolist() for axis in np.unravel_index(near, excess.shape)), strict=True)

    for c, chain in enumerate(routes.chains):
        forward, backward = list(chain.forward(prices)), chain.backward(prices)
        for k, (slots, arcs, exits) in enumerate(chain.stages):
            here, ahead = slots.tolist(), backward[k] + prices(slots) - best
            if not (forward[k] + backward[k] - best <= gap).any():
                continue
            if arcs:
                matrix = arcs.matrix
                excess = forward[k - 1][:, None] + matrix + ahead
                for i, j in least(excess):
                    tail, head = (c, k - 1, int(arcs.before[i])), (c, k, here[j])
                    found.append(_Arc(excess[i, j], machine, tail, head, matrix[i, j]))
            else:
                excess = chain.first + ahead
                found += [
                    _Arc(excess[j], machine, None, (c, 0, here[j]), chain.first[j])
                    for (j,) in least(excess)
                ]
            if exits is not None:
                excess = forward[k] + exits - best
                found += [
                    _Arc(excess[i], machine, (c, k, here[i]), None, exits[i])
                    for (i,) in least(excess)
                ]
    return sorted((arc for arc in found if arc.excess <= gap), key=lambda arc: arc.excess)[:most]


def _along(machine: int, routes: Routes, path: SlotPath) -> Iterator[_Arc]:
    if not path:
        yield _Arc(0, machine, None, None, routes.direct)
        return
    c, chain = min(enumerate(routes.chains), key=lambda pair: pair[1].cost(path))
    nodes = [None, *((c, k, slot) for k, slot in enumerate(path)), None]
    for tail, head, cost in zip(nodes, nodes[1:], chain.steps(path), strict=False):
        yield _Arc(0, machine, tail, head, cost)
