"""The usual way to share crews: each machine in turn takes its best days among those left."""

import numpy as np

from nlpmodel.planning.settings import Settings
from nlpmodel.reading import machines
from nlpmodel.reading.questions import Inquiry
from nlpmodel.scheduling.couplings import Selection
from nlpmodel.scheduling.plant import plant_of
from nlpmodel.scheduling.search import Runner, Search
from nlpmodel.studies import posing
from nlpmodel.system.workers import Workers


def prepared(scenario, table):
    """Return the fleet's ``Search``, with each machine planned alone."""
    with Inquiry({}) as inquiry:
        fleet = machines.read(table, inquiry, None).members(scenario)
    fleet = posing.with_shared_costs(fleet)
    problems = {name: posing.problem(one) for name, one in fleet.machines.items()}
    runner = Runner(Settings(), Workers(None), lambda *_: None)
    return Search(plant_of(fleet, problems), runner)


def cost(search, tries=30):
    """Return the cost, or infinity. A machine that finds no days goes first in the next try."""
    constraints, order = search.constraints(search.plant), range(len(search.pricers))
    for _ in range(tries):
        booked, left_out = Selection(constraints, ()), []
        for number in order:
            if column := _book(search, booked, number):
                booked.put(column)
            else:
                left_out.append(number)
        if not left_out:
            return booked.rank[1]
        order = left_out + [number for number in order if number not in left_out]
    return np.inf


def _book(search, booked, number):
    """Return the machine's best column on the days left, at the NLP's cost, or None."""
    pricer, jobs = search.pricers[number], booked.constraints.jobs
    free = jobs.slots[number][booked.added_overloads(number) == 0]
    path = pricer.graph.shortest(1e3 * search.unit * ~np.isin(pricer.graph.slots, free))[1]
    if not (path and np.isin(path, free).all()):
        return None
    path = path if pricer.paths.solve(path) else pricer.paths.search_among(path, free)
    return path and booked.constraints.column(number, path, pricer.paths.costs[path])
