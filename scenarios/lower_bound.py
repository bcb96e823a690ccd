"""A lower bound on the cost of every feasible plan, and so on a solver's distance from the optimum.

The problem is (P1) of Sun, Aw, Loxton and Teo (2014) with the scenario's count N of overhauls.
Interval i = 1, ..., N + 1 has one effort e_i in [0, a] and a duration d_i >= rho. The durations sum
to at least t_min and have no upper limit. Within an interval the mean m of the condition decays at
the rate k_i = k1 (1 - e_i), and an overhaul multiplies it by the gain g. The operating cost is
c0 + c1 x + c2 x^2 for a unit of time in condition x, and the other costs are affine.
The condition must be at least x_min with probability p1 at each instant. Its noise has the
volatility k2 between overhauls, and an overhaul adds the variance k6.

The proof replaces the cost by a function F(e, d) that is no greater on any feasible plan, and then
finds the global minimum of F. It needs no grid.

1. The variance is bounded below by a multiple of m^2 (`envelope`), which removes it from the cost.
2. The condition's floor implies a least mean at the replacement (`least_final_mean`). F adds
   multiplier * log(least mean / final mean) to the cost. Every other requirement is dropped.
3. F is concave in e for fixed d. When each effort is 0 or a, it is also concave in d and bounded
   below (`check_concavity`). Its minimum is therefore at a vertex: each effort is 0 or a, and all
   intervals last rho, except that one is lengthened if the life would be shorter than t_min.
4. Dynamic programming finds the least value at a vertex (`cheapest_vertices`).

Rounding errors are enclosed by interval arithmetic, in the assumptions as well as in the bound. The
data are the scenario's numbers as doubles. One number is not enclosed: SciPy's normal quantile is
trusted to within QUANTILE_ERROR. It matters only if the multiplier is positive.

`python scenarios/lower_bound.py` writes results/lower_bound/bound.csv.
"""

from __future__ import annotations

import csv
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from scipy.optimize import linprog
from scipy.special import ndtri

import nlpmodel

HERE = Path(__file__).resolve().parent
OUT = HERE.parent / "results" / "lower_bound"

QUANTILE_ERROR = 1e-9  # SciPy's quantile is good to about 1e-15
DIGITS = Context(prec=40)  # Decimal's exp, ln and sqrt are correctly rounded; libm's need not be

# Every other key must have its default, so a feature that the proof does not know is refused.
COVERED_KEYS = frozenset(
    """
    name time_unit currency
    machine.degradation_rate machine.volatility machine.output_rate
    machine.initial_condition machine.initial_variance maintenance.max_effort
    overhaul.count overhaul.gain overhaul.offset overhaul.variance overhaul.min_gap horizon.min
    requirements.min_condition requirements.condition_probability
    requirements.min_output requirements.output_probability
    costs.operating.constant costs.operating.linear costs.operating.quadratic
    costs.maintenance.constant costs.maintenance.linear
    costs.overhaul.constant costs.overhaul.linear costs.salvage.constant costs.salvage.linear
    """.split()
)


class AssumptionError(ValueError):
    """The proof does not apply to this scenario."""


def require(holds: bool, reason: str) -> None:
    if not holds:
        raise AssumptionError(f"No bound is proved: {reason}.")


@dataclass(frozen=True)
class Enclosure:
    """Two doubles with an exact real number between them. Every operation rounds outwards."""

    low: float
    high: float

    @staticmethod
    def of(value: Enclosure | float) -> Enclosure:
        return value if isinstance(value, Enclosure) else Enclosure(value, value)

    @staticmethod
    def around(*rounded: float) -> Enclosure:
        """Enclose results that are each within one unit in the last place of the exact one."""
        require(all(map(math.isfinite, rounded)), "a number is beyond the range of doubles")
        return Enclosure(
            math.nextafter(min(rounded), -math.inf), math.nextafter(max(rounded), math.inf)
        )

    def __neg__(self) -> Enclosure:
        return Enclosure(-self.high, -self.low)

    def __add__(self, other: Enclosure | float) -> Enclosure:
        other = Enclosure.of(other)
        return Enclosure.around(self.low + other.low, self.high + other.high)

    def __sub__(self, other: Enclosure | float) -> Enclosure:
        return self + -other

    def __mul__(self, other: Enclosure | float) -> Enclosure:
        other = Enclosure.of(other)
        ends = product((self.low, self.high), (other.low, other.high))
        return Enclosure.around(*(x * y for x, y in ends))

    def __truediv__(self, other: Enclosure | float) -> Enclosure:
        other = Enclosure.of(other)
        require(other.low > 0, "a divisor is too close to 0 for doubles")
        ends = product((self.low, self.high), (other.low, other.high))
        return Enclosure.around(*(x / y for x, y in ends))

    def apply(self, increasing: Callable[[Decimal], Decimal]) -> Enclosure:
        return Enclosure.around(*(float(increasing(Decimal(x))) for x in (self.low, self.high)))

    def positive_part(self) -> Enclosure:
        return Enclosure(max(self.low, 0.0), max(self.high, 0.0))


ONE = Enclosure.of(1.0)


class Envelope(NamedTuple):
    """Bounds that hold for every plan. The lists have one entry for each interval."""

    greatest_means: list[Enclosure]
    quadratic_costs: list[Enclosure]  # q_i, with c2 E[x^2] >= q_i m^2 throughout interval i
    final_ratio: Enclosure  # at most variance / m^2 at the replacement


class Vertex(NamedTuple):
    """A lower bound on the cost of a vertex, before the multiplier's term, and its last mean."""

    cost: float
    mean: Enclosure


class Bound(NamedTuple):
    """No feasible plan costs less than `cost`. The multiplier is that of log(final mean)."""

    cost: float
    multiplier: float


def dotted_keys(table: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from dotted_keys(value, f"{prefix}{key}.")
        else:
            yield prefix + key


def check_model(scenario: nlpmodel.Scenario) -> None:
    """Refuse a scenario that is not the problem stated at the top of this file."""
    stated = scenario.model_dump(exclude_defaults=True, warnings=False)
    others = sorted(set(dotted_keys(stated)) - COVERED_KEYS)
    require(not others, f"the proof does not cover {', '.join(others)}")
    overhaul, start = scenario.overhaul, scenario.machine.initial_condition
    quadratic = scenario.costs.operating.quadratic
    require(isinstance(overhaul.count, int), "overhaul.count must be one whole number")
    require(overhaul.offset == 0, f"overhaul.offset is {overhaul.offset} and must be 0")
    require(overhaul.gain >= 1, f"overhaul.gain is {overhaul.gain} and must be at least 1")
    require(start > 0, f"machine.initial_condition is {start} and must be positive")
    require(quadratic >= 0, f"costs.operating.quadratic is {quadratic} and must not be negative")


def decay_rate(scenario: nlpmodel.Scenario, effort: float) -> Enclosure:
    return (ONE - effort) * scenario.machine.degradation_rate


def fixed_cost_rate(scenario: nlpmodel.Scenario, effort: float) -> Enclosure:
    """The part of the cost of a unit of time that does not depend on the condition."""
    operating, maintenance = scenario.costs.operating, scenario.costs.maintenance
    return Enclosure.of(effort) * maintenance.linear + maintenance.constant + operating.constant


def vertex_durations(scenario: nlpmodel.Scenario) -> tuple[Enclosure, Enclosure]:
    """The shortest duration, and that of the one interval which extends the life to t_min."""
    short = Enclosure.of(scenario.overhaul.min_gap)
    slack = -short * (scenario.overhaul.count + 1) + scenario.horizon.min
    return short, short + slack.positive_part()


def envelope(scenario: nlpmodel.Scenario) -> Envelope:
    """Follow the plan with full effort, the earliest overhauls and the earliest replacement.

    Since g >= 1, no plan has a greater mean than this one at any time, or just after its i-th
    overhaul. The ratio variance / m^2 grows at the rate k2^2 / m^2, and by k6 / m^2 at an overhaul,
    with m taken after it. Any other plan reaches interval i, and the replacement, no earlier and
    through means that are no greater. Its ratio there is thus at least this plan's.
    """
    machine, overhaul = scenario.machine, scenario.overhaul
    rate = decay_rate(scenario, scenario.maintenance.max_effort)
    short, long = vertex_durations(scenario)
    diffusion = Enclosure.of(machine.volatility) * machine.volatility
    mean, ratio = Enclosure.of(machine.initial_condition), Enclosure.of(0.0)
    added_variance = machine.initial_variance
    means, quadratics = [], []
    for duration in [short] * overhaul.count + [long]:
        ratio += Enclosure.of(added_variance) / (mean * mean)
        means.append(mean)
        quadratics.append((ratio + 1) * scenario.costs.operating.quadratic)
        end = mean * (-rate * duration).apply(DIGITS.exp)
        ratio += diffusion * (ONE / (end * end) - ONE / (mean * mean)) / (rate * 2)
        mean, added_variance = end * overhaul.gain, overhaul.variance
    return Envelope(means, quadratics, ratio.positive_part())


def least_final_mean(scenario: nlpmodel.Scenario, limits: Envelope) -> float | None:
    """A positive number that the mean of every feasible plan reaches at the replacement, if known.

    The floor asks for m - z sqrt(variance) >= x_min, where z is the normal quantile of p1. If
    z >= 0, this implies m (1 - z sqrt(final_ratio)) >= x_min.
    """
    floor = scenario.requirements.min_condition
    probability = scenario.requirements.condition_probability
    if probability is None or floor <= 0 or probability < 0.5:
        return None
    quantile = max(float(ndtri(probability)) - QUANTILE_ERROR, 0.0)
    factor = ONE - limits.final_ratio.apply(DIGITS.sqrt) * quantile
    return (Enclosure.of(floor) / factor).low if factor.low > 0 else None


def check_concavity(scenario: nlpmodel.Scenario, limits: Envelope) -> None:
    """Refuse a scenario unless the minimum of F is provably at a vertex.

    At a fixed time within an interval, log m is affine in the efforts. At the end of an interval it
    is also affine in the durations, for fixed efforts. So F is concave in each group of variables
    if it is an affine function plus terms that are concave in log m. The multiplier's term is
    affine in log m, so the checks hold for every multiplier that is not negative.
    """
    costs, gain = scenario.costs, Enclosure.of(scenario.overhaul.gain)
    c1, q = Enclosure.of(costs.operating.linear), limits.quadratic_costs
    efforts = (0.0, scenario.maintenance.max_effort)
    rates = [decay_rate(scenario, effort) for effort in efforts]

    def require_concave(linear: Enclosure, quadratic: Enclosure, i: int, variable: str) -> None:
        # The second derivative of P m + Q m^2 in log m is m (P + 4 Q m). The second factor is
        # affine in m, so it is enough to test m = 0 and the greatest mean.
        at_greatest = linear + quadratic * limits.greatest_means[i] * 4
        require(
            linear.high <= 0 and at_greatest.high <= 0,
            f"the cost of interval {i + 1} may not be concave in the {variable}",
        )

    # In the efforts, the terms are the overhauls, the salvage and the operating cost at each time.
    require(costs.overhaul.linear <= 0, "costs.overhaul.linear must not be positive")
    require(costs.salvage.linear >= 0, "costs.salvage.linear must not be negative")
    for i in range(len(q)):
        require_concave(c1, q[i], i, "efforts")

    # In the durations, the integral of c1 m + q_i m^2 over interval i is the fall in
    # (c1 m + q_i m^2 / 2) / k_i. The mean at the end of interval i thus appears in that integral,
    # in the overhaul's cost and, times g, in the next integral. The efforts are now 0 or a.
    for i, rate, next_rate in product(range(len(q) - 1), rates, rates):
        linear = c1 * (gain / next_rate - ONE / rate) + costs.overhaul.linear
        quadratic = (q[i + 1] * gain * gain / next_rate - q[i] / rate) / 2
        require_concave(linear, quadratic, i, "durations")
    for rate in rates:
        linear = -c1 / rate - costs.salvage.linear
        require_concave(linear, -q[-1] / (rate * 2), len(q) - 1, "durations")

    # The terms in m are bounded, and the multiplier's term does not fall with a duration. So this
    # check bounds F below, and a concave function that is bounded below on a ray cannot fall on it.
    require(
        all(fixed_cost_rate(scenario, effort).low > 0 for effort in efforts),
        "costs.operating.constant plus the maintenance cost must be positive at every effort",
    )


def cheapest_vertices(scenario: nlpmodel.Scenario, limits: Envelope) -> list[Vertex]:
    """The cheapest vertex for each final state, by forward dynamic programming.

    The state after an interval is the number of short intervals with full effort so far, and the
    effort of the long interval, or None if it is still to come. The state determines the mean and
    the choices that remain, so only the cheapest way to reach it is kept.
    """
    costs, count = scenario.costs, scenario.overhaul.count
    short, long = vertex_durations(scenario)
    choices = []
    for effort, is_long in product({0.0, scenario.maintenance.max_effort}, (False, True)):
        rate, duration = decay_rate(scenario, effort), long if is_long else short
        fixed_cost = fixed_cost_rate(scenario, effort) * duration
        choices.append((effort, is_long, rate, (-rate * duration).apply(DIGITS.exp), fixed_cost))

    states: dict[tuple[int, float | None], Vertex]
    states = {(0, None): Vertex(0.0, Enclosure.of(scenario.machine.initial_condition))}
    for i, quadratic in enumerate(limits.quadratic_costs):
        before, states = states, {}
        for (maintained, long_effort), (so_far, start) in before.items():
            for effort, is_long, rate, decay, fixed_cost in choices:
                if is_long and long_effort is not None:
                    continue
                end = start * decay
                mean_integral = (start - end) / rate
                square_integral = mean_integral * (start + end) / 2
                cost = fixed_cost + so_far
                cost += mean_integral * costs.operating.linear + square_integral * quadratic
                if i < count:
                    cost += end * costs.overhaul.linear + costs.overhaul.constant
                    end *= scenario.overhaul.gain
                else:
                    cost -= end * costs.salvage.linear + costs.salvage.constant
                state = (
                    (maintained, effort) if is_long else (maintained + (effort > 0), long_effort)
                )
                if state not in states or cost.low < states[state].cost:
                    states[state] = Vertex(cost.low, end)
    return [vertex for (_, long_effort), vertex in states.items() if long_effort is not None]


def lower_bound(scenario: nlpmodel.Scenario) -> Bound:
    """The minimum of F for the best multiplier. Raises AssumptionError if the proof fails."""
    check_model(scenario)
    limits = envelope(scenario)
    check_concavity(scenario, limits)
    vertices = cheapest_vertices(scenario, limits)
    costs = [vertex.cost for vertex in vertices]
    least_mean = least_final_mean(scenario, limits)
    if least_mean is None:
        return Bound(min(costs), 0.0)

    # A feasible plan has log(least mean / final mean) <= 0, so every multiplier >= 0 gives a bound.
    # The linear program maximises t subject to t <= cost + multiplier * shortfall at each vertex.
    # It only chooses the multiplier, and so its accuracy does not affect the proof.
    shortfalls = [(Enclosure.of(least_mean) / v.mean).apply(DIGITS.ln) for v in vertices]
    rows = [[1.0, -shortfall.low] for shortfall in shortfalls]
    dual = linprog([-1.0, 0.0], A_ub=rows, b_ub=costs, bounds=[(None, None), (0, None)])
    multiplier = max(0.0, float(dual.x[1])) if dual.success else 0.0
    priced = (s * multiplier + cost for s, cost in zip(shortfalls, costs, strict=True))
    return Bound(min(value.low for value in priced), multiplier)


def main() -> None:
    places = Decimal("0.0001")
    rows = [["scenario", "lower_bound", "best_found", "gap", "gap_percent", "multiplier"]]
    for name in ("paper", "tight_condition"):
        scenario = nlpmodel.load(HERE / f"{name}.toml")
        bound, best = lower_bound(scenario), nlpmodel.solve(scenario).cost
        low = Decimal(bound.cost).quantize(places, ROUND_FLOOR)
        high = Decimal(best).quantize(places, ROUND_CEILING)
        percent = (100 * (high - low) / high).quantize(places, ROUND_CEILING)
        rows.append([name, *map(str, (low, high, high - low, percent)), f"{bound.multiplier:.1f}"])
        print(f"{name}: no plan costs less than {low:,}. The best found costs {high:,},")
        print(f"  which is within {high - low} ({percent}%) of the global optimum.")
    OUT.mkdir(parents=True, exist_ok=True)
    with (OUT / "bound.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    main()
