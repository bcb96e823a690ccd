"""Format numbers, money, percentages and lists for messages."""

import math


def number(value: float, digits: int = 6) -> str:
    """Format with ``digits`` significant digits or more, thousands separated, no trailing zeros."""
    if not math.isfinite(value):
        return "unknown"
    if value == 0 or not 1e-4 <= abs(value) < 1e15:
        return f"{value + 0.0:.{digits}g}"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def money(value: float, currency: str | None, digits: int = 9) -> str:
    """Format money: whole above 1,000, two digits below 1. With no currency it is a ``number``."""
    if not currency:
        return number(value, digits)
    text = number(value, min(digits, 4 if abs(value) >= 1 else 2))
    if 0.1 <= abs(value) < 1000 and "." in text:
        text = f"{value:,.2f}"
    return f"{text} {currency}"


def percent(probability: float) -> str:
    """Format a percentage, with enough digits to tell a near certainty from 100%."""
    tail = 1 - probability
    if math.isnan(probability):
        return "unknown"
    if probability < 1e-8:
        return "<0.000001%" if probability > 0 else "0%"
    if tail < 9e-9:
        return ">99.999999%" if tail > 0 else "100%"
    return f"{number(100 * probability, max(4, 1 - math.floor(math.log10(tail))))}%"


def count(amount: int, noun: str, plural: str | None = None) -> str:
    return f"{amount:,} {noun if amount == 1 else plural or noun + 's'}"


def joined(parts: list[str]) -> str:
    """Return "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def listing(items: list[str], most: int = 5) -> str:
    """Return "a, b, c", or "a, b and 3 more" if there are over ``most`` items."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def first_of(fault: str, count: int) -> str:
    """Return "FAULT (and 2 more like it)." for a ``count`` of 3, or "FAULT." for a single one."""
    return f"{fault} (and {count - 1} more like it)." if count > 1 else f"{fault}."
