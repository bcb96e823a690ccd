"""A plan's schedule and trajectory as tables."""

from nlpmodel.checks import Verification
from nlpmodel.checks.chances import probabilities
from nlpmodel.model import Moments
from nlpmodel.scenario import Scenario, Signal
from nlpmodel.values import Array, Schedule, Table


def schedule(scenario: Scenario, given: Schedule) -> Table:
    """Return schedule.csv's table, with a row for each stretch of constant maintenance rate.

    Intervals are numbered on from the overhauls already done.
    """
    table: Table = {
        "interval": (given.intervals + scenario.origin.overhauls + 1).tolist(),
        "start": given.starts.tolist(),
        "end": given.ends.tolist(),
        "duration": given.durations.tolist(),
        "maintenance_rate": given.rates.tolist(),
        "overhaul": given.overhauls.tolist(),
    }
    if scenario.horizon.start:
        for name in ("start", "end"):
            table[f"{name}_date"] = [scenario.date(time) for time in table[name]]
    return table


def trajectory(scenario: Scenario, verification: Verification) -> Table:
    """Tabulate the moments over time. An overhaul has two rows: just before it and just after."""
    course = verification.course
    states = course.states.reshape(course.times.size, -1)
    moments = in_signal(scenario.signal, states)
    return {
        "time": course.times.ravel().tolist(),
        **{name: column.tolist() for name, column in moments._asdict().items()},
        "condition_probability": probabilities(verification.scenario, course.condition).tolist(),
    }


def in_signal(signal: Signal, states: Array) -> Moments:
    """Convert moments from the model's condition, which always falls, to the user's measure."""
    moments = Moments(*states.T[: len(Moments._fields)])
    mean, covariance = signal.value(moments.condition_mean), signal.sign * moments.covariance
    return moments._replace(condition_mean=mean, covariance=covariance)
