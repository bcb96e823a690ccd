"""Match the assets that work orders name to the machines of the log."""

import re
from typing import NamedTuple

from nlpmodel.reading.logs import log_columns
from nlpmodel.reading.questions import Question, Reply
from nlpmodel.reading.tables import Cell, Kind, Sheet, kinds, titles
from nlpmodel.reading.tables.cells import name_key, squashed, text, word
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


def column(sheet: Sheet, logged: Logged) -> int | None:
    """Return the column that names each order's machine, found by title or content, or None."""
    options = sheet.options
    if options.overhaul_machine_column:
        return sheet.named(options.overhaul_machine_column, "overhaul_machine_column")
    titled = sheet.find([*filter(None, [options.machine_column]), *log_columns.NAMES["machine"]])
    keys = _site_names(sheet, logged)
    possible = [
        k
        for k, title in enumerate(sheet.header)
        if k == titled or titles.says_machine(title) or kinds.of(sheet, k) is Kind.TEXT
    ]
    held = {k: len(keys & set(map(name_key, set(sheet.columns[k])))) for k in possible}
    if (titled is not None and held[titled]) or not any(held.values()):
        return titled
    return max(held, key=held.__getitem__)


def check_unused(sheet: Sheet, unused: list[int], logged: Logged, ignoring: dict[int, str]) -> None:
    """Ask if an unused column may name machines, before every order is applied to all of them."""
    for k in unused:
        values, title = set(sheet.columns[k]) - {""}, sheet.header[k]
        ours = [
            cell for cell in values if name_key(cell) in map(name_key, logged.constants.values())
        ]
        foreign = title in logged.constants and not ours
        several = len(values) > 1 or (values and not ours and (len(logged.names) > 1 or foreign))
        spoken = len(logged.names) > 1 and any(_resembled(cell, logged.names) for cell in values)
        if several and (ours or spoken or titles.says_machine(title)):
            name = text(ours[0]) if ours else "NAME"
            filter_rows = Reply("To use the orders for the log's own", "where", f"{title}={name}")
            named = Reply("If it names them", "overhaul_machine_column", title)
            question = Question(
                f"The column {title!r} of {sheet.name} may name machines, since it holds "
                f"{words.listing(sorted(repr(text(cell)) for cell in values))}.",
                filter_rows if logged.nameless else named,
                Reply("If every order is for every machine", "ignore_columns", ignoring[k]),
            )
            sheet.inquiry.ask(question)


def owners(sheet: Sheet, named: int | None, logged: Logged, idle: set[int]) -> dict[int, list[str]]:
    """Return the machines of each order by its line, and drop the orders for other assets.

    The ``idle`` rows are of other work, and are not worth a question.
    """
    if named is None:
        return dict.fromkeys(sheet.lines, logged.names)
    cells = sheet.columns[named]
    assets = [cell for cell in dict.fromkeys(cells) if cell != ""]
    others = {name_key(name): list[str]() for name in sheet.inquiry.other_machines}
    assets = [cell for cell in assets if name_key(cell) not in others]
    known = others | {name_key(name): [name] for name in logged.names} | {"": logged.names}
    for alias, names in _aliases(sheet, logged).items():
        known[alias] = [machine for name in names for machine in known.get(name_key(name), [])]
    if logged.nameless and assets:
        known |= dict.fromkeys(_assets_of_nameless_log(sheet, assets, logged), logged.names)
    wanted = dict.fromkeys(cell for row, cell in enumerate(cells) if row not in idle)
    machines_of = {cell: known.get(name_key(cell), []) for cell in cells}
    machines_of |= {
        cell: _machines_in_cell(sheet, named, cell, known, logged.names) for cell in wanted
    }
    if foreign := [text(cell) for cell in assets if not machines_of[cell]]:
        sheet.notes.append(f"Passed over other assets in {sheet.name}: {words.listing(foreign)}.")
    owned = {line: machines_of[cell] for line, cell in zip(sheet.lines, cells, strict=True)}
    sheet.keep([row for row, cell in enumerate(cells) if machines_of[cell]])
    return owned


def check_overlap(sheet: Sheet, named: int | None, logged: Logged) -> None:
    """Raise a question if no order is for any of the log's machines, as the names then differ."""
    assets = (
        [] if named is None else [text(c) for c in dict.fromkeys(sheet.columns[named]) if c != ""]
    )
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
    return {
        *map(name_key, [*logged.names, *sheet.inquiry.other_machines]),
        *_aliases(sheet, logged),
    }


def _aliases(sheet: Sheet, logged: Logged) -> dict[str, list[str]]:
    """Parse each ALIAS=NAME. Either may hold "=", so it is cut where a machine's name follows."""
    known = set(map(name_key, [*logged.names, *sheet.inquiry.other_machines]))
    aliases: dict[str, list[str]] = {}
    for pair in sheet.options.aliases:
        cuts = [(pair[: sign.start()], pair[sign.end() :]) for sign in re.finditer("=", pair)]
        alias, name = next((cut for cut in cuts if name_key(cut[1]) in known), cuts[-1])
        aliases.setdefault(name_key(alias), []).append(name)
    return aliases


def fill_nameless(sheet: Sheet, named: int | None, logged: Logged) -> None:
    """Fill blank names from the row above, as a merged cell saved as CSV needs; ask if unsure."""
    if named is None:
        return
    cells, choice = sheet.columns[named], sheet.options.nameless
    given = [cell for cell in cells if cell != ""]
    if not 0 < len(given) < len(cells) or choice == "all":
        return
    matters = len(logged.names) > 1 or len(set(given)) > 1
    if choice is None and matters and cells[0] != "" and len(set(given)) == len(given):
        sheet.ask(
            named,
            cells.index(""),
            "so the order may be for any machine.",
            Reply("If it is for the one named above it", "nameless", "above"),
            Reply("If it is for all", "nameless", "all"),
        )
    elif choice is None:
        return
    for row in range(1, len(cells)):
        cells[row] = cells[row - 1] if cells[row] == "" else cells[row]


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
    sheet: Sheet, named: int, cell: Cell, known: dict[str, list[str]], names: list[str]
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
        row, listed = sheet.columns[named].index(cell), words.listing(near)
        sheet.ask(
            named,
            row,
            f"that is no machine of the log, but it may mean {listed}.",
            Reply(f"If it means {listed}", "aliases", *(f"{text(cell)}={name}" for name in near)),
            Reply("If it is another asset", "ignore_rows", sheet.pair(named, row)),
        )
    return near


def _resembled(cell: Cell, names: list[str]) -> list[str]:
    """Return the names that the cell spells differently, holds among other words, or is part of."""

    def tokens(label: Cell) -> str:
        parts = re.findall(r"[^\W\d_]+|\d+", word(label))
        return f" {' '.join(map(squashed, parts))} "

    in_cell = tokens(cell)
    return [
        name
        for name in names
        if in_cell.strip()
        and (tokens(name) in in_cell or (in_cell in tokens(name) and re.search(r"\d", in_cell)))
    ]
