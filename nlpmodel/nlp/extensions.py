"""The optional costs and constraints of problem (P2), which keys or the planner switch on.

Most are a cost or a limit at each overhaul. Such a one is a single formula that takes numbers,
arrays or symbols, so the days of a calendar, the steady cycle and the diagnosis use it too.

To add one, write a subclass and enter it in ``of``. Then write it again in ``checks/``, since no
plan is returned that the verification has not confirmed independently.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import casadi

from nlpmodel.model import Population, States, Value, probability
from nlpmodel.nlp.forms import (
    AFTER_OVERHAUL,
    BEFORE_OVERHAUL,
    EVERY,
    LAST,
    OBJECTIVE,
    Term,
    Trajectory,
)
from nlpmodel.nlp.parameters import REQUIREMENTS, Symbols
from nlpmodel.scenario import Scenario


def of(scenario: Scenario) -> tuple["Extension", ...]:
    """Return the extensions that the scenario's keys switch on."""
    overhaul = scenario.overhaul
    in_use = {
        Downtime(): overhaul.duration > 0,
        Setup(): scenario.costs.setup > 0,
        Failure(): scenario.costs.failure > 0,
        # With a gain of 0 every overhaul restores the same, which the scenario itself checks.
        MaxRestored(): overhaul.max_restored is not None and overhaul.gain > 0,
        WholeLife(): scenario.states(WholeLife.key),
    }
    return tuple(extension for extension, used in in_use.items() if used)


@dataclass(frozen=True)
class Extension(ABC):
    """An addition to the NLP. It is part of the cache key, so equal ones must give equal NLPs."""

    def adjusted(self, values: dict[str, Value]) -> dict[str, Value]:
        """Return expressions that replace some of the interval's parameters and variables."""
        return {}

    @abstractmethod
    def terms(self, path: Trajectory, symbols: Symbols) -> list[Term]:
        """Return what each interval adds to the objective and the rows."""


class OverhaulCost(Extension):
    """A cost that is paid at each overhaul."""

    at_replacement: ClassVar[bool] = False
    in_a_shutdown: ClassVar[bool] = True
    """Whether the cost is also paid for an overhaul inside a shutdown."""

    @abstractmethod
    def price(self, scenario: Scenario, population: Population, before: States) -> Value:
        """Return the expected amount that is paid at the overhaul's start."""

    def terms(self, path: Trajectory, symbols: Symbols) -> list[Term]:
        price = path.discount * self.price(symbols.scenario, symbols.population, path.ends)
        price *= 1 if self.in_a_shutdown else 1 - symbols["shutdown"]
        intervals = EVERY if self.at_replacement else BEFORE_OVERHAUL
        return [Term(OBJECTIVE, price / symbols.scales.cost, intervals, summed=True)]


class Downtime(OverhaulCost):
    """The cost of the time for which an overhaul stops the machine."""

    in_a_shutdown = False

    def price(self, scenario: Scenario, population: Population, before: States) -> Value:
        return scenario.costs.downtime * scenario.overhaul.duration


class Setup(OverhaulCost):
    """The set-up cost that a lone machine pays for each overhaul. A plant's jobs can share one."""

    in_a_shutdown = False

    def price(self, scenario: Scenario, population: Population, before: States) -> Value:
        return scenario.costs.setup


class Failure(OverhaulCost):
    """The cost of finding the machine beyond its limit, at an overhaul or at the replacement."""

    at_replacement = True

    def price(self, scenario: Scenario, population: Population, before: States) -> Value:
        floor = scenario.requirements.min_condition
        return scenario.costs.failure * population.chance_below(floor, before)


class OverhaulLimit(Extension):
    """A limit on the condition at an overhaul, which too much maintenance would break."""

    key: ClassVar[str]
    """The scenario's key for it, which is the name of its rows too."""
    conflict: ClassVar[str]
    """The words in which a diagnosis says why the other requirements can rule the limit out."""

    @abstractmethod
    def room(self, scenario: Scenario, population: Population, before: States) -> Value:
        """Return the condition's distance from the limit, which is negative if it is broken."""

    def terms(self, path: Trajectory, symbols: Symbols) -> list[Term]:
        room = self.room(symbols.scenario, symbols.population, path.ends)
        return [Term(self.key, room / symbols.condition.scale - symbols["spare"], BEFORE_OVERHAUL)]


class MaxRestored(OverhaulLimit):
    """No overhaul may come so early that it takes the mean condition beyond ``max_restored``."""

    key = "overhaul.max_restored"
    conflict = "the other requirements need overhauls so early that they would restore more"

    def room(self, scenario: Scenario, population: Population, before: States) -> Value:
        restored = population.mean(at.condition_mean for at in population.overhaul(before))
        return scenario.overhaul.max_restored - restored


class WholeLife(Extension):
    """Require a probability P of never falling below the floor, by a log-sum-exp surrogate.

    P has no closed form. Each point (see ``Margins``) has score = (mean - floor) / deviation, and
    one row asks that a soft minimum of these scores be high enough. With z_P the normal quantile of
    P,

        sum over all points of share * exp(-sharpness * (score - centre - slope * z_P)) <= 1

    ``planning/correction/`` fits share, centre, sharpness and slope to the exact P and its
    gradient.
    """

    key = "requirements.never_below_probability"

    def adjusted(self, values: dict[str, Value]) -> dict[str, Value]:
        """Require at least the same probability at each instant, which this requirement implies."""
        instant = "requirements.condition_probability"
        return {instant: casadi.fmax(values[instant], values[self.key])}

    def terms(self, path: Trajectory, symbols: Symbols) -> list[Term]:
        floor, margins, risk = symbols.condition, symbols.margins, 0
        assert margins
        for k, at in enumerate(path.points):
            deviation = floor.deviation(at.condition_variance)
            score = (at.condition_mean - floor.level) / deviation
            if k:
                fall = symbols.scenario.machine.volatility, path.decay_rates[k - 1], floor.level
                score -= probability.unseen_crossings(*fall, score, deviation) / deviation
            t = margins.sharpness * (margins.centres[k] + margins.slope * symbols[self.key] - score)
            # No term of a feasible sum is much above its share, so far out a parabola will do.
            capped, excess = casadi.fmin(t, 5), casadi.fmax(t - 5, 0)
            risk += margins.shares[k] * casadi.exp(capped) * (1 + excess + excess**2 / 2)
        return [Term(self.key, casadi.SX(1), LAST), Term(self.key, -risk, summed=True)]


class TerminalCost(Extension):
    """The terminal cost of a machine that goes on running after the plan's horizon.

    The horizon H = horizon.min falls inside an interval. The plan carries that interval through to
    its overhaul, which ends at a time T of its choice, and pays

        (the overhaul's price, downtime and set-up) - g (T - H)

    where g is the cost of the best steady cycle for a unit of time. This is the relative value of
    average-cost dynamic programming (Puterman 1994, chapter 11), so no date is favoured by H.
    """

    def terms(self, path: Trajectory, symbols: Symbols) -> list[Term]:
        costs, stop = symbols.scenario.costs, symbols["overhaul.duration"]
        price = symbols.population.expected(costs.overhaul, path.ends)
        price += costs.downtime * stop + costs.setup
        credit = symbols["long_run_cost"] * (path.elapsed + stop - symbols["horizon.min"])
        return [Term(OBJECTIVE, (price - credit) / symbols.scales.cost, LAST)]


class Slack(Extension):
    """The elastic problem: in place of the cost, minimise how far requirements must be eased.

    Each requirement is lowered by the slack times its parameter ``ease.KEY``, which is 0 for one
    that is kept. One slack for the whole life would be a dense column, so each interval has a copy
    as its last variable.
    """

    def adjusted(self, values: dict[str, Value]) -> dict[str, Value]:
        return {key: values[key] - values["slack"] * values[f"ease.{key}"] for key in REQUIREMENTS}

    def terms(self, path: Trajectory, symbols: Symbols) -> list[Term]:
        return [
            Term(OBJECTIVE, symbols["slack"], summed=True),
            Term("slack", symbols["slack"], AFTER_OVERHAUL, equality=True),
            Term("slack", -symbols["slack"], BEFORE_OVERHAUL, equality=True),
        ]
