"""The usual way to share crews: each machine in turn takes its best days among those left."""

import numpy as np

from nlpmodel.fleets.fleet_search import FleetSearch
from nlpmodel.planning.settings import Settings
from nlpmodel.reading import machines
from nlpmodel.reading.questions import Inquiry
from nlpmodel.system.workers import Workers


def prepared(scenario, table):
    with Inquiry({}) as inquiry:
        fleet = machines.read(table, inquiry, None).members(scenario)
    return FleetSearch(fleet, Settings(), Workers(None), lambda *_: None)


def cost(search, tries=30):
    """A machine that finds no days left goes first in the next try. Infinite if none succeeds."""
    time, order = search.occupancy(search.fleet.resources), list(range(len(search.members)))
    for _ in range(tries):
        load, total, left_out = np.zeros(len(time.room)), 0.0, []
        for number in order:
            if booked := _book(search, time, number, load >= time.room):
                total += booked[0]
                load[time.rows(number, booked[1])] += 1
            else:
                left_out.append(number)
        if not left_out:
            return total
        order = left_out + [number for number in order if number not in left_out]
    return np.inf


def _book(search, time, number, full):
    """The cost and the path. Its rates are the NLP's, as in ``fleet``."""
    member, free = search.members[number], time.slots[number][time.prices(number, 1.0 * full) == 0]
    path = member.routes.best(1e3 * search.unit * ~np.isin(member.routes.slots, free))[1]
    if not (path and np.isin(path, free).all()):
        return None
    found = path if member.priced.price(path) else member.priced.rival(path, free)
    return found and (member.priced.costs[found], found)
