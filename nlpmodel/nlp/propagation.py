"""The moments along given decisions, as numbers: single shooting, for starts and for scales."""

import numpy as np

from nlpmodel.model import Population, Segment
from nlpmodel.model.moments import Transition
from nlpmodel.nlp.timing import Decisions
from nlpmodel.scenario import Scenario
from nlpmodel.values import Array


def segments_of(scenario: Scenario, decisions: Decisions, nodes: int) -> Segment:
    """Every shooting segment of the life, as arrays."""
    each = decisions.efforts.shape[1] * nodes
    interval, place = np.divmod(np.arange(len(decisions.durations) * each), each)
    lengths = np.repeat(decisions.durations / each, each)
    ages = place * lengths + (interval == 0) * scenario.wear_age
    return Segment(
        np.repeat(decisions.efforts.ravel(), nodes),
        lengths,
        ages,
        scenario.origin.overhauls + interval,
    )


def moments(scenario: Scenario, population: Population, decisions: Decisions, nodes: int) -> Array:
    """By machine, interval, point and moment. The points are an entry and each segment's end."""
    intervals, segments = len(decisions.durations), decisions.efforts.shape[1] * nodes
    steps, points = segments_of(scenario, decisions, nodes), []
    for law, state in zip(population.laws, population.origins, strict=True):
        for k, flow in enumerate(np.transpose(law.flow(steps)).tolist()):
            if k % segments == 0:
                state = law.overhaul.apply(state) if k else state
                points.append(state)
            state = Transition(*flow).apply(state)
            points.append(state)
    return np.reshape(points, (len(population.laws), intervals, segments + 1, -1))
