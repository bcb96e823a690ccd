"""How an option is declared, and those that several commands share. Nothing heavy loads here."""

from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option
from typer.core import TyperCommand, TyperGroup

Declaration = tuple[Any, Any]
"""An option's annotation, from which Typer takes its type and help, and its default."""
Group = dict[str, Declaration]
REQUIRED = Parameter.empty


def argument(metavar: str, help: str, kind: Any = Path, default: Any = REQUIRED) -> Declaration:
    return Annotated[kind, Argument(metavar=metavar, help=help, show_default=False)], default


def one(metavar: str | None, help: str, kind: Any = str, default: Any = None) -> Declaration:
    """Declare an option that takes one value. With no ``metavar``, the help shows its type."""
    return Annotated[kind, Option(metavar=metavar, help=help)], default


def many(
    metavar: str | None, help: str, *flag: str, kind: Any = str, default: Any = None
) -> Declaration:
    """Declare an option that may be repeated. Its ``flag`` is by default made from its name."""
    return Annotated[list[kind], Option(*flag, metavar=metavar, help=help)], default


def switch(flag: str, help: str) -> Declaration:
    return Annotated[bool, Option(flag, help=help)], False


def _panel(title: str, **group: Declaration) -> Group:
    """Put these options under their own heading in the help."""
    for annotation, _ in group.values():
        annotation.__metadata__[0].rich_help_panel = title
    return group


FILE = argument("FILE", "A scenario file.")
LOG_FILES = argument(
    "LOG...", "A condition log: CSV or a workbook. Several files are read as one.", list[Path]
)
OVERHAULS = many(
    "FILE", "Overhaul times, if not in the log. Repeat it for several files.", kind=Path
)
TODAY = one("TIME", "A time or date; by default the last row's.")
FIGURES = switch("--figures", "Draw the figures too, as PNG and SVG.")
JOURNAL = switch("--journal", "Draw the figures for a journal too: PDF, one column wide.")
SIMULATION = {
    "schedule": one("SCHEDULE.csv", "Use this, not the best plan.", Path),
    "paths": one("K", "How many machines to simulate.", int, 20_000),
    "seed": one("S", "The same seed gives the same paths.", int, 0),
}
OUTPUT = {
    "out": one("DIR", "Files go to DIR/<input's stem>/.", Path, Path("results")),
    "as_json": switch("--json", "Print the JSON file and nothing else."),
}
COMMON = {"changes": many("KEY=VALUE", "Override a scenario key.", "--set"), **OUTPUT}
WORKERS = {
    "jobs": one("J", "Processes; by default one a core.", int),
    "scheduler": one("ADDRESS", "A Dask scheduler to run on."),
}
IPOPT = {"ipopt": many("KEY=VALUE", "An option for IPOPT, such as print_level=5; repeat it.")}
SEARCH = IPOPT | {
    "method": one(
        None, "The constraint's form: pointwise, quantile or transcription.", default="pointwise"
    ),
    "starts": one("K", "Try exactly K starts. By default the search decides.", int),
}
TABLE = _panel(
    "Reading the table",
    decimal=one("MARK", "The decimal mark, '.' or ',', if the file leaves it open."),
    date_order=one("ORDER", "dmy, mdy or ymd, if the dates leave it open."),
    encoding=one("NAME", "The text's encoding, such as cp1250."),
    sheet=one("NAME", "The sheet of a workbook."),
)
LOG = _panel(
    "Reading the table",
    time_column=one("NAME", "The column that holds the times or dates."),
    condition_column=one("NAME", "The column that holds the readings."),
    machine_column=one("NAME", "The column that holds the machine's name."),
    event_column=one("NAME", "The column that holds the overhauls."),
    rate_column=one("NAME", "The column that holds the maintenance rate."),
    counter_column=one(
        "NAME", "The column that holds the count of overhauls, or the last one's date."
    ),
    meter_column=one(
        "NAME",
        "The column that holds the running hours so far, which may start again at an overhaul.",
    ),
    ignore_columns=many(
        "NAME",
        "A column to leave out of every table; orders:NAME, log:NAME or machines:NAME is for one.",
        "--ignore-column",
    ),
    overhaul_words=many("WORD", "An event that is an overhaul.", "--overhaul-word"),
    replacement_words=many("WORD", "An event that puts in a new machine.", "--replacement-word"),
    breakdown_words=many(
        "WORD", "An event that is a breakdown and its repair.", "--breakdown-word"
    ),
    machine=one("NAME", "Use this machine alone, or name a log's only one."),
    time_unit=one("UNIT", "The unit to count dates in, or that the times are in."),
    tied=one("SIDE", "A reading at an overhaul's own time: before, after or order."),
    condition_scale=one("FACTOR", "Multiply the readings, as by 0.01 for percent.", float),
    time_format=one("KIND", "What numeric times are: numbers, serial, serial1904 or unix."),
    time_zone=one("ZONE", "The zone of the times, such as Europe/Berlin."),
    where=many("COLUMN=VALUE", "Use only the rows that have this value."),
    ignore_rows=many("COLUMN=VALUE", "Leave out the rows that have this value.", "--ignore-row"),
    keep_rows=many(
        "COLUMN=VALUE",
        "A row that counts, though it looks like a total or a heading, or is struck through.",
        "--keep-row",
    ),
    restarts=one("WHY", "What it means if times start again: overhauls, machines or ignore."),
    wide=switch("--wide", "Each column of numbers is a machine."),
    missing=many("TEXT", "A cell that means no reading, such as -999."),
    good_quality=many("CODE", "A value of the quality column that means good."),
    **TABLE,
)
LOG |= _panel(
    "Reading the list of overhauls",
    overhaul_sheet=one("NAME", "The sheet that lists the overhauls."),
    overhaul_time_column=one("NAME", "The column that holds each overhaul's start."),
    overhaul_end_column=one("NAME", "The column that holds each overhaul's end."),
    overhaul_machine_column=one("NAME", "The column that holds each order's machine."),
    overhaul_event_column=one("NAME", "The column that holds the kind of work."),
    overhaul_status=many("WORD", "A status of finished work."),
    aliases=many("NAME=MACHINE", "The orders' name for a machine of the log.", "--alias"),
    nameless=one("WHOSE", "The machine of a row with no name: above, or all."),
    done=many("'MACHINE DATE'", "An overhaul that was done, whatever the doubt."),
    not_done=many("'MACHINE DATE'", "An overhaul that was not done."),
)
LOG |= _panel(
    "Jumps in the readings",
    during=one("HOW", "Readings within an order's span: drop."),
    standstill=one("HOW", "Readings at a standstill: drop or keep."),
    steps=one(
        "HOW", "Take sudden improvements that no order explains as overhauls, or ignore them."
    ),
    keep_outliers=switch("--keep-outliers", "Do not set gross outliers aside."),
    last_reading=one("HOW", "A last reading that is far off: keep or drop."),
)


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
