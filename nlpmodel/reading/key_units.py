"""A number that a table gives in some unit, in the scenario's own units."""

import re

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.tables import Sheet, number_columns
from nlpmodel.reading.tables.cells import bracketed
from nlpmodel.scenario import KEYS, Quantity, Scenario
from nlpmodel.values import Array, units

_SIGNS = {"€": "EUR", "£": "GBP", "$": "USD CAD AUD NZD SGD HKD MXN", "¥": "JPY CNY", "₹": "INR"}
_SIGNS |= {"US$": "USD", "A$": "AUD", "C$": "CAD", "R$": "BRL", "KR": "SEK NOK DKK", "EURO": "EUR"}
_UNITLESS = ("", "-", "1", "none", "fraction", "share", "number", "count")
_OF_THE_SIGNAL = (Quantity.LEVEL, Quantity.LIFT, Quantity.SCATTER, Quantity.OUTPUT, Quantity.SLOPE)
"""A scenario does not say which unit these are in, so there is nothing to hold a title against."""


def factor(key: str, unit: str, scenario: Scenario) -> float | None:
    """What turns a value of this key in that unit into the scenario's; None if nothing does."""
    declared, (top, per) = KEYS[key], _parts(unit)
    quantity = declared.quantity if declared else None
    if quantity is Quantity.TIME:
        return (
            1.0
            if top in _UNITLESS and not per
            else None
            if per
            else _in_time(top, scenario.time_unit)
        )
    speed = _per_time(unit, scenario.time_unit)
    if quantity is Quantity.RATE:
        size = (
            0.01 if top == "%" else 1.0 if top in _UNITLESS or key.endswith("output_rate") else None
        )
        return size and speed and size * speed
    if quantity in _OF_THE_SIGNAL:
        if (
            top == "%"
            and quantity is Quantity.SCATTER
            and abs(scenario.machine.initial_condition) < 10
        ):
            return 0.01
        timed = (units.calendar_unit(word) for word in re.findall(r"[^\W\d]+", per))
        return 1.0 if set(timed) <= {None, units.calendar_unit(scenario.time_unit)} else None
    if quantity is Quantity.MONEY:
        running = key.startswith(("costs.operating", "costs.maintenance", "costs.downtime"))
        paid = top in _UNITLESS or _is_currency(top, scenario.currency)
        return (
            None
            if not paid
            else speed
            if running
            else None
            if _in_time(per, scenario.time_unit)
            else 1.0
        )
    return None if per else 0.01 if top == "%" else 1.0 if top in _UNITLESS else None


def rates(sheet: Sheet, column: int, time_unit: str | None) -> Array:
    """A column of maintenance rates. If the times state no unit, the rates' is taken for theirs."""
    unit = bracketed(sheet.header[column])
    if (speed := _per_time(unit, time_unit) if time_unit else 1.0) is None:
        raise ScenarioError(
            f"{sheet.name}, column {sheet.header[column]!r}: the unit of time is the {time_unit}, "
            "and these rates cannot be turned into that. Give them for each of those."
        )
    return speed * number_columns.fractions(sheet, column)


def _per_time(unit: str, time_unit: str | None) -> float | None:
    """What turns a rate in ``unit``, such as 1/h, into one for each ``time_unit``."""
    if not (per := _parts(unit)[1]):
        return 1.0
    length = _in_time(per, time_unit)
    return length and 1 / length


def _parts(unit: str) -> tuple[str, str]:
    """EUR per day is EUR and day; and d^-1 is nothing and d."""
    if inverse := re.fullmatch(r"([^\W\d]+)\^?[-\u2212]1", unit.strip()):
        return "", inverse[1]
    top, *per = re.split(r"/|\bper\b", unit.strip().casefold(), maxsplit=1)
    return top.strip(), "".join(per).strip()


def _in_time(unit: str, time_unit: str | None) -> float | None:
    """How many of ``time_unit`` one ``unit`` is. If the scenario names none, nobody knows."""
    if unit and time_unit and units.same_unit(unit, time_unit):
        return 1.0
    if units.calendar_unit(unit) and units.calendar_unit(time_unit):
        return units.seconds_in(unit) / units.seconds_in(time_unit)
    return None


def _is_currency(sign: str, currency: str | None) -> bool:
    def codes(said: str) -> set[str]:
        return set(_SIGNS.get(said.upper(), said.upper()).split())

    if currency is None:
        return sign.upper() in _SIGNS or any(sign.upper() in own.split() for own in _SIGNS.values())
    return bool(codes(sign) & codes(currency))
