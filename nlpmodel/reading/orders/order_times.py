"""Choose the columns of a list of work orders that say when the work began and ended."""

from nlpmodel.reading.questions import Question, Reply
from nlpmodel.reading.tables import Kind, Sheet, date_columns, kinds, titles
from nlpmodel.reading.times import time_choice
from nlpmodel.reading.times.time_columns import TimeColumn

_STARTS = "start started begin beginn from von debut inicio actstart"
_ENDS = "end ended finish finished completed completion ende to bis until fin closed actfinish"
_INTENTIONS = (
    "create created reported reportdate raised plan planned schedule scheduled due target request "
    "requested"
)
FACTS = "actual act actstart actfinish"


def choose(sheet: Sheet, machine: int | None) -> tuple[list[TimeColumn], set[int]]:
    """Return the start column and any end column, and the indices of all columns used for them."""
    options = sheet.options
    start, end = (
        sheet.named(name, option) if (name := getattr(options, option)) else None
        for option in ("overhaul_time_column", "overhaul_end_column")
    )
    start = sheet.find(filter(None, [options.time_column])) if start is None else start
    start, end = _start_and_end(sheet, start, end)
    time, spent = time_choice.choose(sheet, start, {machine, end}, "overhaul_time_column")
    end = _split_ranges(sheet, time.main) if end is None else end
    timed = [_with_own_clock(time, _STARTS)]
    timed += [] if end is None else [_with_own_clock(TimeColumn(sheet, end), _ENDS)]
    return timed, spent | {k for column in timed for k in column[1:] if isinstance(k, int)}


def is_intention(title: str) -> bool:
    """Return whether the title is for dates on which work was requested or planned."""
    return bool(titles.has(title, f"{_INTENTIONS} basic bas"))


def _start_and_end(
    sheet: Sheet, start: int | None, end: int | None
) -> tuple[int | None, int | None]:
    def actual(column: int) -> bool:
        return bool(titles.has(sheet.header[column], FACTS))

    def titled(wanted: str) -> list[int]:
        columns = [k for k in timed if titles.has(sheet.header[k], wanted)]
        return list(filter(actual, columns)) or columns

    held = {k: kinds.of(sheet, k) for k in range(len(sheet.header))}
    kind = Kind.DATES if Kind.DATES in held.values() else Kind.NUMBERS
    timed = [k for k in held if held[k] is kind and not titles.has(sheet.header[k], _INTENTIONS)]
    starts, ends, chosen = titled(_STARTS), titled(_ENDS), start is not None
    start = starts[0] if start is None and len(starts) == 1 else start
    if start is None and len(timed) == 1 and kind is Kind.DATES:
        return timed[0], end
    if start is None or end is not None or start not in starts or len(ends) != 1 or ends == [start]:
        return start, end
    if actual(ends[0]) == actual(start):
        return start, ends[0]
    if actual(ends[0]) and not chosen:
        first, last = sheet.header[start], sheet.header[ends[0]]
        question = Question(
            f"In {sheet.name}, {last!r} is when the work ended, but {first!r} may be only when it "
            "was meant to start.",
            Reply("To date each overhaul by its end", "overhaul_time_column", last),
            Reply(f"If the machine stood from {first!r} on", "overhaul_end_column", last),
        )
        sheet.inquiry.ask(question)
        return ends[0], None
    return start, None if any(is_intention(sheet.header[k]) for k in (start, *ends)) else ends[0]


def _split_ranges(sheet: Sheet, column: int) -> int | None:
    """Split cells like 10.01.2026 08:00-16:00 in two, and return the new column of ends, if any."""
    if not (rows := date_columns.ranges(sheet, column)):
        return None
    cells, ends = (
        sheet.columns[column],
        sheet.add(f"{sheet.header[column]}, until", [""] * len(sheet.lines)),
    )
    for row in rows:
        cell = str(cells[row])
        match = date_columns.RANGE.search(cell)
        assert match
        day, first, last = cell[: match.start()], match[1], match[2]
        cells[row] = day + first
        if last.zfill(5) > first.zfill(5):  # a night shift's end is left unknown
            sheet.columns[ends][row] = day + last
    return ends


def _with_own_clock(time: TimeColumn, title_words: str) -> TimeColumn:
    """Pair a date column with its time of day, as "Start date" goes with "Start time"."""
    sheet = time.sheet
    titled = [
        k
        for k, title in enumerate(sheet.header)
        if k != time.main and titles.has(title, title_words)
    ]
    clocks = [k for k in titled if time_choice.is_clock(sheet, k, kinds.of(sheet, k))]
    return time._replace(clock=clocks[0]) if len(clocks) == 1 else time
