"""The arguments and options that several commands share. Nothing heavy loads here."""

import inspect
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option
from typer.core import TyperCommand, TyperGroup

File = Annotated[Path, Argument(metavar="FILE", help="A scenario file.", show_default=False)]
Files = Annotated[list[Path], Argument(metavar="FILE...", help="Scenario files.")]
Log = Annotated[
    list[Path],
    Argument(
        metavar="LOG...",
        help="A condition log: CSV or a workbook. Several files are read as one.",
        show_default=False,
    ),
]
Paths = Annotated[int, Option(metavar="K", help="How many machines to simulate.")]
Seed = Annotated[int, Option(metavar="S", help="The same seed gives the same paths.")]
Figures = Annotated[bool, Option("--figures", help="Draw the figures too, as PNG and SVG.")]
Schedule = Annotated[
    Path | None, Option(metavar="SCHEDULE.csv", help="Use this, not the best plan.")
]
Overhauls = Annotated[
    list[Path] | None,
    Option(metavar="FILE", help="Overhaul times, if not in the log. Repeat it for several files."),
]
Today = Annotated[
    str | None, Option(metavar="TIME", help="A time or date; by default the last row's.")
]

Declaration = tuple[Any, Any]
"""An option's annotation, from which Typer takes its type and help, and its default."""
Group = dict[str, Declaration]


def _one(metavar: str | None, help: str, kind: Any = str, default: Any = None) -> Declaration:
    return Annotated[kind | None, Option(metavar=metavar, help=help)], default


def _many(metavar: str, help: str, *flag: str) -> Declaration:
    """Declare an option that may be repeated. Its ``flag`` is by default made from its name."""
    return Annotated[list[str] | None, Option(*flag, metavar=metavar, help=help)], None


def _switch(flag: str, help: str) -> Declaration:
    return Annotated[bool, Option(flag, help=help)], False


def _panel(title: str, **group: Declaration) -> Group:
    """Put these options under their own heading in the help."""
    for annotation, _ in group.values():
        annotation.__metadata__[0].rich_help_panel = title
    return group


OUTPUT = {
    "out": _one("DIR", "Files go to DIR/<input's stem>/.", Path, Path("results")),
    "as_json": _switch("--json", "Print the JSON file and nothing else."),
}
COMMON = {"changes": _many("KEY=VALUE", "Override a scenario key.", "--set"), **OUTPUT}
JOURNAL = {
    "journal": _switch("--journal", "Draw the figures for a journal too: PDF, one column wide.")
}
WORKERS = {
    "jobs": _one("J", "Processes; by default one a core.", int),
    "scheduler": _one("ADDRESS", "A Dask scheduler to run on."),
}
IPOPT = {"ipopt": _many("KEY=VALUE", "An option for IPOPT, such as print_level=5; repeat it.")}
SEARCH = IPOPT | {
    "method": _one(
        None, "The constraint's form: pointwise, quantile or transcription.", default="pointwise"
    ),
    "starts": _one("K", "Try exactly K starts. By default the search decides.", int),
}
TABLE = _panel(
    "Reading the table",
    decimal=_one("MARK", "The decimal mark, '.' or ',', if the file leaves it open."),
    date_order=_one("ORDER", "dmy, mdy or ymd, if the dates leave it open."),
    encoding=_one("NAME", "The text's encoding, such as cp1250."),
    sheet=_one("NAME", "The sheet of a workbook."),
)
LOG = _panel(
    "Reading the table",
    time_column=_one("NAME", "The column that holds the times or dates."),
    condition_column=_one("NAME", "The column that holds the readings."),
    machine_column=_one("NAME", "The column that holds the machine's name."),
    event_column=_one("NAME", "The column that holds the overhauls."),
    rate_column=_one("NAME", "The column that holds the maintenance rate."),
    counter_column=_one(
        "NAME", "The column that holds the count of overhauls, or the last one's date."
    ),
    meter_column=_one(
        "NAME",
        "The column that holds the running hours so far, which may start again at an overhaul.",
    ),
    ignore_columns=_many(
        "NAME",
        "A column to leave out of every table; orders:NAME, log:NAME or machines:NAME is for one.",
        "--ignore-column",
    ),
    overhaul_words=_many("WORD", "An event that is an overhaul.", "--overhaul-word"),
    replacement_words=_many("WORD", "An event that puts in a new machine.", "--replacement-word"),
    breakdown_words=_many(
        "WORD", "An event that is a breakdown and its repair.", "--breakdown-word"
    ),
    machine=_one("NAME", "Use this machine alone, or name a log's only one."),
    time_unit=_one("UNIT", "The unit to count dates in, or that the times are in."),
    tied=_one("SIDE", "A reading at an overhaul's own time: before, after or order."),
    condition_scale=_one("FACTOR", "Multiply the readings, as by 0.01 for percent.", float),
    time_format=_one("KIND", "What numeric times are: numbers, serial, serial1904 or unix."),
    time_zone=_one("ZONE", "Of local times, such as Europe/Berlin, for daylight saving."),
    where=_many("COLUMN=VALUE", "Use only the rows that have this value."),
    ignore_rows=_many("COLUMN=VALUE", "Leave out the rows that have this value.", "--ignore-row"),
    keep_rows=_many(
        "COLUMN=VALUE",
        "A row that counts, though it looks like a total or a heading, or is struck through.",
        "--keep-row",
    ),
    restarts=_one("WHY", "A time that starts again: overhauls, machines or ignore."),
    wide=_switch("--wide", "Each column of numbers is a machine."),
    missing=_many("TEXT", "A cell that means no reading, such as -999."),
    good_quality=_many("CODE", "A value of the quality column that means good."),
    **TABLE,
)
LOG |= _panel(
    "Reading the list of overhauls",
    overhaul_sheet=_one("NAME", "The sheet that lists the overhauls."),
    overhaul_time_column=_one("NAME", "The column that holds each overhaul's start."),
    overhaul_end_column=_one("NAME", "The column that holds each overhaul's end."),
    overhaul_machine_column=_one("NAME", "The column that holds each order's machine."),
    overhaul_event_column=_one("NAME", "The column that holds the kind of work."),
    overhaul_status=_many("WORD", "A status of finished work."),
    aliases=_many("NAME=MACHINE", "The orders' name for a machine of the log.", "--alias"),
    nameless=_one("WHOSE", "Whose a row with no name is: above, or all."),
    done=_many("'MACHINE DATE'", "An overhaul that was done, whatever the doubt."),
    not_done=_many("'MACHINE DATE'", "An overhaul that was not done."),
)
LOG |= _panel(
    "Jumps in the readings",
    during=_one("HOW", "Readings within an order's span: drop."),
    standstill=_one("HOW", "Readings at a standstill: drop or keep."),
    steps=_one(
        "HOW", "Take sudden improvements that no order explains as overhauls, or ignore them."
    ),
    keep_outliers=_switch("--keep-outliers", "Do not set gross outliers aside."),
    last_reading=_one("HOW", "A last reading that is far off: keep or drop."),
)


def declare(function: Any, group: Group) -> None:
    """Give ``function`` a signature with these parameters, for Typer to read."""
    parameters = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, annotation=kind, default=default)
        for name, (kind, default) in group.items()
    ]
    function.__signature__ = inspect.Signature(parameters)
    function.__annotations__ = {p.name: p.annotation for p in parameters}


def _as_switches(options: list[Any]) -> list[Any]:
    """Hide the type that the help would show beside options that take no value."""
    for option in options:
        if getattr(option, "is_flag", False):
            option.metavar = ""
    return options


class Program(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _as_switches(super().get_params(ctx))


class Command(TyperCommand):
    """A command that refuses a repeated option, of which the parser would keep only the last."""

    def get_params(self, ctx: Any) -> list[Any]:
        return _as_switches(super().get_params(ctx))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given: list[Any] = self.make_parser(ctx).parse_args(args=list(args))[2]
        for option in given:
            if given.count(option) > 1 and not option.multiple:
                raise BadParameter("it is given more than once. Give it once.", ctx, option)
        return super().parse_args(ctx, args)
