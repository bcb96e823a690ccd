"""Pick the overhauls, replacements and breakdowns from a list of many kinds of work."""

from collections.abc import Mapping
from dataclasses import replace

from nlpmodel.reading.logs import events
from nlpmodel.reading.questions import Question, Reply
from nlpmodel.reading.tables import Kind, Sheet, kinds, titles
from nlpmodel.reading.tables.cells import NO, YES, text, word
from nlpmodel.values import Work, words

_KINDS = "event type kind activity action work task category class description text art job"


def column(sheet: Sheet, among: list[int]) -> int | None:
    """Return the column of the kind of work, or None. Exact words are preferred to phrases."""
    options = sheet.options
    if options.overhaul_event_column:
        named: int | None = sheet.named(options.overhaul_event_column, "overhaul_event_column")
    else:
        named = sheet.find(filter(None, [options.event_column, "overhaul"]))
    if named in among:
        spoken = any(verdict is not False for verdict in events.stated(sheet, named, phrases=True))
        return named if spoken or set(map(word, sheet.columns[named])) <= NO | {""} else None
    worded, meant = _mentioning_overhauls(sheet, among), events.overhaul_words(options)
    exact = [k for k in worded if meant & set(map(word, sheet.columns[k]))]
    return next(iter(exact + worded), None)


def replacements_and_breakdowns(
    sheet: Sheet, event: int | None, among: list[int]
) -> dict[int, Work]:
    """Return these by line. Any column but remarks may name one, unless ``event`` says overhaul."""
    verdicts = None if event is None else events.stated(sheet, event, phrases=True)
    return {
        sheet.lines[row]: work
        for k in among
        if k == event or not titles.says_remarks(sheet.header[k])
        for row, work in events.other_work(sheet.columns[k], sheet.options).items()
        if verdicts is None or verdicts[row] is False
    }


def ruled_out(sheet: Sheet, event: int | None, named: Mapping[int, Work]) -> set[int]:
    """Return the rows that are certainly no overhaul, replacement or breakdown."""
    verdicts = [] if event is None else events.stated(sheet, event, phrases=True)
    return {k for k, yes in enumerate(verdicts) if yes is False and sheet.lines[k] not in named}


def keep_overhauls(
    sheet: Sheet, event: int | None, among: list[int], named: Mapping[int, Work]
) -> Sheet:
    """Keep the overhauls and the ``named`` lines, and return a sheet of other non-routine work.

    A list that never mentions overhauls, and shows one kind of work, is taken to be all overhauls.
    """
    other = replace(sheet, notes=[], warnings=[])
    if event is not None:
        flags = events.overhauls(sheet, event, phrases=True).tolist()
        _check_other_columns(sheet, event, among, flags)
        rows = [row for row, yes in enumerate(flags) if not (yes or sheet.lines[row] in named)]
        other.keep([row for row in rows if not events.is_routine(word(sheet.columns[event][row]))])
        sheet.pass_over(rows, "other work")
        return other
    other.keep([])
    if set(sheet.lines) <= named.keys():
        return other
    for k in [k for k in among if _several_kinds(sheet, k)][:1]:
        listed = sorted({repr(text(cell)) for cell in sheet.columns[k] if cell != ""})
        question = Question(
            f"{sheet.name} lists {words.listing(listed, 12)} under {sheet.header[k]!r}.",
            Reply("For each kind of work that is an overhaul", "overhaul_words", "WORD"),
        )
        sheet.inquiry.ask(question)
        sheet.keep([])  # any other question would be about rows that may not count
    return other


def _mentioning_overhauls(sheet: Sheet, among: list[int]) -> list[int]:
    """Return the columns that mention overhauls. Remarks count only with --overhaul-word."""
    options = sheet.options
    meant = events.overhaul_words(options)
    return [
        k
        for k in among
        if any(phrase in word(cell) for cell in set(sheet.columns[k]) for phrase in meant)
        and (options.overhaul_words or not titles.says_remarks(sheet.header[k]))
    ]


def _check_other_columns(sheet: Sheet, event: int, among: list[int], flags: list[bool]) -> None:
    """Ask where columns disagree, as with the type "Repair" and the text "Pump overhaul"."""
    for k in [] if sheet.options.overhaul_event_column else _mentioning_overhauls(sheet, among):
        verdicts = events.stated(sheet, k, phrases=True)
        for row in [row for row, yes in enumerate(verdicts) if yes and not flags[row]][:1]:
            other = text(sheet.columns[event][row]) or "empty"
            sheet.ask(
                k,
                row,
                f"but {sheet.header[event]} is {other}, which is no overhaul.",
                Reply(
                    "For the column that tells",
                    "overhaul_event_column",
                    sheet.header[k],
                    sheet.header[event],
                ),
            )


def _several_kinds(sheet: Sheet, column: int) -> bool:
    title, values = sheet.header[column], {word(cell) for cell in sheet.columns[column]} - {""}
    if titles.says_remarks(title):
        return 0 < sum("overhaul" in value for value in values) < len(values)
    if values <= YES | NO or kinds.of(sheet, column) is not Kind.TEXT:
        return False
    if values & events.work_words(sheet.options):
        return len(values) > 1
    titled = titles.has(title, _KINDS) and not titles.says_row_number(title)
    titled = titled and not titles.says_machine(title)
    return any(map(events.is_routine, values)) or bool(titled and len(values) > 1)
