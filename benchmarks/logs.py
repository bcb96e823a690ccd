"""Simulated condition logs, stepped by the textbook Ornstein-Uhlenbeck formula."""

import math

import numpy as np
import pandas as pd

TRUTH = {
    "degradation_rate": 0.0135,
    "volatility": 0.003,
    "gain": 0.3,
    "offset": 0.68,
    "overhaul_variance": 1e-4,
    "reading_noise": 0.005,
}


def simulated_log(seed, machines=3, intervals=10, readings=25, **changes):
    """``readings`` at uneven times in each interval, whose maintenance rate is drawn."""
    k1, k2, gain, offset, variance, noise = (TRUTH | changes).values()
    rng, rows = np.random.default_rng(seed), []
    for machine in range(machines):
        x, now = 1 + 0.01 * rng.standard_normal(), 0.0
        for interval in range(intervals):
            rate = rng.choice([0, 0.0027, 0.0054])
            if interval:
                x = gain * x + offset + math.sqrt(variance) * rng.standard_normal()
            rows.append((f"M{machine}", now, math.nan, "overhaul" if interval else "", rate))
            steps = rng.dirichlet(np.ones(readings + 1)) * rng.uniform(20, 55)
            for k, step in enumerate(steps):
                spread = k2 * math.sqrt(-math.expm1(-2 * (k1 - rate) * step) / (2 * (k1 - rate)))
                x = x * math.exp((rate - k1) * step) + spread * rng.standard_normal()
                now += step
                if k < readings:
                    rows.append((f"M{machine}", now, x + noise * rng.standard_normal(), "", rate))
    return pd.DataFrame(rows, columns=["machine", "time", "condition", "event", "maintenance_rate"])


PUMP = {
    "machine.degradation_rate": 0.0035,
    "machine.volatility": 0.0012,
    "overhaul.gain": 0.3,
    "overhaul.offset": 0.76,
    "overhaul.variance": 0.008**2,
    "machine.reading_noise": 0.004,
}
"""The true numbers of the tutorial's pumps."""


def pump_log(seed, machines, spread, overhauls=4):
    """Readings about once a week. Each pump draws its wear factor; the table's attrs keep them."""
    k1, k2, gain, offset, variance, noise = PUMP.values()
    rng, rows = np.random.default_rng(seed), []
    factors = np.exp(spread * rng.standard_normal(machines))
    for machine, wear in enumerate(factors):
        days = np.cumsum(rng.integers(60, 220, size=overhauls)).tolist()
        x, rate = 1 + 0.004 * rng.standard_normal(), k1 * rng.choice([0, 0.2, 0.4])
        for day in range(days[-1] + 60):
            if day in days:
                x = gain * x + offset + math.sqrt(variance) * rng.standard_normal()
                rate = k1 * rng.choice([0, 0.2, 0.4])
                rows.append((f"P{machine}", day, math.nan, "overhaul", rate))
            elif day == 0 or rng.uniform() < 1 / 7:
                rows.append((f"P{machine}", day, x + noise * rng.standard_normal(), "", rate))
            x = x * math.exp(wear * (rate - k1)) + k2 * rng.standard_normal()
    log = pd.DataFrame(rows, columns=["machine", "time", "condition", "event", "maintenance_rate"])
    log.attrs["wear"] = factors.tolist()
    return log


LAWS = {
    "steady": {"degradation_rate": 0.003},
    "exponent": {"degradation_rate": 0.0045, "wear_exponent": 1.8},
    "runaway": {"degradation_rate": 0.012, "runaway_from": 1.06},
    "both": {"degradation_rate": 0.008, "wear_exponent": 2.0, "runaway_from": 1.15},
}


def log_of(law, seed, machines=6, runs=3, spread=0.1, ageing=1.0, start=0, use=None):
    """Weekly readings of machines that are renewed every 100 to 150 days, stepped day by day.

    Each has run for up to ``start`` days when its log begins. With ``use``, a list of shares, each
    runs on that share of its days, and has a meter.
    """
    numbers, rng, rows = LAWS[law], np.random.default_rng(seed), []
    k1, power = numbers["degradation_rate"], numbers.get("wear_exponent", 1)
    level, sign = numbers.get("runaway_from", 0), 1 if "runaway_from" in numbers else -1
    for machine in range(machines):
        wear, share = math.exp(spread * rng.standard_normal()), use[machine] if use else 1
        day, hours = -int(rng.integers(start + 1)), 1000.0
        for run in range(runs):
            x, age = 1 + 0.002 * rng.standard_normal(), 0
            if run:
                rows.append((f"M{machine}", day, math.nan, "overhaul", hours))
            for k in range(int(rng.integers(100, 150) / share)):
                if day >= 0 and day % 7 == 0 and (k or not run):
                    rows.append((f"M{machine}", day, x + 0.002 * rng.standard_normal(), "", hours))
                if not use or rng.uniform() < share:
                    clock = ageing**run * k1 ** (power - 1) * ((age + 1) ** power - age**power)
                    growth = sign * wear * k1 * clock
                    noise = 0.0003 * math.sqrt(clock * math.expm1(2 * growth) / (2 * growth))
                    x = level + (x - level) * math.exp(growth) + noise * rng.standard_normal()
                    age, hours = age + 1, hours + 24
                day += 1
    log = pd.DataFrame(rows, columns=["machine", "time", "condition", "event", "hours"])
    return log if use else log.drop(columns="hours")


def knees(seed, machines=30, every=8):
    """Each machine's wear triples at a time of its own, which no law of ours foresees."""
    rng, times, parts = np.random.default_rng(seed), np.arange(0.0, 137, every), []
    for k, knee in enumerate(rng.uniform(20, 110, machines)):
        worn = 0.002 * (times + 2 * np.maximum(times - knee, 0))
        condition = np.exp(-worn) + 0.001 * rng.standard_normal(len(times))
        parts.append(pd.DataFrame({"machine": f"K{k}", "time": times, "condition": condition}))
    return pd.concat(parts)


def runs_that_differ(seed, machines, runs, spread):
    """Steady wear whose rate is drawn anew at each overhaul, every 98 days."""
    rng, parts = np.random.default_rng(seed), []
    for machine, run in np.ndindex(machines, runs):
        kept = math.exp(-7 * 0.003 * math.exp(spread * rng.standard_normal()))
        x, rows = 1.0, [(98 * run, math.nan, "overhaul")] * (run > 0)
        for week in range(1, 14):
            x = x * kept + 0.0003 * math.sqrt(7) * rng.standard_normal()
            rows.append((98 * run + 7 * week, x + 0.002 * rng.standard_normal(), ""))
        parts += [(f"M{machine}", *row) for row in rows]
    return pd.DataFrame(parts, columns=["machine", "time", "condition", "event"])
