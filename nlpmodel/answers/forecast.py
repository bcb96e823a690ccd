"""What ``forecast`` returns: when each machine reaches its limit, as a table and a fan chart."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from nlpmodel.answers import evidence, reading, wording
from nlpmodel.answers.answer import Answer, FileNames
from nlpmodel.answers.fit import text as of_fit
from nlpmodel.output import Axes, Document, Drawing, Figure, Files, charts, csv_text
from nlpmodel.output.charts import BLUE, ORANGE, RED, SKY
from nlpmodel.scenario.times import day
from nlpmodel.studies import outlook
from nlpmodel.studies.forecasting import ForecastRecord, Machine
from nlpmodel.values import Block, Frame, Listing, Say, Table, number, table, words
from nlpmodel.values.blocks import remarks

_SUBJECT, _MAX_PANELS = "this forecast", 12


class Forecast(ForecastRecord, Answer):
    _NAMES = FileNames("forecast", "forecast.json", ("forecast.csv",), ("forecast",))

    @property
    def table(self) -> Frame:
        """A row for each machine, the soonest first. A time that the law does not give is empty.

        A time after ``seen_until`` lies beyond the log's longest run. If a fitted law never gives
        a 5% chance of reaching the limit, ``limit_5`` is ``seen_until``, to be cautious.
        """
        frame = table.frame(_table(self))
        return frame.astype({name: float for name in frame if name[-1].isdigit()})

    def __repr__(self) -> str:
        return f"<Forecast: {_lead(self)}>"

    def _blocks(self) -> Iterator[Block]:
        first, others = wording.split(self.warnings)
        yield from wording.at_the_top(first)
        yield Say(f"{self.scenario.name}: {_lead(self)}", "lead")
        yield from evidence.blocks(self.scenario, self.warnings, _SUBJECT)
        yield _listing(self)
        yield Say(
            "The last three columns say by when the machine has reached its "
            f"{self.scenario.signal.limit} with that chance, if it is not overhauled.",
            apart=True,
        )
        if not all(
            m.outlook.is_seen(at) for m in self.workings.machines for at in m.outlook.times.values()
        ):
            yield Say(
                "A time with a question mark lies beyond the longest run in the log, so it cannot "
                "be told from the log. It holds only if the wear goes on by the fitted law."
            )
        yield from of_fit.in_passing(self.workings.fit)
        yield from remarks(others, self.notes)

    def _identity(self) -> Any:
        return self.scenario.to_dict(), repr(_table(self))

    def _document(self) -> Document:
        return {
            "machines": table.rows(_table(self)),
            **evidence.in_json(self.scenario, self.warnings, _SUBJECT),
            "warnings": self.warnings,
            "notes": self.notes,
            "scenario": self.scenario.to_dict(),
        }

    def _tables(self) -> Files:
        return {"forecast.csv": csv_text(_table(self))}

    def _drawings(self) -> dict[str, Drawing]:
        return {"forecast": partial(_draw, self)}


def _table(forecast: ForecastRecord) -> Table:
    rows = []
    for name, scenario, _, ahead in forecast.workings.machines:
        times = {f"limit_{chance * 100:.0f}": at for chance, at in ahead.times.items()}
        if times["limit_5"] is None:
            times["limit_5"] = ahead.seen_until
        now = scenario.origin
        row: dict[str, Any] = {
            "machine": name,
            "time": now.time,
            "condition": now.condition,
            **times,
        }
        if scenario.horizon.start:
            row["date"] = scenario.date(now.time)
            row |= {
                f"{n}_date": None if at is None else scenario.date(at) for n, at in times.items()
            }
        rows.append(row | ({} if ahead.seen_until is None else {"seen_until": ahead.seen_until}))
    return table.from_rows(rows, rows[0])


def _moment(machine: Machine, time: float) -> str:
    return day(machine.scenario, time, 4, exact=False).removeprefix("time ")


def _lead(forecast: ForecastRecord) -> str:
    machines, signal = forecast.workings.machines, forecast.scenario.signal
    first, limit = machines[0], f"{signal.limit} of {number(forecast.scenario.value(signal.key))}"
    (soon, likely, _), now = first.left, first.scenario.origin.time
    name = first.name[0].upper() + first.name[1:] if first.name.endswith(" machine") else first.name
    if math.isinf(soon) and first.outlook.seen_until is not None:
        whose = "any machine" if len(machines) > 1 else first.name
        return (
            f"When {whose} reaches its {limit} cannot be told. The wear in the log levels off "
            "before that, but the log does not show what comes later."
        )
    if math.isinf(soon):
        whose = "No machine has" if len(machines) > 1 else f"{name} never has"
        return f"{whose} a 5% chance of reaching its {limit}."
    if not likely:
        past = [machine.name for machine in machines if not machine.left[1]]
        if len(past) > 1:
            return f"{words.listing(past)} are probably {signal.beyond} their {limit} already."
        return f"{name} is probably {signal.beyond} its {limit} already."

    def by(left: float) -> str:
        if first.scenario.date(now + left):
            return f"by {_moment(first, now + left)}"
        return f"within {wording.span(first.scenario, left)}"

    chance = f"has a 5% chance of having reached its {limit} {by(soon) if soon else 'already'}"
    even = f", and an even chance {by(likely)}" * math.isfinite(likely)
    sentence = f"{name}{' comes first. It' * (len(machines) > 1)} {chance}{even}."
    if first.outlook.is_seen(now + soon):
        return sentence
    return (
        f"When the {limit} is reached cannot be told, since the log has no run so long. If the "
        f"wear goes on as fitted: {sentence}"
    )


def _listing(forecast: ForecastRecord) -> Listing:
    def cells(machine: Machine) -> Iterator[str]:
        now = machine.scenario.origin
        yield from (machine.name, _moment(machine, now.time), number(now.condition, 3))
        left = machine.left[0]
        yield wording.span(machine.scenario, left) if math.isfinite(left) else "-"
        for at in machine.outlook.times.values():
            if at is None:
                yield "never" if machine.outlook.is_seen(at) else "cannot be told"
            else:
                told = "now" if at == now.time else _moment(machine, at)
                yield told + "?" * (not machine.outlook.is_seen(at))

    header = ("Machine", "Today", "Condition", "Left until 5%", "5%", "50%", "95%")
    return Listing(header, [tuple(cells(row)) for row in forecast.workings.machines], 40)


def _draw(forecast: ForecastRecord) -> Figure:
    machines = forecast.workings.machines
    shown = machines[:_MAX_PANELS]
    across = 1 if len(shown) < 3 else 2 if len(shown) < 7 else 3
    down = math.ceil(len(shown) / across)
    soonest = f", for the {_MAX_PANELS} soonest" if len(machines) > _MAX_PANELS else ""
    title = f"the forecast with no overhaul{soonest}"
    figure = charts.figure(forecast.scenario.name, title, 1.6 + 2.2 * down, 6.5 + 1.5 * across)
    for k, machine in enumerate(shown, start=1):
        _fan(figure.add_subplot(down, across, k, title=charts.literal(machine.name[:40])), machine)
    figure.supylabel("Condition", fontsize="medium")
    charts.legend(figure, 4)
    return figure


def _fan(axes: Axes, machine: Machine) -> None:
    """Draw one machine's readings, and the quantiles of its forecast as a fan chart."""
    scenario, history, now = machine.scenario, machine.history, machine.scenario.origin.time
    finite = [left for left in machine.left if 0 < left < math.inf]
    ahead = 1.1 * min(finite[-1], 3 * finite[min(1, len(finite) - 1)]) if finite else 0.0
    ahead = max(ahead, 0.1 * now) or 1 / scenario.machine.degradation_rate
    times, place = np.linspace(now, now + ahead, 60), charts.time_axis(axes, scenario, now + ahead)
    bands = outlook.fan(scenario, machine.outlook.rate, times, (0.05, 0.25, 0.5, 0.75, 0.95))
    for k, (label, alpha) in enumerate((("Nine in ten", 0.35), ("Half", 0.8))):
        axes.fill_between(
            place(times), bands[k], bands[-1 - k], color=SKY, alpha=alpha, lw=0, label=label
        )
    axes.plot(place(times), bands[2], color=BLUE, label="Median")
    charts.limit(axes, scenario)
    limit, seen = scenario.value(scenario.signal.key), bands[2, :1]
    if history:
        rows = history.read[:: len(history.read) // reading.POINTS + 1]
        seen = np.append(seen, history.readings[rows])
        axes.plot(
            place(history.times[rows]), seen[1:], color="black", label="Reading", **reading.DOTS
        )
        for at in place(history.times[history.overhauls][-50:]):
            axes.axvline(at, color=ORANGE, linewidth=0.8, label="Overhaul")
    if math.isfinite(machine.left[0]):
        axes.plot(place(now + machine.left[0]), limit, "v", color=RED, label="5% have crossed")
    low, high = min(seen.min(), limit), max(seen.max(), limit)
    if margin := 0.15 * (high - low):
        axes.set_ylim(low - margin, high + margin)
