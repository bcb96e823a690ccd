"""`cycle --read-every 30` on three pumps, beside the figures of an independent simulation."""

import time

import nlpmodel

_PUMP = nlpmodel.Scenario.from_dict(
    {
        "time_unit": "day",
        "machine": {"degradation_rate": 0.00131, "initial_condition": 100},
        "overhaul": {"gain": 0, "offset": 98.87, "variance": 0.54, "duration": 3},
        "requirements": {"min_condition": 75, "condition_probability": 0.95},
        "costs": {"operating": {"constant": 250, "linear": -2.5}, "overhaul": {"constant": 6000}},
    }
)


def _pump(volatility, noise, **more):
    return _PUMP.replace({"machine.volatility": volatility, "machine.reading_noise": noise, **more})


CASES = {
    "pump": _pump(0.0748, 0.4, **{"machine.wear_spread": 0.1}),
    "noisy": _pump(0.5, 1.5),
    "failure": _pump(
        0.25, 0.8, **{"costs.failure": 60_000, "requirements.condition_probability": 0.5}
    ),
}
EXPECTED = {
    "pump": (22_799, 22_517, 0.033),
    "noisy": (24_737, 22_152, 0.089),
    "failure": (24_572, 22_793, 0.0008),
}
"""A year's cost on fixed dates and replanned, and the share of replanned runs that cross."""

if __name__ == "__main__":
    for name, scenario in CASES.items():
        began = time.perf_counter()
        cycle = nlpmodel.cycle(scenario, read_every=30)
        routine, (fixed, cost, share) = cycle.replanned, EXPECTED[name]
        print(
            f"{name}: fixed {365 * cycle.cost_per_time:,.0f} ({fixed:,}); replanned "
            f"{365 * routine.cost:,.0f} ({cost:,}); crossing {routine.crossing_share:.2%} "
            f"({share:.2%}); ask for {routine.probability_to_ask}; "
            f"{time.perf_counter() - began:.1f} s"
        )
