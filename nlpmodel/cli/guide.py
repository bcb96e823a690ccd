"""The interview of ``init --guided``, which turns plain answers into a commented scenario."""

import json
import math
import re
import sys
import tomllib
from collections.abc import Callable
from typing import TypeVar

from nlpmodel.errors import ScenarioError
from nlpmodel.scenario import Scenario
from nlpmodel.values import units

T = TypeVar("T")
_LOSS = re.compile(
    r"""(?P<amount> [$€£]?\ ?\d[\d\s.,_'$€£]*? ) (?: \ ?(?-i:[A-Z]{3}) )?
    (?: \ ?(?:an?|per|each|every|/) \ ?(?P<unit> (?!point|percent)[a-z]+ ) )?
    (?: \ ?(?:for\ )? (?:an?|per|each|every|/)? \ ?(?P<points> \d+|one|ten )?
        \ ?(?P<word> (?:percentage\ )?points?|percent|% ) (?:\ lost|\ below\ new)? )? \.?""",
    re.IGNORECASE | re.VERBOSE,
)
"""A loss in words, such as "2,000 EUR a week for 5 points lost". Only the amount is required."""
Setting = tuple[str, object, str]
"""A dotted key, its value, and the comment beside it. It is left out if it has no value."""


def scenario(name: str) -> tuple[str, str]:
    """Ask the questions. Return the scenario's TOML, and the next command with {} for its file."""
    text = _interview(name)
    Scenario.from_dict(tables := tomllib.loads(text))
    return text, "report {}" if "horizon" in tables else "cycle {}"


def _interview(name: str) -> str:
    print("Press Enter to take the answer in brackets. A time may name its unit, as in 6 months.")
    unit = _optional("In which unit of time do you count? [day]", _unit) or "day"

    def time(typed: str) -> float:
        """Parse a length of time, such as "90" or "6 months", into the chosen unit."""
        match = re.fullmatch(r"(.*?)\s*([a-zA-Z]*)", typed)
        assert match
        seconds = units.seconds_in(_unit(match[2]) if match[2] else unit)
        return _positive(_amount(match[1]) * seconds / units.seconds_in(unit))

    per = "an hour" if unit == "hour" else f"a {unit}"
    falls_to = _required(
        "With no overhaul, to what percentage of new does the condition fall?", _worn
    )
    falls_in = _required(f"In how many {unit}s?", time)
    price = _required("What does one overhaul, or cleaning, cost?", lambda t: _positive(_amount(t)))
    loss = _required(
        f"What does it cost {per} to run ten points below new? "
        f"You may also write: 400 {per} for each point lost.",
        lambda typed: _for_ten_points(typed, unit),
    )
    every = _optional(f"How many {unit}s lie between your overhauls now? [no set period]", time)
    currency = _optional("In which currency are these costs? [none]", str)
    restores = _optional("To what percentage of new does an overhaul restore it? [100]", _share)
    duration = _optional(
        f"For how many {unit}s does an overhaul stop the machine? [0]",
        lambda typed: 0 if typed == "0" else time(typed),
    )
    downtime = (
        _optional(f"What does that standstill cost {per}? [0]", _amount) if duration else None
    )
    floor = _optional("Below what percentage must the condition not fall? [no limit]", _worn)
    life = _optional(f"For how many {unit}s shall the plan run? [the plant runs on]", time)
    failure = spread = None
    if floor:
        failure = _optional("What does a failure cost, on top of the overhaul? [no price]", _amount)
    if failure:
        spread = _optional(
            "By how many percent do such machines differ in their wear? [10]", _percentage
        )
        spread = 0.1 if spread is None else spread

    rate = -math.log(falls_to) / falls_in
    wear = f"to {falls_to:.4g} of new in {falls_in:.6g} {unit}s"
    operating = f"{{ constant = {10 * loss:.9g}, linear = {-10 * loss + 0.0:.9g} }}"
    probability = 0.95 if floor and not failure else None
    settings: list[Setting] = [
        ("machine.degradation_rate", rate, f"{wear}: -ln({falls_to:.4g}) / {falls_in:.6g}"),
        ("machine.wear_spread", spread, "the share by which machines differ in their wear"),
        ("overhaul.offset", restores, "the condition that an overhaul restores"),
        ("overhaul.duration", duration, f"the {unit}s for which it stops the machine"),
        ("horizon.min", life, f"the plan runs for this many {unit}s"),
        ("horizon.max", life, "and no longer"),
        ("requirements.min_condition", floor, "the condition must not fall below this"),
        ("requirements.condition_probability", probability, "the chance of staying above it"),
        ("costs.operating", operating, f"0 when new, and {loss:.9g} for every ten points lost"),
        ("costs.overhaul", f"{{ constant = {price:.9g} }}", "for each one"),
        ("costs.failure", failure, "on top, where the condition is found below its floor"),
        ("costs.downtime", downtime, f"for each {unit} of standstill"),
        ("practice.every", every, f"the {unit}s from one overhaul to the next today"),
    ]
    return _toml({"name": name, "time_unit": unit, "currency": currency}, settings)


def _toml(labels: dict[str, str | None], settings: list[Setting]) -> str:
    lines = ["# Written by `nlpmodel init --guided`. A new machine's condition is 1."]
    lines += [f"{k} = {json.dumps(text, ensure_ascii=False)}" for k, text in labels.items() if text]
    for dotted, value, comment in settings:
        table, key = dotted.split(".")
        if not value:
            continue
        if f"[{table}]" not in lines:
            lines += ["", f"[{table}]"]
        shown = f"{value:.9g}" if isinstance(value, float) else value
        lines.append(f"{key} = {shown}  # {comment}")
    return "\n".join(lines) + "\n"


def _for_ten_points(typed: str, unit: str) -> float:
    """Parse the cost per unit time of running at 90% of new: "4000", or "400 a day per point"."""
    match = _LOSS.fullmatch(typed)
    if not match:
        raise ValueError("give a number, like 8000; or words like 400 a day for each point lost.")
    count = {"one": "1", "ten": "10"}.get(word := (match["points"] or "one").lower(), word)
    points = _positive(float(count)) if match["word"] else 10
    times = units.seconds_in(unit) / units.seconds_in(_unit(match["unit"] or unit))
    return _amount(match["amount"]) * times * 10 / points


def _optional(question: str, read: Callable[[str], T]) -> T | None:
    """Ask until the answer is valid or empty. On piped input, a bad answer is an error."""
    while True:
        print(question, end=" ", flush=True)
        typed = sys.stdin.readline().strip().lstrip("\ufeff")
        if not sys.stdin.isatty():
            print(typed)
        try:
            return read(typed) if typed else None
        except ValueError as error:
            if not sys.stdin.isatty():
                raise ScenarioError(f"{question} The answer is {typed!r}; {error}") from None
            print(f"  Please {error}")


def _required(question: str, read: Callable[[str], T]) -> T:
    for _ in range(3 if sys.stdin.isatty() else 1):
        if (answer := _optional(question, read)) is not None:
            return answer
    raise ScenarioError(f"{question} That needs an answer, so nothing was written.")


def _unit(typed: str) -> str:
    if unit := units.calendar_unit(typed):
        return unit
    raise ValueError(f"give one of these units: {', '.join(units.SECONDS)}.")


def _amount(typed: str) -> float:
    """Parse a sum as people write it, but refuse "8.000", which may be 8 or 8000."""
    digits = re.sub(r"^[$€£]|[\s_'$€£]", "", typed)
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?", digits):
        digits = digits.replace(",", "")
    elif re.fullmatch(r"[1-9]\d{0,2}(\.\d{3})+(,\d+)?", digits):
        raise ValueError("write it with no point between thousands, like 8000 or 8.5.")
    if not re.fullmatch(r"\d{0,30}[.,]?\d{1,30}", digits):
        raise ValueError("give a number, like 8000.")
    return float(digits.replace(",", "."))


def _positive(value: float) -> float:
    if value > 0:
        return value
    raise ValueError("give a number above 0.")


def _percentage(typed: str) -> float:
    if (value := _amount(typed.removesuffix("%"))) <= 100:
        return value / 100
    raise ValueError("give a percentage from 0 to 100, like 10.")


def _share(typed: str) -> float:
    """Parse a share of a new machine's condition: "70%", "70" and "0.7" all give 0.7."""
    value = _amount(typed.removesuffix("%"))
    share = value / 100 if value > 1 or "%" in typed else value
    if 0 < share <= 1:
        return share
    raise ValueError("give a percentage above 0 and at most 100, like 70.")


def _worn(typed: str) -> float:
    """Parse a share of a new machine's condition that must be below 100%."""
    if (share := _share(typed)) < 1:
        return share
    raise ValueError("give a percentage below 100, like 70.")
