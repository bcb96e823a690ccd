"""The result of ``fit``: the estimates from a condition log, their backtest and their files."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import Any

from nlpmodel.answers import answer, reading
from nlpmodel.answers.answer import Answer, FileNames
from nlpmodel.answers.fit import drawings, text
from nlpmodel.fitting.bases import Base
from nlpmodel.fitting.record import OF_THE_LAW, RISK, FitRecord
from nlpmodel.output import Document, Drawing, Files, csv_text, pages, scenario_toml
from nlpmodel.reading import scenario_file
from nlpmodel.values import Block, Frame, blocks, table

_HEADING = (
    "# Fitted by nlpmodel. A number marked predictive is wider than its point estimate, by what\n"
    "# the log cannot tell, so that a plan keeps the probability that it states.\n"
)


class Fit(FitRecord, Answer):
    _NAMES = FileNames(
        "fit", "fit.json", ("scenario.toml", "machines.csv"), ("fit", "backtest"), "fit.html"
    )

    @property
    def machines(self) -> Frame:
        """Each machine's degradation rate from its own readings, with a 95% interval."""
        return table.frame(self.workings.own_rates)

    @property
    def fleet_table(self) -> Frame | None:
        """The machines as ``fleet`` takes them, if there are several."""
        return table.frame(self.workings.machines) if self.workings.machines else None

    @property
    def backtest(self) -> dict[str, Any]:
        """The counts of how the fit's forecasts fared on readings that it had not seen."""
        tested = self.workings.backtest
        return {
            "forecasts": len(tested.chances),
            "too_late": tested.too_late,
            "too_late_unwidened": tested.too_late_uncalibrated,
            "crossings": tested.crossings,
            "volatility_widening": 1.0,  # these two stay for the programs that read them
            "spread_widening": 1.0,
            "fits_badly": self.workings.fits_badly,
            "kept": tested.kept if len(tested.chances) * RISK >= 1 else None,
            "calibration": list(map(list, tested.calibration)),
        }

    def __repr__(self) -> str:
        return f"<Fit of {self.workings.log.name!r}: {self.changes}>"

    def _blocks(self) -> Iterator[Block]:
        return text.in_full(self)

    def _identity(self) -> Any:
        return self.changes, self.log_likelihood

    def _document(self) -> Document:
        log, estimates = self.workings.log, dict(self.estimates)
        estimates |= {
            name: getattr(self, name) for name in ("wear_spread", *OF_THE_LAW, "run_spread")
        }
        return {
            "wear_law": self.wear_law,
            "backtest": self.backtest,
            "estimates": {name: value and value._asdict() for name, value in estimates.items()},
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
        figures: dict[str, Drawing] = {"fit": partial(drawings.residuals, self)}
        tested = self.workings.backtest.chances.size
        return figures | ({"backtest": partial(drawings.backtest, self)} if tested else {})

    def _page(self, drawn: Files, kinds: Sequence[str]) -> Files:
        pictures = {
            "backtest": "The forecasts against what happened, and the share that were too late",
            "fit": "The readings beside their predictions, and the residuals",
        }
        shown = {name: caption for name, caption in pictures.items() if f"{name}.svg" in drawn}
        frame = "Fit", self.workings.log.name, answer.mark_of(self), drawn
        return {
            "fit.html": pages.render(pages.PLAIN, *frame, blocks=blocks.of(self), pictures=shown)
        }


def of(record: FitRecord, base: Base | None) -> Fit:
    """Return the public result. Its scenario file is the base's, edited to keep the comments."""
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
