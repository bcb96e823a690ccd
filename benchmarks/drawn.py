"""Seeded scenarios of every kind, most of them feasible, with requirements that tend to bind."""

import math
from datetime import timedelta

import numpy as np

from nlpmodel.checks.verification import verify
from nlpmodel.scenario.scenario import Scenario
from nlpmodel.scheduling.calendar import SlotGrid
from nlpmodel.values.schedule import Schedule, overhaul_flags


def draw(seed: int) -> Scenario:
    """The floors are set near what a random schedule reaches."""
    rng = np.random.default_rng(seed)
    uniform = rng.uniform

    def choice(*options):
        return options[rng.integers(len(options))]

    count, levels = choice(0, 1, 2, 3, 5, 8, 12, 20, 30), choice(1, 1, 1, 2, 3)
    k1, effort = 10 ** uniform(-3, 0), uniform(0.03, 0.6)
    gap = uniform(0.05, 0.4) / k1
    life = (count + 1) * gap * uniform(0.9, 2.5)
    if uniform() < 0.55:
        gain, offset = float(np.exp(k1 * life / (count + 1) * uniform(0.5, 1.1))), 0.0
    else:
        gain = choice(0, uniform(0, 0.9))
        offset = (1 - gain) * uniform(0.85, 1.05)
    latest = max(life, (count + 1) * gap) * uniform(1.05, 1.8)
    horizon, discount = choice(({}, 0), ({}, 0), ({"max": latest}, uniform(0, 0.3) * k1))
    overhaul = 40 * gap * uniform(0.2, 3)
    scenario = Scenario.from_dict(
        {
            "name": f"drawn {seed}",
            "machine": {
                "degradation_rate": k1,
                "volatility": 10 ** uniform(-2.5, -1) * k1**0.5,
                "output_rate": 10 ** uniform(-2, 3),
                "initial_condition": 1,
                "initial_variance": choice(0, 10 ** uniform(-5, -3)),
            },
            "maintenance": {"max_effort": effort, "levels": levels},
            "overhaul": {
                "count": count,
                "gain": gain,
                "offset": offset,
                "variance": choice(0, 10 ** uniform(-5, -3)),
                "min_gap": gap,
            },
            "horizon": {"min": life, **horizon},
            "requirements": {
                "min_condition": 0,
                "condition_probability": choice(0.8, 0.9, 0.95, 0.99, 0.9999),
                "min_output": 0,
                "output_probability": choice(0.8, 0.9, 0.99),
            },
            "costs": {
                "operating": {
                    "constant": 40,
                    "linear": -uniform(0, 45),
                    "quadratic": uniform(0, 6),
                },
                "maintenance": {
                    "linear": 10 ** uniform(1, 2.4),
                    "quadratic": choice(0, uniform(0, 100)),
                },
                "overhaul": {"constant": overhaul, "linear": -overhaul * uniform(0, 0.6)},
                "salvage": {
                    "linear": 10 ** uniform(0.5, 2) / k1,
                    "quadratic": choice(0, uniform(0, 10) / k1),
                },
                "discount_rate": discount,
            },
        }
    )
    over = max(life - (count + 1) * gap, 0)
    durations = gap + over * rng.dirichlet(np.full(count + 1, choice(1, 30)))
    ends = np.cumsum(np.repeat(durations / levels, levels))
    rates = np.full(len(ends), uniform(0.3, 1) * effort * k1)
    reached = verify(scenario, Schedule(0.0, ends, rates, overhaul_flags(count + 1, levels)))
    floor = reached.condition.level * uniform(0.5, 1.05)
    output = reached.output.level * choice(0, uniform(0.8, 1.15))
    return scenario.replace(
        {"requirements.min_condition": floor, "requirements.min_output": max(output, 0)}
    )


def draw_for_a_real_machine(seed: int) -> Scenario:
    """With a wear spread, a whole-life requirement or both, and often downtime.

    The floor is set just under what an even plan at a high effort keeps, so a plan exists, and
    the requirement tends to bind.
    """
    rng, plain = np.random.default_rng([seed, 1]), draw(seed)
    kind, required = rng.integers(1, 4), float(rng.choice([0.5, 0.8, 0.95, 0.99, 0.9999]))
    downtime = float(rng.choice([0, 0.08])) * plain.overhaul.min_gap
    changes = {
        "machine.wear_spread": float(rng.choice([0.02, 0.05, 0.1, 0.2, 0.4])) if kind & 2 else 0,
        "machine.volatility": plain.machine.volatility * (rng.uniform() < 0.85),
        "overhaul.duration": downtime,
        "costs.downtime": 80,
        "horizon.max": None,
        "requirements.min_output": 0,
        "requirements.condition_probability": None if kind & 1 else required,
        "requirements.never_below_probability": required if kind & 1 else None,
    }
    scenario, intervals = plain.replace(changes), plain.overhaul.count + 1
    period = max(plain.horizon.min / intervals, plain.overhaul.min_gap) + downtime
    ends = period * np.arange(1, intervals + 1) - downtime
    rates = np.full(intervals, rng.uniform(0.6, 1) * plain.max_rate)
    schedule = Schedule(0.0, ends, rates, overhaul_flags(intervals, 1), downtime)

    def kept(floor: float) -> bool:
        return not verify(
            scenario.replace({"requirements.min_condition": floor}), schedule
        ).violations

    floor = verify(scenario, schedule).condition.level - 1e-9
    step = 1e-4
    while not kept(floor):
        floor, step = floor - step, 1.6 * step
    return scenario.replace({"requirements.min_condition": floor, "horizon.max": 1.5 * ends[-1]})


def draw_with_tight_floors(seed: int) -> Scenario:
    """Wider ranges, and floors just under what a good plan keeps. These have many optima.

    An even seed has only the paper's keys. An odd one may have an offset, levels, a latest
    replacement and discounting.
    """
    rng, plain = np.random.default_rng([seed, 2]), draw(seed)
    uniform, extended = rng.uniform, bool(seed % 2)
    k1, intervals = plain.machine.degradation_rate, plain.overhaul.count + 1
    period, effort = uniform(0.1, 0.55), uniform(0.05, 0.9)  # the period is in decay times
    gain, offset = float(np.exp(period * (1 - effort * uniform()) * uniform(0.7, 1.1))), 0.0
    if extended and uniform() < 0.7:
        gain = float(rng.choice([0, uniform(0, 0.9)]))
        offset = (1 - gain) * uniform(0.88, 1.0)
    life, gap = intervals * period / k1, period / k1 / uniform(1.3, 4.5)
    latest = life * uniform(1, 1.6) if extended and uniform() < 0.75 else None
    overhaul = 40 * gap * 10 ** uniform(-0.8, 0.7)
    scenario = plain.replace(
        {
            "maintenance.max_effort": effort,
            "maintenance.levels": plain.maintenance.levels if extended else 1,
            "overhaul.gain": gain,
            "overhaul.offset": offset,
            "overhaul.min_gap": gap,
            "horizon.min": life,
            "horizon.max": latest,
            "costs.operating.linear": -uniform(0, 80 if latest else 24),
            "costs.maintenance.quadratic": float(rng.choice([0, uniform(0, 280)])),
            "costs.overhaul.constant": overhaul,
            "costs.overhaul.linear": -overhaul * uniform(0, 0.5),
            "costs.salvage.linear": 10 ** uniform(0.3, 2) / k1,
            "costs.discount_rate": float(rng.choice([0, uniform(0, 1.1)])) * k1 if latest else 0,
        }
    )
    levels = scenario.maintenance.levels
    ends = np.linspace(0, life, intervals * levels + 1)[1:]
    rates = np.full(len(ends), uniform(0.3, 1) * effort * k1)
    reached = verify(scenario, Schedule(0.0, ends, rates, overhaul_flags(intervals, levels)))
    floor = reached.condition.level - abs(reached.condition.level) * uniform(0, 0.4)
    output = reached.output.level * float(rng.choice([0, uniform(0.85, 1.05)]))
    return scenario.replace(
        {"requirements.min_condition": floor, "requirements.min_output": max(output, 0)}
    )


def draw_with_changing_wear(seed):
    """Any of the keys for wear that changes, in any units, beside any of the others.

    The limit lies a little beyond where the median machine is after an even plan's worst interval.
    """
    rng = np.random.default_rng(seed)

    def maybe(share, *values):
        return values[rng.integers(len(values))] if rng.uniform() < share else None

    count, period = int(rng.integers(2, 7)), float(rng.choice([30, 180, 900]))
    exponent, ageing = maybe(0.5, 0.5, 0.7, 1.6, 2.5, 4), maybe(0.4, 0.9, 1.05, 1.15)
    use, runs_away, spread = maybe(0.4, 0.35, 0.6), maybe(0.4, True), maybe(0.5, 0.05, 0.12, 0.3)
    new, sign, decay = float(rng.choice([1, 50, 400])), rng.choice([-1, 1]), rng.uniform(0.3, 0.8)
    reach, worst = new * rng.uniform(0.4, 0.9), max((ageing or 1) ** count, 1)
    rate = (decay / worst) ** (1 / (exponent or 1)) / (period * (use or 1))
    fast = decay * np.exp(2 * (spread or 0)) * rng.uniform(1.1, 1.5)
    drop = reach * (np.expm1(fast) if runs_away else -np.expm1(-fast))
    level = new - sign * reach if runs_away else new + sign * reach
    gain, failure, price = maybe(0.4, 0.2) or 0.0, maybe(0.5, 4, 20, 100), 800.0
    slope = sign * 2 * price / (period * drop)
    whole_life = maybe(0.15, 0.9)
    changes = {
        "machine.degradation_rate": rate,
        "machine.initial_condition": new,
        "machine.volatility": (maybe(0.85, 0.01, 0.04) or 0) * drop * rate**0.5,
        "machine.runaway_from" if runs_away else "machine.worn_condition": level,
        "machine.wear_exponent": exponent,
        "machine.wear_spread": spread,
        "machine.use": use,
        "maintenance.max_effort": maybe(0.5, 0.3),
        "maintenance.levels": maybe(0.1, 2),
        "overhaul.count": maybe(0.85, count),
        "overhaul.gain": gain,
        "overhaul.offset": new * (1 - gain) - sign * gain * drop * 0.3,
        "overhaul.variance": ((maybe(0.7, 0.02) or 0) * min(drop, reach)) ** 2,
        "overhaul.min_gap": period / 10,
        "overhaul.duration": maybe(0.5, period / 40),
        "overhaul.ageing": ageing,
        "horizon.min": period * (count + 1),
        "horizon.max": maybe(0.8, period * (count + 1)),
        f"requirements.{'max' if sign > 0 else 'min'}_condition": new + sign * drop,
        "requirements.condition_probability": None if failure or whole_life else 0.95,
        "requirements.never_below_probability": whole_life,
        "costs.operating": {"constant": price / period - slope * new, "linear": slope},
        "costs.maintenance": {"linear": price / period / 3, "quadratic": 2 * price / period},
        "costs.overhaul.constant": price,
        "costs.failure": failure and failure * price,
        "costs.discount_rate": maybe(0.4, 0.05 / period),
        "calendar.step": maybe(0.15, period / 30),
    }
    if sign < 0 and new > drop and maybe(0.3, True):
        output = (use or 1) * period * (count + 1) * (new - drop * rng.uniform(0.3, 0.7))
        changes |= {"machine.output_rate": 1, "requirements.min_output": 0.97 * output}
        changes["requirements.output_probability"] = 0.8
    return Scenario.from_dict({"machine": {"degradation_rate": 1}}).replace(changes)


def draw_for_a_plant(seed: int, *, runs_away: bool = False) -> Scenario:
    """A new machine's life, in which each feature is there or not. A plan exists at any time.

    The limits are set just beyond what an even plan keeps, so several tend to bind.
    """
    rng = np.random.default_rng([seed, 5])
    uniform, count = rng.uniform, int(rng.integers(2, 13))

    def maybe(chance: float, value: object, otherwise: object = None) -> object:
        return value if uniform() < chance else otherwise

    period, lost, gain = uniform(40, 200), uniform(0.15, 0.4), float(rng.choice([0, 0.2, 0.4, 0.8]))
    gain = min(gain, 0.4) if runs_away else gain  # or the overhauls could not hold it back
    exponent, life = maybe(0.25, uniform(0.7, 2), 1), round(period * (count + 1))
    rate, effort = lost ** (1 / exponent) / period, maybe(0.6, uniform(0.2, 0.6), 0.0)
    price, stop = period * lost * uniform(30, 70), maybe(0.5, float(rng.integers(1, 8)), 0.0)
    noise = (lost / period) ** 0.5 * uniform(0.01, 0.06) * (rate * period / lost) ** 0.5
    scenario = Scenario.from_dict(
        {
            "time_unit": "day",
            "machine": {"degradation_rate": rate, "volatility": noise, "output_rate": 1.0}
            | {"wear_spread": maybe(0.35, uniform(0.03, 0.2), 0), "wear_exponent": exponent}
            | {"use": maybe(0.2, uniform(0.6, 1), 1)},
            "maintenance": {"max_effort": effort},
            "overhaul": {"count": count, "gain": gain, "offset": 1 - gain * math.exp(-0.8 * lost)}
            | {"variance": 1e-4, "min_gap": round(period / 5), "duration": stop}
            | {"ageing": maybe(0.15, uniform(1, 1.06), 1)},
            "horizon": {"min": life, "max": maybe(0.6, life, 1.2 * life), "start": "2027-01-04"},
            "costs": {
                "operating": {"constant": 130, "linear": -100},
                "maintenance": {"linear": uniform(5, 30), "quadratic": maybe(0.6, 60, 0)},
                "overhaul": {"constant": price, "linear": -price * uniform(0, 0.5)},
                "salvage": {"linear": price},
                "downtime": 100,
                "discount_rate": maybe(0.5, 2e-4, 0),
            },
        }
    )
    asked = {"requirements.min_condition": 0, "requirements.condition_probability": 0.995}
    asked |= {"requirements.min_output": 1, "requirements.output_probability": 0.9}
    scenario = scenario.replace(asked | {"machine.runaway_from": 2.2 if runs_away else None})
    ends = (life + stop) / (count + 1) * np.arange(1, count + 2) - stop
    rates = np.full(count + 1, uniform(0.3, 0.9) * scenario.max_rate)
    even = Schedule(0.0, ends, rates, overhaul_flags(count + 1, 1), stop)
    reached = verify(scenario, even)
    closed = int(uniform(20, 330)), int(rng.choice([14, 21, 42]))
    whole_life, signal = uniform() < 0.2, scenario.signal
    floor, best = signal.value(reached.condition.level), signal.value(reached.restored.max())
    return scenario.replace(
        {
            "requirements.min_condition": floor - uniform(0.005, 0.08),
            "requirements.condition_probability": None if whole_life else 0.95,
            "requirements.never_below_probability": 0.9 if whole_life else None,
            "requirements.min_output": maybe(0.4, reached.output.level * uniform(0.97, 1), 0),
            "overhaul.max_restored": maybe(0.5 * bool(gain), best + 0.01),
            "overhaul.count": maybe(0.7, count),
            "costs.failure": maybe(0.15, 5 * price, 0),
            "calendar.weekdays": maybe(0.6, str(rng.choice(["Mon-Fri", "Mon"]))),
            "calendar.closed": maybe(
                0.7, [[at, at + closed[1]] for at in range(closed[0], life, 365)] or None
            ),
        }
    )


def draw_with_all_keys(seed: int) -> Scenario:
    """A plant's scenario with the keys of the monthly routine too. It may have no plan."""
    rng = np.random.default_rng([seed, 6])
    scenario = draw_for_a_plant(seed, runs_away=rng.uniform() < 0.12)
    life, overhaul, first = scenario.horizon.min, scenario.overhaul, scenario.horizon.start
    period, count = 5 * overhaul.min_gap, overhaul.count
    changes = {}

    def sometimes(chance: float) -> bool:
        return rng.uniform() < chance

    if sometimes(0.1):
        changes["maintenance.levels"] = 2
    if count and sometimes(0.15):
        changes["overhaul.count"] = {"min": count - 1, "max": count + 2}
    if overhaul.duration and sometimes(0.4):
        changes |= {"overhaul.duration": None, "overhaul.working_days": round(overhaul.duration)}
        changes["calendar.weekdays"] = "Mon-Fri"
    if sometimes(0.3):
        days = rng.choice(int(life), int(life) // 50, replace=False)
        changes["calendar.holidays"] = [first + timedelta(days=int(day)) for day in days]
    if sometimes(0.25):
        age = round(period * rng.uniform(0.1, 0.5))
        worn = (scenario.machine.degradation_rate * age) ** scenario.machine.wear_exponent
        changes["today"] = {"time": age, "condition": 1 - worn / 2, "condition_variance": 1e-5}
        changes["today"]["output"] = age
    if sometimes(0.2):
        changes |= {"horizon.window": 365, "horizon.min": None, "horizon.max": None}
        changes |= {"overhaul.count": None, "requirements.never_below_probability": None}
        changes |= {"requirements.min_output": None, "requirements.output_probability": None}
        changes["requirements.condition_probability"] = 0.95
    scenario = scenario.replace(changes)
    if sometimes(0.2):
        grid = SlotGrid.of(scenario)
        allowed = grid.times(grid.slots(1.8 * period, 2.1 * period))
        scenario = scenario.replace({"overhaul.booked": allowed[len(allowed) // 2 :][:1].tolist()})
    return (
        _rising(scenario) if not scenario.requirements.min_output and sometimes(0.25) else scenario
    )


def _rising(scenario: Scenario) -> Scenario:
    """The same machine, seen in the signal 100 (1 - x)."""
    machine, overhaul, asked = scenario.machine, scenario.overhaul, scenario.requirements

    def level(x: float | None) -> float | None:
        return None if x is None else 100 * (1 - x)

    changes = {
        "machine.initial_condition": 0,
        "machine.volatility": 100 * machine.volatility,
        "machine.runaway_from": level(machine.runaway_from),
        "machine.worn_condition": None if machine.runaway_from else 100,
        "overhaul.offset": level(overhaul.gain + overhaul.offset),
        "overhaul.variance": 1e4 * overhaul.variance,
        "overhaul.max_restored": level(overhaul.max_restored),
        "requirements.max_condition": level(asked.min_condition),
    }
    changes |= {f"requirements.{key}": None for key in ("min_condition", "min_output")}
    changes["requirements.output_probability"] = None
    for name in ("operating", "overhaul", "salvage"):
        cost = getattr(scenario.costs, name)
        changes[f"costs.{name}"] = {"constant": cost(1.0), "linear": -cost.linear / 100}
    if today := scenario.today:
        changes["today.condition"] = level(today.condition)
        changes["today.condition_variance"] = 1e4 * today.condition_variance
    return scenario.replace(changes)
