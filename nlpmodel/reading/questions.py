"""Collect the questions that ambiguous files raise, and report them together in one error.

A ``Question`` is an error that an option can settle, and a ``Reply`` is one such option. Where the
reader can continue under an assumption, it records its question in the run's ``Inquiry`` and does
so. The run then ends with all its questions in one error, and with no result.

A question about some of a fleet's machines need not stop the others. The work then goes on under a
cautious assumption, and the error comes at its end, with the result beside it.
"""

import contextlib
import json
import re
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from nlpmodel.errors import NlpModelError, ScenarioError
from nlpmodel.scenario import LogOptions, Scenario
from nlpmodel.values import Entry, Work, words

_MOST_QUESTIONS_SHOWN = 100
_PLURALS = "ignore_columns ignore_rows keep_rows overhaul_words replacement_words breakdown_words"
_FLAGS = {"aliases": "alias"} | {name: name[:-1] for name in _PLURALS.split()}
"""These list options have a singular flag, given once for each value: --ignore-row."""
_BY_COLUMN = ("ignore_columns", "where", "ignore_rows")


def flag(option: str) -> str:
    return "--" + _FLAGS.get(option, option).replace("_", "-")


def typed(option: str, value: Any) -> str:
    """Return the option and its value as they would be typed on a command line."""
    if isinstance(value, tuple | list):
        return " ".join(typed(option, item) for item in value)
    if value is True:
        return flag(option)
    text = str(value)
    quoted = shlex.quote(text)
    if quoted == text and "=" in text:
        quoted = f"'{text}'"
    elif quoted != text and not re.search(r"[\"$`\\!=]", text):
        quoted = f'"{text}"'  # these work in every shell, where nothing inside them is special
    return f"{flag(option)}{'=' if text.startswith('-') else ' '}{quoted}"


class Reply:
    """One way to settle a question, shown to the user as "WHEN, give --OPTION VALUE."

    An option that takes a list gets all the values. For any other they are alternatives.
    """

    def __init__(self, when: str, option: str, *values: Any) -> None:
        self.when, self.option, self._values = when, option, values

    def values(self, options: LogOptions) -> tuple[Any, ...]:
        """Return the values to offer. For a list option, that is its present list plus ours."""
        if isinstance(held := getattr(options, self.option), tuple):
            return (tuple(dict.fromkeys([*held, *self._values])),)
        return self._values

    def sentence(self, options: LogOptions) -> str:
        flags = " or ".join(typed(self.option, value) for value in self.values(options))
        return f"{self.when}, give {flags}." if self.when else f"Give {flags}."

    def lines(self, options: LogOptions) -> Iterator[str]:
        """Yield the reply as lines of TOML for a scenario's [log] table."""
        when = self.when.removeprefix("Or, ")
        why = f"  # {when[0].lower()}{when[1:]}" if when else ""
        for value in self.values(options):
            yield f"{self.option} = {json.dumps(value, ensure_ascii=False)}{why}"


class Question(ScenarioError):
    """Bad input that an option can settle."""

    def __init__(self, problem: str, *replies: Reply, machines: Iterable[str] = ()) -> None:
        """``machines`` names the machines concerned, if the others can still be planned."""
        self.problem, self.replies, self.machines = problem, replies, tuple(machines)
        super().__init__(self.with_flags(LogOptions()))

    def with_flags(self, options: LogOptions) -> str:
        return " ".join([self.problem, *(reply.sentence(options) for reply in self.replies)])


class Inquiry:
    """One run's options and questions. As a context manager, it raises open questions on exit."""

    def __init__(
        self, given: Mapping[str, Any], scenario: Scenario | None = None, *, stored: bool = True
    ) -> None:
        """``stored`` says whether replies can also be given under the scenario's [log]."""
        self.given, self._stored = LogOptions().overridden(given), stored
        self.options = scenario.log.overridden(given) if scenario and scenario.log else self.given
        self.titles: dict[str, list[str]] = {}
        """This maps the name of each table that was read to its column titles."""
        self.unused = [(name, value) for name in _BY_COLUMN for value in getattr(self.given, name)]
        """These options name a column that no table has had so far."""
        self.pending: list[ScenarioError] = []
        self.machines: set[str] = set()
        """These machines were read. A question about only some of them stops nothing."""
        self._parts: list[Inquiry] = []
        self.kind, self.file = "", ""
        """In a site, these name the kind of machine and its scenario's file."""
        self.other_machines: Sequence[str] = ()
        """These machines are of the site's other kinds, and may share the file of work orders."""

    def part(self, scenario: Scenario, kind: str, file: Any, others: Sequence[str]) -> "Inquiry":
        """Return a child inquiry for one ``kind`` of machine. This one raises its questions."""
        part = Inquiry(self.given.stated, scenario)
        part.titles, part.unused, part.other_machines = self.titles, self.unused, others
        part.kind, part.file = kind, Path(file).name if kind else ""
        self._parts.append(part)
        return part

    def mark_used(self, option: str, value: str) -> None:
        self.unused[:] = [given for given in self.unused if given != (option, value)]

    @property
    def _questions(self) -> list[ScenarioError]:
        return [*self.pending, *(question for part in self._parts for question in part.pending)]

    def go_on_for(self, machines: Iterable[str]) -> None:
        """Let the run continue past questions, as long as one of these machines is unaffected."""
        self.machines |= set(machines)

    @property
    def in_question(self) -> list[str]:
        """Return the machines that the open questions concern."""
        asked = (error for error in self._questions if isinstance(error, Question))
        return list(dict.fromkeys(name for error in asked for name in error.machines))

    @contextlib.contextmanager
    def until_answered(self) -> Iterator[None]:
        """If the block fails, raise the open questions instead, since they are the likely cause."""
        try:
            yield
        except NlpModelError:
            self.conclude()
            raise

    def __len__(self) -> int:
        return len(self.pending)

    def ask(self, question: ScenarioError) -> None:
        self.pending.append(question)

    def concerns(self, place: str) -> bool:
        """Return whether a question about this file and line is open."""
        return any(str(question).startswith(f"{place}:") for question in self.pending)

    def in_words(self, question: ScenarioError) -> str:
        """Return the question with its replies, as flags and as lines for the scenario's [log]."""
        if not isinstance(question, Question):
            return str(question)
        lines = [f"    {line}" for reply in question.replies for line in reply.lines(self.options)]
        if self.kind:  # an option on the command line would hold for all kinds
            message = question.problem
            heading = f"  Under [log] in {self.file}, add{' one of' * (len(lines) > 1)}:"
        else:
            message, lines = question.with_flags(self.options), lines if self._stored else []
            heading = f"  Or, under [log] in the scenario{', one of' * (len(lines) > 1)}:"
        return "\n".join([message, heading, *lines]) if lines else message

    @contextlib.contextmanager
    def going_on(self) -> Iterator[None]:
        """Record a ``ScenarioError`` from the block as a question, and continue after the block."""
        try:
            yield
        except ScenarioError as error:
            self.ask(error)

    @contextlib.contextmanager
    def as_one_step(self) -> Iterator[None]:
        """Call ``settle`` after the block if it asked anything, as later steps depend on it."""
        before = len(self.pending)
        yield
        if len(self.pending) > before:
            self.settle()

    def settle(self) -> None:
        """Raise the open questions, unless some machines can still be planned without answers."""
        limited = all(isinstance(error, Question) and error.machines for error in self._questions)
        fleet = self.machines.union(*(part.machines for part in self._parts))
        if not (limited and (fleet - set(self.in_question) or (fleet and self.kind))):
            self.conclude()

    def conclude(self, result: Any = None) -> None:
        """Raise the questions that are still open, with any result for the other machines."""
        messages = []
        for inquiry in (self, *self._parts):
            place = f"kinds.{inquiry.kind}: " if inquiry.kind and inquiry is not self else ""
            distinct = dict.fromkeys(map(inquiry.in_words, inquiry.pending))
            messages += [place + message for message in distinct]
            inquiry.pending = []
        if not messages:
            return
        shown = messages[:_MOST_QUESTIONS_SHOWN]
        if more := len(messages) - len(shown):
            shown.append(f"... and {more:,} more.")
        lists = [key for text in messages for key in set(re.findall(r"\n    (\w+) = \[", text))]
        if len(set(lists)) < len(lists):
            shown.append("If two answers use the same key of [log], put both values in one list.")
        error = ScenarioError("\n".join(shown))
        error.result = result
        raise error from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if error is not None and not isinstance(error, ScenarioError):
            return
        each = (f"of {name} are {', '.join(map(repr, t[:12]))}" for name, t in self.titles.items())
        known = f"the columns {'; those '.join(each)}"
        for option, value in self.unused if self.titles else ():
            self.pending.insert(0, ScenarioError(f"{flag(option)} is {value!r}, but {known}."))
        self.pending += [error] if error else []
        self.settle()


def were_they_done(entries: Sequence[Entry], why: str, *first: Reply) -> Iterator[Question]:
    """Yield one question that asks whether these overhauls were done, if there are any."""
    if entries:
        listed = words.listing([f"{entry.label} ({entry.place})" for entry in entries], 30)
        labels = [entry.label for entry in entries[:30]]
        if len(entries) == 1:
            work = "a replacement" if entries[0].work is Work.REPLACEMENT else "an overhaul"
            done, undone = f"If it is {work} that was done", "If not"
        else:
            done, undone = "For those that are overhauls and were done", "For the others"
        yield Question(
            f"{listed}: {why}.",
            *first,
            Reply(done, "done", *labels),
            Reply(undone, "not_done", *labels),
            machines=[entry.machine for entry in entries],
        )
