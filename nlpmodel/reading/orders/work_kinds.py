"""Pick the overhauls, replacements and breakdowns from a list of many kinds of work."""

from collections.abc import Mapping

from nlpmodel.reading.logs import events
from nlpmodel.reading.questions import Reply
from nlpmodel.reading.tables import Column, Kind, Sheet, titles
from nlpmodel.reading.tables.cells import NO, YES, Rows, quoted, text, word
from nlpmodel.values import Flags, Work

_KINDS = "event type kind activity action work task category class description text art job"


def find_column(sheet: Sheet, among: list[Column]) -> Column | None:
    """Return the column of the kind of work, or None. Exact words are preferred to phrases."""
    options = sheet.options
    named = sheet.named_by("overhaul_event_column") or sheet.find(options.event_column, "overhaul")
    if named and named in among:
        mentions = any(verdict is not False for verdict in events.verdicts(named))
        return named if mentions or named.words <= NO else None
    worded = list(filter(_mentions_overhauls, among))
    exact = [column for column in worded if events.overhaul_words(options) & column.words]
    return next(iter(exact + worded), None)


def replacements_and_breakdowns(event: Column | None, among: list[Column]) -> dict[int, Work]:
    """Map the lines that record a replacement or a breakdown to that kind of work.

    Any column except one of remarks may say so, unless ``event`` may call the row an overhaul.
    """
    verdicts = events.verdicts(event) if event else None
    return {
        column.sheet.lines[row]: work
        for column in among
        if column is event or not titles.says_remarks(column.title)
        for row, work in events.other_work(column).items()
        if verdicts is None or verdicts[row] is False
    }


def ruled_out(event: Column, other_work: Mapping[int, Work]) -> set[int]:
    """Return the rows that are certainly no overhaul, replacement or breakdown."""
    lines, verdicts = event.sheet.lines, enumerate(events.verdicts(event))
    return {row for row, verdict in verdicts if verdict is False and lines[row] not in other_work}


def keep_overhauls(event: Column, among: list[Column], other_work: Mapping[int, Work]) -> Rows:
    """Drop the rows that are ruled out, and return those of them that are not routine work."""
    sheet, flags = event.sheet, events.overhauls(event, phrases=True)
    if not sheet.options.overhaul_event_column:
        for column in filter(_mentions_overhauls, among):
            _check_agreement(column, event, flags)
    rows = sorted(ruled_out(event, other_work))
    unknown = [row for row in rows if not events.is_routine(word(event.cells[row]))]
    set_aside = [(sheet.lines[row], sheet.row(row)) for row in unknown]
    sheet.pass_over(rows, "other work")
    return set_aside


def check_one_kind(sheet: Sheet, among: list[Column]) -> None:
    """Ask, if a list that never mentions overhauls shows several kinds of work.

    With only one kind, it is taken to be all overhauls.
    """
    if column := next(filter(_several_kinds, among), None):
        sheet.ask(
            f"{sheet.name} lists {quoted(column.distinct, 12)} under {column.title!r}.",
            Reply("For each kind of work that is an overhaul", "overhaul_words", "WORD"),
        )
        sheet.keep([])  # any other question would be about rows that may not count


def _mentions_overhauls(column: Column) -> bool:
    """Return whether any cell has a word for an overhaul. Remarks need --overhaul-word."""
    options = column.sheet.options
    if titles.says_remarks(column.title) and not options.overhaul_words:
        return False
    meant = events.overhaul_words(options)
    return any(phrase in word(cell) for cell in set(column.cells) for phrase in meant)


def _check_agreement(column: Column, event: Column, flags: Flags) -> None:
    """Ask where columns disagree, as with the type "Repair" and the text "Pump overhaul"."""
    if rows := [row for row, yes in enumerate(events.verdicts(column)) if yes and not flags[row]]:
        column.ask(
            rows[0],
            f"but {event.title} is {text(event.cells[rows[0]]) or 'empty'}, which is no overhaul.",
            Reply("For the column that tells", "overhaul_event_column", column.title, event.title),
        )


def _several_kinds(column: Column) -> bool:
    title, values = column.title, column.words
    if titles.says_remarks(title):
        return 0 < sum("overhaul" in value for value in values) < len(values)
    if values <= YES | NO or column.kind is not Kind.TEXT:
        return False
    if values & events.work_words(column.sheet.options):
        return len(values) > 1
    titled = titles.has(title, _KINDS) and not titles.says_row_number(title)
    titled = titled and not titles.says_machine(title)
    return any(map(events.is_routine, values)) or bool(titled and len(values) > 1)
