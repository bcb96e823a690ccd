"""What ``fit`` returns: the estimates, the fitted scenario's file, and the residuals' figure."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np

from nlpmodel.answers import reading
from nlpmodel.answers.answer import Answer, FileNames
from nlpmodel.fitting.bases import Base
from nlpmodel.fitting.record import FitRecord, Residuals
from nlpmodel.output import Axes, Document, Drawing, Figure, Files, charts, csv_text, scenario_toml
from nlpmodel.output.charts import BLUE, GREY, RED, SKY
from nlpmodel.reading import scenario_file
from nlpmodel.values import Block, Estimate, Frame, Listing, Log, Say, normal, number, table, words
from nlpmodel.values.blocks import remarks

_HEADING = (
    "# Fitted by nlpmodel. A number marked predictive is wider than its point estimate, by what\n"
    "# the log cannot tell, so that a plan keeps the probability that it states.\n"
)


class Fit(FitRecord, Answer):
    _NAMES = FileNames("fit", "fit.json", ("scenario.toml", "machines.csv"), ("fit",))

    @property
    def machines(self) -> Frame:
        """Each machine's degradation rate from its own readings, with a 95% interval."""
        return table.frame(self.workings.own_rates)

    @property
    def fleet_table(self) -> Frame | None:
        """The machines as ``fleet`` takes them, if there are several."""
        return table.frame(self.workings.machines) if self.workings.machines else None

    def __repr__(self) -> str:
        return f"<Fit of {self.workings.log.name!r}: {self.changes}>"

    def _blocks(self) -> Iterator[Block]:
        log, machines = self.workings.log, self.workings.residuals.machines
        readings = words.count(sum(len(machine.read) for machine in machines), "reading")
        yield Say(
            f"{log.name}: the fit to {readings} of {words.count(len(machines), 'machine')}.", "lead"
        )
        more = {"wear_spread": self.wear_spread} if len(machines) > 1 else {}
        more |= {"worn_condition": self.worn_condition} if self.worn_condition else {}
        rows = [(name, *_cells(found)) for name, found in (self.estimates | more).items()]
        yield Listing(("Parameter", "Estimate", "95% interval"), list(rows))
        if self.wear_spread:
            own = [
                (name, number(rate, 4), f"{number(low, 4)} to {number(high, 4)}")
                for name, _, rate, low, high in zip(*self.workings.own_rates.values(), strict=True)
            ]
            yield Listing(("Machine", "Its own rate", "95% interval"), list(own))
        if self.restores_to is not None:
            level = number(self.restores_to, 3)
            yield Say(f"The log's overhauls restore the condition to about {level}.", apart=True)
        if self.scenario:
            widened = (f"{key} = {number(s.value, 3)}" for key, s in self.workings.settings.items())
            yield Say(
                f"To allow for what the log cannot tell, the scenario has {', '.join(widened)}.",
                apart=True,
            )
        yield from remarks(self.warnings, self.notes)

    def _identity(self) -> Any:
        return self.changes, self.log_likelihood

    def _document(self) -> Document:
        log, estimates = self.workings.log, dict(self.estimates)
        estimates |= {"wear_spread": self.wear_spread, "worn_condition": self.worn_condition}
        return {
            "estimates": {name: found and found._asdict() for name, found in estimates.items()},
            "restores_to": self.restores_to,
            "time_unit": log.time_unit,
            "machines": len(self.workings.residuals.machines),
            "readings": sum(len(machine.read) for machine in self.workings.residuals.machines),
            "own_rates": table.rows(self.workings.own_rates),
            "predictive": {key: setting.value for key, setting in self.workings.settings.items()},
            "log_likelihood": self.log_likelihood,
            "log": reading.in_json(log),
            "notes": self.notes,
            "warnings": self.warnings,
        }

    def _tables(self) -> Files:
        made: Files = {"scenario.toml": self.workings.toml} if self.workings.toml else {}
        if self.workings.machines:
            made["machines.csv"] = csv_text(self.workings.machines)
        return made

    def _drawings(self) -> dict[str, Drawing]:
        return {"fit": partial(_draw, self)}


def _cells(estimate: Estimate | None) -> tuple[str, str]:
    if estimate is None:
        return "unknown", ""
    value, low, high = (number(end, 4).replace("unknown", "no end") for end in estimate)
    return value, f"{low} to {high}"


def of(record: FitRecord, base: Base | None) -> Fit:
    """The fitted scenario's file is the base's, with its comments and under its name."""
    scenario, changes = record.scenario, record.workings.changes
    if scenario is None or base is None:
        return Fit(**vars(record))
    toml = scenario_toml.text_of(scenario)
    if source := base.path and scenario_file.source_of(base.path):
        # A count is written whole, since an override can turn a number into a range.
        keys = (
            "overhaul.count" if key.startswith("overhaul.count") else key for key in base.changes
        )
        tables: Any = scenario.to_dict()
        given = {key: reduce(lambda t, n: (t or {}).get(n), key.split("."), tables) for key in keys}
        toml = scenario_toml.edited(source, given | changes | {"name": scenario.name})
    toml = toml and scenario_toml.commented(toml, record.workings.comments, _HEADING)
    return replace(Fit(**vars(record)), workings=replace(record.workings, toml=toml))


def _draw(fit: FitRecord) -> Figure:
    log, residuals = fit.workings.log, fit.workings.residuals
    shown, title = reading.some(len(residuals.machines), 3, "the fit")
    figure = charts.figure(log.name, title, 3.2 + 1.7 * len(shown), 9.0)
    grid = figure.add_gridspec(len(shown) + 1, 3, height_ratios=[1] * len(shown) + [1.3])
    for row, k in enumerate(shown):
        axes = figure.add_subplot(grid[row, :])
        _prediction(axes, log, residuals, k)
        reading.readings(axes, log, residuals.machines[k])
        reading.time_axis(axes, log, label=k == shown[-1])
    charts.legend(figure)

    axes = figure.add_subplot(
        grid[-1, :2], title="All residuals", ylabel="Residual (standard deviations)"
    )
    reading.time_axis(axes, log)
    some = slice(None, None, len(residuals.times) // reading.POINTS + 1)
    times = reading.on_axis(log, residuals.times[some])
    axes.plot(times, residuals.standardised[some], color=BLUE, **reading.DOTS)
    for level in (-1.96, 1.96):
        axes.axhline(level, color=GREY, linestyle="--", linewidth=0.8)
    ordered = np.sort(residuals.standardised[~np.isnan(residuals.standardised)])
    ranks = np.unique(np.linspace(0, len(ordered) - 1, reading.POINTS).round().astype(int))
    expected = [normal.quantile((k + 0.5) / len(ordered)) for k in ranks.tolist()]
    axes = figure.add_subplot(
        grid[-1, 2], title="Against a normal", xlabel="Normal quantile", ylabel="Residual"
    )
    axes.plot(expected, ordered[ranks], color=BLUE, **reading.DOTS)
    axes.axline((0, 0), slope=1, color=RED, linewidth=0.8)
    return figure


def _prediction(axes: Axes, log: Log, residuals: Residuals, k: int) -> None:
    """Broken at each overhaul, which is a jump and no ramp."""
    own = np.flatnonzero(residuals.machine == k)
    own, machine = own[:: len(own) // reading.POINTS + 1], residuals.machines[k]
    cuts = np.flatnonzero(np.diff(np.cumsum(machine.overhauls)[machine.read[1:]][own - own[0]])) + 1
    lines = reading.on_axis(log, residuals.times), residuals.predicted, 1.96 * residuals.deviations
    times, mean, reach = (np.insert(values[own], cuts, np.nan) for values in lines)
    axes.plot(times, mean, color=BLUE, linewidth=0.8, label="Prediction from earlier readings")
    axes.fill_between(
        times, mean - reach, mean + reach, color=SKY, alpha=0.5, linewidth=0, label="Its 95% band"
    )
