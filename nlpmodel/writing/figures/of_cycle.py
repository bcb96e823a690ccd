"""The cost of a steady cycle against its period."""

import numpy as np
from matplotlib.figure import Figure

from nlpmodel.studies.cycling import FLAT, Cycle
from nlpmodel.values.words import number
from nlpmodel.writing import plain_words
from nlpmodel.writing.figures import style
from nlpmodel.writing.figures.style import BLUE, GREY, ORANGE, RED, SKY


def draw(cycle: Cycle, width: float = 8.0) -> Figure:
    scenario, curve, least = cycle.scenario, cycle.workings.curve, cycle.cost_per_time
    figure = style.figure(scenario.name, "cost against the period between overhauls", 4.2, width)
    axes, costs = figure.subplots(), np.array(curve["cost_per_time"], dtype=float)
    axes.plot(curve["period"], costs, color=BLUE, label="Least cost")
    if cycle.period and (near := cycle.workings.nearly_best):
        axes.axvspan(*near, color=SKY, alpha=0.25, linewidth=0, label=f"Within {FLAT:.0%}")
        best = f"Best: {number(cycle.period, 3)}"
        axes.plot(cycle.period, least, "*", color=ORANGE, markersize=15, label=best)
    else:
        axes.axhline(least, color=ORANGE, linestyle="--", label="Never overhauling")
    if cycle.practice and scenario.practice:
        every, fine = scenario.practice.every, cycle.practice.feasible
        label = f"Today: {number(every, 3)}{'' if fine else ', breaks a requirement'}"
        axes.plot(every, cycle.practice.cost, "o", color=GREY if fine else RED, label=label)
    statuses = np.where(np.isnan(costs), "infeasible", "solved").tolist()
    style.mark_gaps(axes, list(zip(curve["period"], statuses, strict=True)))
    cost = f"Cost {plain_words.per_time(scenario)}"
    axes.set(
        xlabel=style.with_unit("Period", scenario.time_unit),
        ylabel=style.with_unit(cost, scenario.currency),
    )
    style.legend(figure, 5 if width > style.NARROW else 2)
    return figure
