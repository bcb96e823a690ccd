"""Choose the columns of a list of work orders that say when the work began and ended."""

from nlpmodel.reading.questions import Reply
from nlpmodel.reading.tables import Column, Kind, Sheet, titles
from nlpmodel.reading.times import date_columns, time_choice
from nlpmodel.reading.times.time_columns import TimeColumn

_STARTS = "start started begin beginn from von debut inicio actstart"
_ENDS = "end ended finish finished completed completion ende to bis until fin closed actfinish"
_INTENTIONS = (
    "create created reported reportdate raised plan planned schedule scheduled due target request "
    "requested"
)
FACTS = "actual act actstart actfinish"


def choose(sheet: Sheet, machine: Column | None) -> tuple[list[TimeColumn], set[Column]]:
    """Return the start column and any end column, and all the columns used for them."""
    start, end = sheet.named_by("overhaul_time_column"), sheet.named_by("overhaul_end_column")
    start, end = _start_and_end(sheet, start or sheet.find(sheet.options.time_column), end)
    time, used = time_choice.choose(sheet, start, {machine, end}, "overhaul_time_column")
    end = end or _split_ranges(time.main)
    times = [_with_own_clock(time, _STARTS)]
    if end:
        times.append(_with_own_clock(TimeColumn(end), _ENDS))
    return times, used | {column for time in times for column in time if column}


def is_intention(title: str) -> bool:
    """Return whether the title is for dates on which work was requested or planned."""
    return bool(titles.has(title, f"{_INTENTIONS} basic bas"))


def _start_and_end(
    sheet: Sheet, start: Column | None, end: Column | None
) -> tuple[Column | None, Column | None]:
    """Find by their titles the columns that the user has not named. Actual times come first."""

    def actual(column: Column) -> bool:
        return bool(titles.has(column.title, FACTS))

    def titled(wanted: str) -> list[Column]:
        columns = [column for column in timed if titles.has(column.title, wanted)]
        return list(filter(actual, columns)) or columns

    kinds = {column: column.kind for column in sheet.columns}
    kind = Kind.DATES if Kind.DATES in kinds.values() else Kind.NUMBERS
    timed = [c for c in kinds if kinds[c] is kind and not titles.has(c.title, _INTENTIONS)]
    starts, ends, named = titled(_STARTS), titled(_ENDS), bool(start)
    if not start and len(starts) == 1:
        start = starts[0]
    if not start and len(timed) == 1 and kind is Kind.DATES:
        return timed[0], end
    if not start or end or start not in starts or len(ends) != 1 or ends == [start]:
        return start, end
    (end,) = ends
    if actual(end) == actual(start):
        return start, end
    if actual(end) and not named:
        first, last = start.title, end.title
        sheet.ask(
            f"In {sheet.name}, {last!r} is when the work ended, but {first!r} may be only when it "
            "was meant to start.",
            Reply("To date each overhaul by its end", "overhaul_time_column", last),
            Reply(f"If the machine stood from {first!r} on", "overhaul_end_column", last),
        )
        return end, None
    return start, None if is_intention(start.title) or is_intention(end.title) else end


def _split_ranges(starts: Column) -> Column | None:
    """Split cells like 10.01.2026 08:00-16:00 in two, and return the new column of ends, if any."""
    if not (ranges := date_columns.ranges(starts)):
        return None
    ends = starts.sheet.add(f"{starts.title}, until", [""] * len(starts.cells))
    for row, match in ranges.items():
        day, first, last = match.string[: match.start()], match[1], match[2]
        starts.cells[row] = day + first
        if last.zfill(5) > first.zfill(5):  # a night shift's end is left unknown
            ends.cells[row] = day + last
    return ends


def _with_own_clock(time: TimeColumn, title_words: str) -> TimeColumn:
    """Pair a date column with its time of day, as "Start date" goes with "Start time"."""
    others = (column for column in time.main.sheet.columns if column is not time.main)
    clocks = [c for c in others if titles.has(c.title, title_words) and time_choice.is_clock(c)]
    return time._replace(clock=clocks[0]) if len(clocks) == 1 else time
