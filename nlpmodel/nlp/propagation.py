"""The moments along given decisions, as numbers: single shooting, for starts and for scales."""

import numpy as np

from nlpmodel.model import Population, Segment
from nlpmodel.model.moments import Transition
from nlpmodel.nlp.timing import Decisions
from nlpmodel.values import Array


def moments(population: Population, decisions: Decisions, nodes: int) -> Array:
    """By machine, interval, point and moment. The points are an entry and each segment's end."""
    intervals, segments = len(decisions.durations), decisions.efforts.shape[1] * nodes
    efforts = np.repeat(decisions.efforts.ravel(), nodes)
    steps = Segment(efforts, np.repeat(decisions.durations / segments, segments))
    points = []
    for law, state in zip(population.laws, population.origins, strict=True):
        for k, flow in enumerate(np.transpose(law.flow(steps)).tolist()):
            if k % segments == 0:
                state = law.overhaul.apply(state) if k else state
                points.append(state)
            state = Transition(*flow).apply(state)
            points.append(state)
    return np.reshape(points, (len(population.laws), intervals, segments + 1, -1))
