"""A host program's signal handlers keep their say."""

import signal

import pytest
from helpers import case

import nlpmodel


@pytest.fixture
def alarm():
    """Raises from a handler of SIGALRM after a while, as a host's time limit does."""

    def arm(error, seconds):
        def handler(number, frame):
            raise error

        signal.signal(signal.SIGALRM, handler)
        signal.setitimer(signal.ITIMER_REAL, seconds)
        return handler

    before = signal.getsignal(signal.SIGALRM)
    yield arm
    signal.setitimer(signal.ITIMER_REAL, 0)
    signal.signal(signal.SIGALRM, before)


@pytest.mark.parametrize("error", [TimeoutError("time is up"), SystemExit(15)])
@pytest.mark.parametrize(
    "call",
    [
        lambda scenario: nlpmodel.solve(scenario, starts=50),
        lambda scenario: nlpmodel.sweep(scenario, {"name": ["a", "b"]}, starts=25, jobs=1),
    ],
    ids=["solve", "sweep"],
)
def test_what_a_handler_raises_ends_the_call(alarm, call, error, capfd):
    scenario = case("steady_200")
    nlpmodel.solve(scenario, starts=1)  # built, so the alarm falls inside IPOPT
    handler = alarm(error, 0.3)
    with pytest.raises(type(error)) as raised:
        call(scenario)
    assert raised.value is error
    assert signal.getsignal(signal.SIGALRM) is handler
    assert capfd.readouterr() == ("", "")


def test_a_handler_that_raises_nothing_runs_and_changes_no_plan():
    ticks, before = [], signal.signal(signal.SIGALRM, lambda *_: ticks.append(1))
    signal.setitimer(signal.ITIMER_REAL, 0.001, 0.001)
    try:
        cost = nlpmodel.solve(case("paper")).cost
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
    assert ticks
    assert cost == nlpmodel.solve(case("paper")).cost
