"""Convert numbers from the unit that a table states, such as EUR/h, to the scenario's units."""

import re

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.tables import Column, number_columns
from nlpmodel.reading.tables.cells import bracketed
from nlpmodel.scenario import KEYS, Quantity, Scenario
from nlpmodel.values import Array, units

_CURRENCY_SIGNS = {
    "€": "EUR",
    "EURO": "EUR",
    "£": "GBP",
    "$": "USD CAD AUD NZD SGD HKD MXN",
    "US$": "USD",
    "A$": "AUD",
    "C$": "CAD",
    "R$": "BRL",
    "¥": "JPY CNY",
    "₹": "INR",
    "KR": "SEK NOK DKK",
}
_UNITLESS = ("", "-", "1", "none", "fraction", "share", "number", "count")
_PURE_NUMBERS = dict.fromkeys(_UNITLESS, 1.0) | {"%": 0.01}
_IN_CONDITION_UNITS = (
    Quantity.LEVEL,
    Quantity.LIFT,
    Quantity.SCATTER,
    Quantity.OUTPUT,
    Quantity.SLOPE,
)
"""A scenario states no unit for these, so a title's unit cannot be checked against one."""


def factor(key: str, unit: str, scenario: Scenario) -> float | None:
    """Return the factor from ``unit`` to the scenario's unit for this key, or else None."""
    declared, (top, per) = KEYS[key], _split_unit(unit)
    quantity = declared.quantity if declared else None
    speed = _per_time(unit, scenario.time_unit)
    if quantity is Quantity.TIME and top not in _UNITLESS:
        return None if per else _in_time(top, scenario.time_unit)
    if quantity in _IN_CONDITION_UNITS:
        in_fractions = abs(scenario.machine.initial_condition) < 10
        if top == "%" and quantity is Quantity.SCATTER and in_fractions:
            return 0.01
        timed = (units.calendar_unit(word) for word in re.findall(r"[^\W\d]+", per))
        return 1.0 if set(timed) <= {None, units.calendar_unit(scenario.time_unit)} else None
    if quantity is Quantity.MONEY:
        if not (top in _UNITLESS or _is_currency(top, scenario.currency)):
            return None
        if key.startswith(("costs.operating", "costs.maintenance", "costs.downtime")):
            return speed
        return None if _in_time(per, scenario.time_unit) else 1.0
    size = _PURE_NUMBERS.get(top)
    if quantity is Quantity.RATE:
        size = size or (1.0 if key.endswith("output_rate") else None)  # output is in any unit
        return size and speed and size * speed
    return None if per else size


def rates(column: Column, time_unit: str | None) -> Array:
    """Return a column of maintenance rates per ``time_unit``, or as written if that is None.

    A rate of 5% is 0.05, whether the % stands in the cells or in the title.
    """
    unit = bracketed(column.title)
    if (speed := _per_time(unit, time_unit) if time_unit else 1.0) is None:
        raise ScenarioError(
            f"{column.place}: the unit of time is the {time_unit}, and these rates cannot be "
            f"turned into that. Give them per {time_unit}."
        )
    values, percent, _ = number_columns.read(column)
    return speed * np.where(percent | ("%" in unit), values / 100, values)


def _per_time(unit: str, time_unit: str | None) -> float | None:
    """Return the factor from a rate in ``unit``, such as 1/h, to a rate per ``time_unit``."""
    if not (per := _split_unit(unit)[1]):
        return 1.0
    length = _in_time(per, time_unit)
    return length and 1 / length


def _split_unit(unit: str) -> tuple[str, str]:
    """Return numerator and denominator: ("eur", "day") for EUR per day, ("", "d") for d^-1."""
    if inverse := re.fullmatch(r"([^\W\d]+)\^?[-\u2212]1", unit.strip()):
        return "", inverse[1]
    top, *per = re.split(r"/|\bper\b", unit.strip().casefold(), maxsplit=1)
    return top.strip(), "".join(per).strip()


def _in_time(unit: str, time_unit: str | None) -> float | None:
    """Return the length of one ``unit`` in ``time_unit``, or None if they cannot be compared."""
    if unit and time_unit and units.same_unit(unit, time_unit):
        return 1.0
    if units.calendar_unit(unit) and units.calendar_unit(time_unit):
        return units.seconds_in(unit) / units.seconds_in(time_unit)
    return None


def _is_currency(sign: str, currency: str | None) -> bool:
    def codes(symbol: str) -> set[str]:
        return set(_CURRENCY_SIGNS.get(symbol.upper(), symbol.upper()).split())

    if currency is None:
        return sign.upper() in {*_CURRENCY_SIGNS, *" ".join(_CURRENCY_SIGNS.values()).split()}
    return bool(codes(sign) & codes(currency))
