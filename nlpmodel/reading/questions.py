"""What the reader asks where a file leaves a doubt, and how it gathers all that for one run.

Only what is certain counts. Where the reader can go on under some assumption, it notes its question
and does so. It then ends with all of its questions in one error, and with no result.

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

_MOST = 100
_PLURALS = "ignore_columns ignore_rows keep_rows overhaul_words replacement_words breakdown_words"
_FLAGS = {"aliases": "alias"} | {name: name[:-1] for name in _PLURALS.split()}
"""An option that is repeated on the command line is in the singular there."""


def flag(option: str) -> str:
    return "--" + _FLAGS.get(option, option).replace("_", "-")


def typed(option: str, value: Any) -> str:
    """As on a command line."""
    if isinstance(value, tuple | list):
        return " ".join(typed(option, one) for one in value)
    if value is True:
        return flag(option)
    # Double quotes work in every shell, where nothing inside them is special.
    text = str(value)
    plain = re.fullmatch(r"[^\"$`\\!=]*", text) and shlex.quote(text) != text
    quoted = f'"{text}"' if plain else shlex.quote(text)
    quoted = f"'{quoted}'" if quoted == text and "=" in text else quoted
    return f"{flag(option)}{'=' if text.startswith('-') else ' '}{quoted}"


class Reply:
    """One way to settle a question: ``when`` this holds, give ``option`` a value.

    An option that takes a list gets all the values. For any other they are alternatives.
    """

    def __init__(self, when: str, option: str, *values: Any) -> None:
        self.when, self.option, self._values = when, option, values

    def values(self, options: LogOptions) -> tuple[Any, ...]:
        """A list keeps what it holds already, since an option takes the place of [log]'s."""
        if isinstance(held := getattr(options, self.option), tuple):
            return (tuple(dict.fromkeys([*held, *self._values])),)
        return self._values

    def sentence(self, options: LogOptions) -> str:
        flags = " or ".join(typed(self.option, value) for value in self.values(options))
        return f"{self.when}, give {flags}." if self.when else f"Give {flags}."

    def lines(self, options: LogOptions) -> Iterator[str]:
        when = self.when.removeprefix("Or, ")
        why = f"  # {when[0].lower()}{when[1:]}" if when else ""
        for value in self.values(options):
            yield f"{self.option} = {json.dumps(value, ensure_ascii=False)}{why}"


class Question(ScenarioError):
    """Bad input that an option can settle."""

    def __init__(self, problem: str, *replies: Reply, machines: Iterable[str] = ()) -> None:
        """``machines`` names those that it concerns, if all others can be planned without it."""
        self.problem, self.replies, self.machines = problem, replies, tuple(machines)
        super().__init__(self.in_words(LogOptions(), stored=False))

    def in_words(self, options: LogOptions, *, stored: bool) -> str:
        """If ``stored``, it also shows each reply as a line of a scenario's [log]."""
        said = " ".join([self.problem, *(reply.sentence(options) for reply in self.replies)])
        lines = [line for reply in self.replies for line in reply.lines(options)] * stored
        if not lines:
            return said
        heading = f"  Or, under [log] in the scenario{', one of' * (len(lines) > 1)}:"
        return "\n".join([said, heading, *(f"    {line}" for line in lines)])

    def for_a_file(self, options: LogOptions, file: str) -> str:
        """With its replies only as lines of [log] in this scenario file."""
        lines = [f"    {line}" for reply in self.replies for line in reply.lines(options)]
        heading = f"  Under [log] in {file}, add{' one of' * (len(lines) > 1)}:"
        return "\n".join([self.problem, *[heading] * bool(lines), *lines])


class Inquiry:
    """One run's options and questions. As a context, it ends by raising those that are open."""

    def __init__(
        self, given: Mapping[str, Any], scenario: Scenario | None = None, *, stored: bool = True
    ) -> None:
        """``stored`` says whether the scenario's [log] has a say in these files."""
        self.given, self._stored = LogOptions().overridden(given), stored
        self.options = scenario.log.overridden(given) if scenario and scenario.log else self.given
        self.titles: dict[str, list[str]] = {}
        """Of each table that was read, by its name."""
        self.unused = {
            (option, value): None
            for option in ("ignore_columns", "where", "ignore_rows")
            for value in getattr(self.given, option)
        }
        """Given in this call for a column that no table has had so far."""
        self.pending: list[ScenarioError] = []
        self.machines: set[str] = set()
        """Those that were read. A question about only some of them stops nothing."""
        self._parts: list[Inquiry] = []
        self.kind, self.file = "", ""
        self.other_machines: Sequence[str] = ()
        """Of other kinds, whose work orders are in the same file."""

    def part(self, scenario: Scenario, kind: str, file: Any, others: Sequence[str]) -> "Inquiry":
        """For one ``kind`` of a site, whose scenario is in ``file``. This raises its questions."""
        part = Inquiry(self.given.stated, scenario)
        part.titles, part.unused, part.other_machines = self.titles, self.unused, others
        part.kind, part.file = kind, Path(file).name if kind else ""
        self._parts.append(part)
        return part

    @property
    def _questions(self) -> list[ScenarioError]:
        return [*self.pending, *(question for part in self._parts for question in part.pending)]

    def go_on_for(self, machines: Iterable[str]) -> None:
        """From here on, a question that leaves one of these machines clear stops nothing."""
        self.machines |= set(machines)

    @property
    def in_question(self) -> list[str]:
        """The machines that the open questions concern."""
        asked = (one for one in self._questions if isinstance(one, Question))
        return list(dict.fromkeys(name for one in asked for name in one.machines))

    @contextlib.contextmanager
    def until_answered(self) -> Iterator[None]:
        """For the work that goes on past such questions. If it fails, they are the likely cause."""
        try:
            yield
        except NlpModelError:
            self._raise()
            raise

    def conclude(self, result: Any) -> None:
        """Raise the questions that are still open, with the result for the other machines."""
        self._raise(result)

    def __len__(self) -> int:
        return len(self.pending)

    def ask(self, question: ScenarioError) -> None:
        self.pending.append(question)

    def concerns(self, place: str) -> bool:
        """Whether a question about this file and line is open."""
        return any(str(question).startswith(f"{place}:") for question in self.pending)

    def in_words(self, question: ScenarioError) -> str:
        if isinstance(question, Question):
            if self.kind:  # an option on the command line would hold for all kinds
                return question.for_a_file(self.options, self.file)
            return question.in_words(self.options, stored=self._stored)
        return str(question)

    @contextlib.contextmanager
    def going_on(self) -> Iterator[None]:
        """An error in this block ends the block alone, and is asked with the others."""
        try:
            yield
        except ScenarioError as error:
            self.ask(error)

    @contextlib.contextmanager
    def as_one_step(self) -> Iterator[None]:
        """For a block whose questions leave nothing to go on with: stop after it if it asks."""
        before = len(self.pending)
        yield
        if len(self.pending) > before:
            self.settle()

    def settle(self) -> None:
        """Stop here if anything is open that concerns all machines."""
        some = all(isinstance(one, Question) and one.machines for one in self._questions)
        fleet = self.machines.union(*(part.machines for part in self._parts))
        if not (some and (fleet - set(self.in_question) or (fleet and self.kind))):
            self._raise()

    def _raise(self, result: Any = None) -> None:
        said = []
        for own in (self, *self._parts):
            place = f"kinds.{own.kind}: " if own.kind and own is not self else ""
            said += [place + text for text in dict.fromkeys(map(own.in_words, own.pending))]
            own.pending = []
        more = [f"... and {len(said) - _MOST:,} more."] * (len(said) > _MOST)
        keys = [key for one in said for key in set(re.findall(r"\n    (\w+) = \[", one))]
        if len(set(keys)) < len(keys):
            more.append("Where two answers are for one key of [log], put both into its one list.")
        if said:
            error = ScenarioError("\n".join([*said[:_MOST], *more]))
            error.result = result
            raise error from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if error is not None and not isinstance(error, ScenarioError):
            return
        columns = (
            f"of {name} are {', '.join(map(repr, t[:12]))}" for name, t in self.titles.items()
        )
        known = f"the columns {'; those '.join(columns)}"
        for option, value in self.unused if self.titles else ():
            self.pending.insert(0, ScenarioError(f"{flag(option)} is {value!r}, but {known}."))
        self.pending += [error] if error else []
        self.settle()


def were_they_done(entries: Sequence[Entry], why: str, *first: Reply) -> Iterator[Question]:
    """One question about these overhauls, if there are any."""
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
