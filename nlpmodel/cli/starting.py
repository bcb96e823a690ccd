"""The ``init`` command, which writes a bundled example or a scenario from an interview."""

from importlib import resources
from pathlib import Path

from nlpmodel.cli import guide
from nlpmodel.errors import ScenarioError
from nlpmodel.output import Files, whole_files

_KINDS = ("pump", "exchanger", "compressor")
EXAMPLES = {
    "paper": (["paper.toml"], "solve {}"),
    "tight_condition": (["tight_condition.toml"], "compare {}"),
    "steady": (["steady.toml"], "solve {}"),
    "exchanger": (["exchanger.toml"], "cycle {}"),
    "tutorial": (
        ["pump.toml", "simulated_fleet.csv", "simulated_pump.csv"],
        "fit simulated_fleet.csv --base {}",
    ),
    "fleet": (
        ["plant.toml", "plant_machines.csv", "plant_readings.csv", "plant_orders.csv"],
        "fleet {} plant_machines.csv --log plant_readings.csv --overhauls plant_orders.csv",
    ),
    "site": (
        [
            "site.toml",
            *(f"site_{kind}s.toml" for kind in _KINDS),
            *(f"site_{kind}_readings.csv" for kind in _KINDS),
            "site_orders.csv",
        ],
        "fleet {}",
    ),
}
"""Each example has its files, with the scenario first, and the command to run next."""


def init(file: Path | None, example: str | None, *, guided: bool, force: bool) -> None:
    if file is None and not example:
        raise ScenarioError(
            "Name the file to write, as in `nlpmodel init press.toml`; or give --example."
        )
    if example and (guided or example not in EXAMPLES):
        raise ScenarioError(
            f"Give either --guided, or --example with one of: {', '.join(EXAMPLES)}."
        )
    names, command = EXAMPLES[example or "paper"]
    file = file or Path(names[0])
    paths = [file, *(file.parent / name for name in names[1:])]
    if (existing := [str(path) for path in paths if path.exists()]) and not force:
        raise ScenarioError(
            f"{', '.join(existing)} exists already. Choose another name, or add --force."
        )
    if guided:
        whole_files.check_folder(file.parent)
        text, command = guide.scenario(file.stem)
        contents = [text]
    else:
        folder = resources.files("nlpmodel").joinpath("examples")
        contents = [folder.joinpath(name).read_text("utf-8") for name in names]
    files: Files = {path.name: text for path, text in zip(paths, contents, strict=True)}
    whole_files.write_all(file.parent, files)
    then = "Run" if example or guided else "Edit it, then run"
    print(f"Wrote {', '.join(map(str, paths))}. {then}: nlpmodel {command.format(file)}")
