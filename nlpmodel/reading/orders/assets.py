"""Match the assets that work orders name to the machines of the log."""

import re
from typing import NamedTuple

from nlpmodel.reading.logs import log_columns
from nlpmodel.reading.questions import Question, Reply
from nlpmodel.reading.tables import Cell, Column, Kind, Sheet, titles
from nlpmodel.reading.tables.cells import (
    fill_down,
    name_key,
    normalised,
    quoted,
    squashed,
    text,
    word,
)
from nlpmodel.values import words

_NAME_SEPARATOR = re.compile(r"\s*(?:[,;&+/]|\band\b)\s*")


class Logged(NamedTuple):
    """What the log says of its machines."""

    names: list[str]
    """All the log's machines are named here, even if only one is wanted."""
    nameless: bool
    """It is True if the log has one machine and gives it no name."""
    constants: dict[str, Cell]
    """These unused columns hold a single value, which may be the machine's name."""
    titles: list[str]

    def has_too(self, column: Column) -> bool:
        """Return whether the log has a column of the same title."""
        return normalised(column.title) in map(normalised, self.titles)

    def name_to_ignore(self, column: Column) -> str:
        """Return the value for --ignore-column that drops this column from the orders alone."""
        return f"orders:{column.title}" if self.has_too(column) else column.title


def find_column(sheet: Sheet, logged: Logged) -> Column | None:
    """Return the column that names each order's machine, found by title or content, or None."""
    if named := sheet.named_by("overhaul_machine_column"):
        return named
    titled = sheet.find(sheet.options.machine_column, *log_columns.MACHINE_TITLES)
    keys = _site_names(sheet, logged)
    matches = {
        column: len(keys & set(map(name_key, set(column.cells))))
        for column in sheet.columns
        if column is titled or titles.says_machine(column.title) or column.kind is Kind.TEXT
    }
    if (titled and matches[titled]) or not any(matches.values()):
        return titled
    return max(matches, key=matches.__getitem__)


def check_unused(column: Column, logged: Logged) -> None:
    """Ask if this column may name machines. With no such column, each order applies to them all."""
    values, title, is_fleet = column.distinct, column.title, len(logged.names) > 1
    ours = [cell for cell in values if name_key(cell) in map(name_key, logged.constants.values())]
    several = len(values) > 1 or (values and not ours and (is_fleet or title in logged.constants))
    resembles = is_fleet and any(_resembled(cell, logged.names) for cell in values)
    if several and (ours or resembles or titles.says_machine(title)):
        name = text(ours[0]) if ours else "NAME"
        filter_rows = Reply("To use the orders for the log's own", "where", f"{title}={name}")
        named = Reply("If it names them", "overhaul_machine_column", title)
        ignored = logged.name_to_ignore(column)
        column.sheet.ask(
            f"The column {title!r} of {column.sheet.name} may name machines, since it holds "
            f"{quoted(values)}.",
            filter_rows if logged.nameless else named,
            Reply("If every order is for every machine", "ignore_columns", ignored),
        )


def owners(column: Column, logged: Logged, ruled_out: set[int]) -> dict[int, list[str]]:
    """Return the machines of each order by its line, and drop the orders for other assets.

    The rows that are ``ruled_out`` are of other work, and are not worth a question.
    """
    sheet, cells = column.sheet, column.cells
    others = {name_key(name): list[str]() for name in sheet.inquiry.other_machines}
    assets = [cell for cell in dict.fromkeys(cells) if cell != "" and name_key(cell) not in others]
    known = others | {name_key(name): [name] for name in logged.names} | {"": logged.names}
    for alias, names in _aliases(sheet, logged).items():
        known[alias] = [machine for name in names for machine in known.get(name_key(name), [])]
    if logged.nameless and assets:
        known |= dict.fromkeys(_assets_of_nameless_log(sheet, assets, logged), logged.names)
    machines_of = {cell: known.get(name_key(cell), []) for cell in cells}
    for cell in dict.fromkeys(cell for row, cell in enumerate(cells) if row not in ruled_out):
        machines_of[cell] = _machines_in_cell(column, cell, known, logged.names)
    if foreign := [text(cell) for cell in assets if not machines_of[cell]]:
        sheet.notes.append(f"Passed over other assets in {sheet.name}: {words.listing(foreign)}.")
    sheet.keep([row for row, cell in enumerate(cells) if machines_of[cell]])
    return {line: machines_of[cell] for line, cell in zip(sheet.lines, column.cells, strict=True)}


def check_overlap(column: Column, logged: Logged) -> None:
    """Raise a question if no order is for any of the log's machines, as the names then differ."""
    sheet, assets = column.sheet, [text(cell) for cell in dict.fromkeys(column.cells) if cell != ""]
    parts = {name_key(part) for asset in assets for part in (asset, *_NAME_SEPARATOR.split(asset))}
    ours = parts & _site_names(sheet, logged)
    if assets and not (ours or logged.nameless or any(_resembled(a, logged.names) for a in assets)):
        raise Question(
            f"{sheet.name} lists {words.listing(assets)}, and the log has only "
            f"{words.listing(logged.names)}. Make the names agree.",
            Reply("Or, for each that is one of the log's", "aliases", f"{assets[0]}=NAME"),
        )


def _site_names(sheet: Sheet, logged: Logged) -> set[str]:
    """Return the name keys of all the site's machines and of their aliases."""
    names = [*logged.names, *sheet.inquiry.other_machines]
    return {*map(name_key, names), *_aliases(sheet, logged)}


def _aliases(sheet: Sheet, logged: Logged) -> dict[str, list[str]]:
    """Parse each ALIAS=NAME. Either may hold "=", so it is cut where a machine's name follows."""
    known = set(map(name_key, [*logged.names, *sheet.inquiry.other_machines]))
    aliases: dict[str, list[str]] = {}
    for pair in sheet.options.aliases:
        cuts = [(pair[: sign.start()], pair[sign.end() :]) for sign in re.finditer("=", pair)]
        alias, name = next((cut for cut in cuts if name_key(cut[1]) in known), cuts[-1])
        aliases.setdefault(name_key(alias), []).append(name)
    return aliases


def fill_nameless(column: Column, logged: Logged) -> None:
    """Fill blank names from the row above, as a merged cell saved as CSV needs; ask if unsure."""
    cells, choice = column.cells, column.sheet.options.nameless
    given = [cell for cell in cells if cell != ""]
    if not 0 < len(given) < len(cells) or choice == "all":
        return
    if choice is None:
        matters = len(logged.names) > 1 or len(set(given)) > 1
        atop_blocks = cells[0] != "" and len(set(given)) == len(given)
        if not (matters and atop_blocks):
            return
        column.ask(
            cells.index(""),
            "so the order may be for any machine.",
            Reply("If it is for the one named above it", "nameless", "above"),
            Reply("If it is for all", "nameless", "all"),
        )
    column.cells = fill_down(cells)


def _assets_of_nameless_log(sheet: Sheet, assets: list[Cell], logged: Logged) -> set[str]:
    keys = set(map(name_key, assets))
    if ours := keys & set(map(name_key, [*logged.names, *logged.constants.values()])):
        return ours
    if len(keys) > 1:
        names = list(map(text, assets))
        raise Question(
            f"{sheet.name} lists {words.listing(names)}, and the log names no machine.",
            Reply("For the one that it is of", "machine", *names[:12]),
        )
    return keys


def _machines_in_cell(
    column: Column, cell: Cell, known: dict[str, list[str]], names: list[str]
) -> list[str]:
    """Return the machines that a cell lists. Ask about a name that only resembles one."""
    if name_key(cell) in known:
        return known[name_key(cell)]
    parts = [part for part in _NAME_SEPARATOR.split(text(cell)) if part]
    ours = [machine for part in parts for machine in known.get(name_key(part), [])]
    # "P1, P7" is a list, where "P1, motor" and "P1/2" may be anything.
    shapes = {re.sub(r"\d+", "0", name_key(part)) for part in parts if name_key(part) not in known}
    if (ours or not shapes) and shapes <= {re.sub(r"\d+", "0", name_key(name)) for name in names}:
        return list(dict.fromkeys(ours))
    near = names if word(cell) in ("all", "both", "alle") else _resembled(cell, names)
    if near:
        row, listed = column.cells.index(cell), words.listing(near)
        column.ask(
            row,
            f"that is no machine of the log, but it may mean {listed}.",
            Reply(f"If it means {listed}", "aliases", *(f"{text(cell)}={name}" for name in near)),
            Reply("If it is another asset", "ignore_rows", column.pair(row)),
        )
    return near


def _resembled(cell: Cell, names: list[str]) -> list[str]:
    """Return the names that the cell spells differently, holds among other words, or is part of."""

    def tokens(label: Cell) -> str:
        parts = re.findall(r"[^\W\d_]+|\d+", word(label))
        return f" {' '.join(map(squashed, parts))} "

    if not (in_cell := tokens(cell)).strip():
        return []
    numbered = re.search(r"\d", in_cell)
    return [n for n in names if tokens(n) in in_cell or (numbered and in_cell in tokens(n))]
