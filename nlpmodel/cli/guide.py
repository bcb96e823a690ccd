"""The interview of ``init --guided``, which turns plain answers into a commented scenario."""

import json
import math
import re
import sys
import tomllib
from collections.abc import Callable
from typing import NamedTuple, TypeVar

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


class _Answers(NamedTuple):
    """Shares are of a new machine's condition, and times are in ``unit``."""

    unit: str
    falls_to: float
    falls_in: float
    price: float
    loss: float
    every: float | None
    currency: str | None
    restores: float | None
    duration: float | None
    downtime: float | None
    floor: float | None
    life: float | None
    failure: float | None
    spread: float | None


def scenario(name: str) -> tuple[str, str]:
    """Ask the questions, and return the scenario's TOML and the command to run on it."""
    answers = _interview()
    text = _toml(name, answers)
    Scenario.from_dict(tomllib.loads(text))
    return text, "report {}" if answers.life else "cycle {}"


def _interview() -> _Answers:
    print("Press Enter to take the answer in brackets. A time may name its unit, as in 6 months.")
    unit = _optional("In which unit of time do you count? [day]", _unit) or "day"

    def time(typed: str) -> float:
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
    every = _optional(f"Every how many {unit}s do you overhaul today? [no set period]", time)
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
    required = unit, falls_to, falls_in, price, loss
    spread = 0.1 if failure and spread is None else spread
    limit = floor, life, failure, spread
    return _Answers(*required, every, currency, restores, duration, downtime, *limit)


def _for_ten_points(typed: str, unit: str) -> float:
    """Parse the cost of running ten points below new: "4000", or "400 a day per point"."""
    match = _LOSS.fullmatch(typed)
    if not match:
        raise ValueError("give a number, like 8000; or words like 400 a day for each point lost.")
    count = {"one": "1", "ten": "10"}.get(word := (match["points"] or "one").lower(), word)
    points = _positive(float(count)) if match["word"] else 10
    times = units.seconds_in(unit) / units.seconds_in(_unit(match["unit"] or unit))
    return _amount(match["amount"]) * times * 10 / points


def _percentage(typed: str) -> float:
    if (value := _amount(typed.removesuffix("%"))) <= 100:
        return value / 100
    raise ValueError("give a percentage from 0 to 100, like 10.")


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


def _share(typed: str) -> float:
    value = _amount(typed.removesuffix("%"))
    share = value / 100 if value > 1 or "%" in typed else value
    if 0 < share <= 1:
        return share
    raise ValueError("give a percentage above 0 and at most 100, like 70.")


def _worn(typed: str) -> float:
    if (share := _share(typed)) < 1:
        return share
    raise ValueError("give a percentage below 100, like 70.")


def _toml(name: str, given: _Answers) -> str:
    def line(key: str, value: object, comment: str) -> list[str]:
        shown = f"{value:.9g}" if isinstance(value, float) else value
        return [f"{key} = {shown}  # {comment}"] if value else []

    unit, slope = given.unit, 10 * given.loss
    wear = f"to {given.falls_to:.4g} of new in {given.falls_in:.6g} {unit}s"
    tables = {
        "machine": [
            *line(
                "degradation_rate",
                -math.log(given.falls_to) / given.falls_in,
                f"{wear}: -ln({given.falls_to:.4g}) / {given.falls_in:.6g}",
            ),
            *line("wear_spread", given.spread, "the share by which machines differ in their wear"),
        ],
        "overhaul": [
            *line("offset", given.restores, "the condition that an overhaul restores"),
            *line("duration", given.duration, f"the {unit}s for which it stops the machine"),
        ],
        "horizon": [
            *line("min", given.life, f"the plan runs for this many {unit}s"),
            *line("max", given.life, "and no longer"),
        ],
        "requirements": [
            *line("min_condition", given.floor, "the condition must not fall below this"),
            *line(
                "condition_probability",
                given.floor and not given.failure and 0.95,
                "it counts once wear is random",
            ),
        ],
        "costs": [
            *line(
                "operating",
                f"{{ constant = {slope:.9g}, linear = {-slope + 0.0:.9g} }}",
                f"0 when new, and {given.loss:.9g} for every ten points lost",
            ),
            *line("overhaul", f"{{ constant = {given.price:.9g} }}", "for each one"),
            *line("failure", given.failure, "on top, where the condition is found below its floor"),
            *line("downtime", given.downtime, f"for each {unit} of standstill"),
        ],
        "practice": line("every", given.every, f"the {unit}s from one overhaul to the next today"),
    }
    labels = {"name": name, "time_unit": unit, "currency": given.currency}
    top = [
        f"{key} = {json.dumps(text, ensure_ascii=False)}" for key, text in labels.items() if text
    ]
    heading = "# Written by `nlpmodel init --guided`. A new machine's condition is 1."
    parts = ["\n".join([f"[{title}]", *lines]) for title, lines in tables.items() if lines]
    return "\n\n".join(["\n".join([heading, *top]), *parts]) + "\n"
