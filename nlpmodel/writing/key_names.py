"""A scenario's keys in words, for a chart."""

_NAMES = {
    "machine.degradation_rate": "Speed of wear",
    "machine.volatility": "Randomness of wear",
    "machine.output_rate": "Output rate",
    "machine.initial_condition": "Condition when new",
    "machine.initial_variance": "Variance when new",
    "machine.wear_spread": "Spread between machines",
    "machine.worn_condition": "Condition when fully worn",
    "maintenance.max_effort": "Most maintenance allowed",
    "overhaul.gain": "Share of condition that an overhaul keeps",
    "overhaul.offset": "Condition that an overhaul adds",
    "overhaul.variance": "Variance of an overhaul's result",
    "overhaul.min_gap": "Shortest gap between overhauls",
    "overhaul.duration": "Time that an overhaul takes",
    "overhaul.max_restored": "Best level after an overhaul",
    "horizon.min": "Shortest life",
    "horizon.max": "Longest life",
    "requirements.min_condition": "Floor of the condition",
    "requirements.max_condition": "Ceiling of the condition",
    "requirements.condition_probability": "Chance asked at each instant",
    "requirements.never_below_probability": "Chance asked for the whole life",
    "requirements.min_output": "Output required",
    "requirements.output_probability": "Chance asked for the output",
    "costs.discount_rate": "Discount rate",
    "costs.downtime": "Price of downtime",
}
_COSTS = {
    "operating": ("Running cost", "condition"),
    "maintenance": ("Maintenance cost", "effort"),
    "overhaul": ("Overhaul cost", "condition"),
    "salvage": ("Salvage value", "condition"),
}


def of(key: str) -> str:
    table, name, *term = [*key.split("."), ""]
    if table == "costs" and name in _COSTS and term[0]:
        cost, variable = _COSTS[name]
        parts = {
            "constant": "fixed part",
            "linear": f"slope in the {variable}",
            "quadratic": "curvature",
        }
        return f"{cost}: {parts[term[0]]}"
    return f"Today's {name.replace('_', ' ')}" if table == "today" else _NAMES.get(key, key)
