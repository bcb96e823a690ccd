"""Judge whether a work order was really done when no reading follows it yet.

Earlier orders are checked against the readings. This one can only be compared with their rows, so
anything unusual in its row, such as a new remark or a missing cost, is a reason for doubt.
"""

from collections.abc import Collection, Iterable, Iterator

from nlpmodel.reading.logs import events
from nlpmodel.reading.orders import order_times
from nlpmodel.reading.tables import Kind, Sheet, kinds, titles
from nlpmodel.reading.tables.cells import MISSING, NO, YES, text, word, words_of

_IRRELEVANT_TITLES = (
    "by who technician technicians mechanic fitter engineer responsible assigned team crew lead "
    "contractor vendor supplier planner supervisor owner priority location site plant area "
    "building center centre company currency unit"
)
"""These tell who did the work, where and for whom. Any other column may say it was not done."""
_EMPTY_OR_ZERO = MISSING | {"0", "0.0", "0.00", "0,0", "0,00"}
_FREE_TEXT_TITLES = "description text subject summary title"


class Doubts:
    def __init__(self, sheet: Sheet, checked: Collection[int], names: Iterable[str]) -> None:
        """``checked`` are the rows that a reading follows, and ``names`` the machines."""
        self._sheet, self._checked = sheet, checked
        plain = [*names, *events.work_words(sheet.options), *sheet.header]
        self._plain = {term for phrase in plain for term in words_of(phrase)}

    def of(
        self, row: int, time: int, event: int | None, columns: Iterable[int], *, done: bool
    ) -> str | None:
        """Return a reason to doubt the order, or None. Fewer apply if its status is ``done``."""
        title = self._sheet.header[time]
        if not done and order_times.is_intention(title):
            return f"{title} may be only when it was meant to be done"
        return next(self._oddities(row, event, columns, done), None)

    def _oddities(
        self, row: int, event: int | None, columns: Iterable[int], done: bool
    ) -> Iterator[str]:
        sheet = self._sheet
        for k in columns:
            cell, title = sheet.columns[k][row], sheet.header[k]
            usual = [sheet.columns[k][other] for other in self._checked]
            worded = (
                k == event or titles.says_remarks(title) or titles.has(title, _FREE_TEXT_TITLES)
            )
            value, others = word(cell), set(map(word, usual))
            if value in _EMPTY_OR_ZERO:
                telling = titles.has(title, order_times.FACTS) if done else not worded
                if telling and others and not others & _EMPTY_OR_ZERO:
                    yield f"its {title} is {text(cell) or 'empty'}, unlike the others'"
            elif {value, *others} <= YES | NO and len(others) == 1 and value not in others:
                yield f"its {title} is {text(cell)}, unlike the others'"
            elif kinds.of(sheet, k) is Kind.TEXT and (worded or not done):
                aside = (
                    titles.has(title, _IRRELEVANT_TITLES)
                    or titles.says_row_number(title)
                    or titles.says_machine(title)
                )
                seen = self._plain.union(*map(words_of, set(usual)))
                if not (aside or seen.issuperset(words_of(cell))):
                    yield f"its {title} is {text(cell)[:60]!r}, unlike any earlier overhaul's"
