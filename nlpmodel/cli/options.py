"""The commands' arguments and options. Nothing heavy loads here."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option
from typer.core import TyperCommand, TyperGroup

File = Annotated[Path, Argument(metavar="FILE", help="A scenario file.", show_default=False)]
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
Journal = Annotated[
    bool, Option("--journal", help="Draw the figures for a journal too: PDF, one column wide.")
]
Schedule = Annotated[
    Path | None, Option(metavar="SCHEDULE.csv", help="Use this, not the best plan.")
]
Overhauls = Annotated[
    list[Path] | None,
    Option(metavar="FILE", help="Overhaul times, if not in the log. Repeat it for several files."),
]
Jobs = Annotated[int | None, Option(metavar="J", help="Processes; by default one a core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")]
Today = Annotated[
    str | None, Option(metavar="TIME", help="A time or date; by default the last row's.")
]

Group = dict[str, tuple[Any, Any]]
"""A group maps the name of each shared option to its annotation and default."""

_SET = Option("--set", metavar="KEY=VALUE", help="Override a scenario key.")
_OUT = Option(metavar="DIR", help="Files go to DIR/<input's stem>/.")
_JSON = Option("--json", help="Print the JSON file and nothing else.")
COMMON: Group = {
    "changes": (Annotated[list[str] | None, _SET], None),
    "out": (Annotated[Path, _OUT], Path("results")),
    "as_json": (Annotated[bool, _JSON], False),
}
_METHOD = Option(help="The constraint's form: pointwise, quantile or transcription.")
_STARTS = Option(metavar="K", help="Try exactly K starts. By default the search decides.")
_IPOPT = Option(metavar="KEY=VALUE", help="An option for IPOPT, such as print_level=5; repeat it.")
IPOPT: Group = {"ipopt": (Annotated[list[str] | None, _IPOPT], None)}
SEARCH: Group = {
    **IPOPT,
    "method": (Annotated[str, _METHOD], "pointwise"),
    "starts": (Annotated[int | None, _STARTS], None),
}


def _reading(
    kind: Any, metavar: str, help: str, *flag: str, panel: str = "Reading the table"
) -> tuple[Any, None]:
    return Annotated[
        kind | None, Option(*flag, metavar=metavar, help=help, rich_help_panel=panel)
    ], None


def _switch(flag: str, help: str, panel: str) -> tuple[Any, bool]:
    return Annotated[bool, Option(flag, help=help, rich_help_panel=panel)], False


_ORDERS, _JUMPS = "Reading the list of overhauls", "Jumps in the readings"
TABLE: Group = {
    "decimal": _reading(str, "MARK", "The decimal mark, '.' or ',', if the file leaves it open."),
    "date_order": _reading(str, "ORDER", "dmy, mdy or ymd, if the dates leave it open."),
    "encoding": _reading(str, "NAME", "The text's encoding, such as cp1250."),
    "sheet": _reading(str, "NAME", "The sheet of a workbook."),
}
LOG: Group = {
    **{
        f"{role}_column": _reading(str, "NAME", f"The column that holds the {what}.")
        for role, what in (
            ("time", "times or dates"),
            ("condition", "readings"),
            ("machine", "machine's name"),
            ("event", "overhauls"),
            ("rate", "maintenance rate"),
            ("counter", "count of overhauls, or the last one's date"),
            ("meter", "running hours so far, which may start again at an overhaul"),
        )
    },
    "ignore_columns": _reading(
        list[str],
        "NAME",
        "A column to leave out of every table; orders:NAME, log:NAME or machines:NAME is for one.",
        "--ignore-column",
    ),
    "overhaul_words": _reading(
        list[str], "WORD", "An event that is an overhaul.", "--overhaul-word"
    ),
    "replacement_words": _reading(
        list[str], "WORD", "An event that puts in a new machine.", "--replacement-word"
    ),
    "breakdown_words": _reading(
        list[str], "WORD", "An event that is a breakdown and its repair.", "--breakdown-word"
    ),
    "machine": _reading(str, "NAME", "Use this machine alone, or name a log's only one."),
    "time_unit": _reading(str, "UNIT", "The unit to count dates in, or that the times are in."),
    "tied": _reading(str, "SIDE", "A reading at an overhaul's own time: before, after or order."),
    "condition_scale": _reading(float, "FACTOR", "Multiply the readings, as by 0.01 for percent."),
    "time_format": _reading(
        str, "KIND", "What numeric times are: numbers, serial, serial1904 or unix."
    ),
    "time_zone": _reading(
        str, "ZONE", "Of local times, such as Europe/Berlin, for daylight saving."
    ),
    "where": _reading(list[str], "COLUMN=VALUE", "Use only the rows that have this value."),
    "ignore_rows": _reading(
        list[str], "COLUMN=VALUE", "Leave out the rows that have this value.", "--ignore-row"
    ),
    "keep_rows": _reading(
        list[str],
        "COLUMN=VALUE",
        "A row that counts, though it looks like a total or a heading, or is struck through.",
        "--keep-row",
    ),
    "restarts": _reading(str, "WHY", "A time that starts again: overhauls, machines or ignore."),
    "wide": _switch("--wide", "Each column of numbers is a machine.", "Reading the table"),
    "missing": _reading(list[str], "TEXT", "A cell that means no reading, such as -999."),
    "good_quality": _reading(list[str], "CODE", "A value of the quality column that means good."),
    **TABLE,
    "overhaul_sheet": _reading(str, "NAME", "The sheet that lists the overhauls.", panel=_ORDERS),
    **{
        f"overhaul_{role}_column": _reading(
            str, "NAME", f"The column that holds {what}.", panel=_ORDERS
        )
        for role, what in (
            ("time", "each overhaul's start"),
            ("end", "each overhaul's end"),
            ("machine", "each order's machine"),
            ("event", "the kind of work"),
        )
    },
    "overhaul_status": _reading(list[str], "WORD", "A status of finished work.", panel=_ORDERS),
    "aliases": _reading(
        list[str],
        "NAME=MACHINE",
        "The orders' name for a machine of the log.",
        "--alias",
        panel=_ORDERS,
    ),
    "nameless": _reading(
        str, "WHOSE", "Whose a row with no name is: above, or all.", panel=_ORDERS
    ),
    "done": _reading(
        list[str], "'MACHINE DATE'", "An overhaul that was done, whatever the doubt.", panel=_ORDERS
    ),
    "not_done": _reading(
        list[str], "'MACHINE DATE'", "An overhaul that was not done.", panel=_ORDERS
    ),
    "during": _reading(str, "HOW", "Readings within an order's span: drop.", panel=_JUMPS),
    "standstill": _reading(str, "HOW", "Readings at a standstill: drop or keep.", panel=_JUMPS),
    "steps": _reading(
        str,
        "HOW",
        "Take sudden improvements that no order explains as overhauls, or ignore them.",
        panel=_JUMPS,
    ),
    "keep_outliers": _switch("--keep-outliers", "Do not set gross outliers aside.", _JUMPS),
    "last_reading": _reading(
        str, "HOW", "A last reading that is far off: keep or drop.", panel=_JUMPS
    ),
}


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


def sharing(**groups: Group) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command each group's options, and pass it their values as one dict a group."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def gathered(**given: Any) -> None:
            values = {
                name: {key: given.pop(key) for key in group} for name, group in groups.items()
            }
            # A switch that is off was not given, so the scenario may still turn it on.
            stated = {
                n: {k: v for k, v in chosen.items() if v is not False}
                for n, chosen in values.items()
            }
            command(**given, **stated)

        declared = [
            p for p in inspect.signature(command).parameters.values() if p.name not in groups
        ]
        shared = [
            inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, annotation=kind, default=default)
            for group in groups.values()
            for key, (kind, default) in group.items()
        ]
        gathered.__signature__ = inspect.Signature([*declared, *shared])  # type: ignore[attr-defined]
        gathered.__annotations__ = {p.name: p.annotation for p in (*declared, *shared)}
        return gathered

    return decorate
