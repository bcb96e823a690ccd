"""The base class of every public result, and the functions that turn a result into files."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from nlpmodel.errors import InfeasibleError, NlpModelError, ScenarioError
from nlpmodel.output import (
    Document,
    Drawing,
    Figure,
    Files,
    charts,
    checksums,
    formats,
    results_folder,
)
from nlpmodel.output.journal_style import restyled
from nlpmodel.output.results_folder import Family, Saved
from nlpmodel.reading.scenario_file import FORMAT
from nlpmodel.reading.text import PathLike
from nlpmodel.scenario import Scenario
from nlpmodel.system import progress
from nlpmodel.values.blocks import Shown

PICTURES = ("png", "svg")


class FileNames(NamedTuple):
    """The names of all files that one kind of result can write."""

    subject: str
    """Results with the same subject, such as "plan", replace each other's files in a folder."""
    json: str
    tables: tuple[str, ...]
    figures: tuple[str, ...]
    page: str | None = None
    annex: bool = False
    """Whether it only adds to another result on its subject, as a simulation does to a plan."""


class Answer(Shown, ABC):
    """A result that can be printed and saved. Its hooks have underscores to keep them private."""

    _NAMES: ClassVar[FileNames]
    _FIGURES: ClassVar[tuple[str, ...]] = ()
    """These headline numbers open the JSON file. They are null there if the solve failed."""

    @abstractmethod
    def _identity(self) -> Any:
        """Return JSON-like data that distinguishes this result from others, for its checksum."""

    @abstractmethod
    def _document(self) -> Document:
        """Return the content of the result's JSON file."""

    @abstractmethod
    def _tables(self) -> Files:
        """Return the result's data files, such as CSV tables, by name."""

    @abstractmethod
    def _drawings(self) -> dict[str, Drawing]:
        """Return a function that draws each figure, by the figure's name."""

    def _for_a_journal(self) -> dict[str, Drawing]:
        """Return the figures to draw for a journal. Override it to split figures into panels."""
        return self._drawings()

    def _page(self, drawn: Files, kinds: Sequence[str]) -> Files:
        """Return the HTML page, if there is one, and any figures it needs beyond ``drawn``."""
        return {}

    def _sources(self) -> Iterable[Path]:
        """Return the input files, which saving the result must not overwrite."""
        return ()

    @classmethod
    def _failed(cls, error: NlpModelError, method: str) -> tuple[Document, Files]:
        """Return the JSON content and any other files to write when the solve failed."""
        content: Document = {"status": "failed", **dict.fromkeys(cls._FIGURES)}
        content["message"] = str(error)
        if isinstance(error, InfeasibleError):
            content |= {"status": error.diagnosis.status, "diagnosis": asdict(error.diagnosis)}
        return content, {}

    def figures(self) -> dict[str, Figure]:
        return {name: charts.canvas.made(draw) for name, draw in self._drawings().items()}


def checked(result: object) -> Answer:
    """Return the result, or raise ScenarioError if it is no result of nlpmodel."""
    if not isinstance(result, Answer):
        raise ScenarioError(f"A {type(result).__name__} is not a result of nlpmodel.")
    return result


def mark_of(result: Answer) -> str:
    """Return the identifier that this result's files carry."""
    return checksums.mark_of(result._identity())


def has_page(result: object) -> bool:
    return isinstance(result, Answer) and result._NAMES.page is not None


@progress.of("Preparing the files")
def files(result: Answer) -> Files:
    """Return the result's JSON file, followed by its data files."""
    document = _with_versions(result._document())
    return checksums.signed(mark_of(result), result._NAMES.json, document, result._tables())


def drawn(
    result: Answer,
    kinds: Sequence[str] = PICTURES,
    only: Sequence[str] | None = None,
    *,
    journal: bool = False,
) -> Files:
    """Return the result's figures as files, in each of the formats ``kinds``.

    ``only`` selects figures by name. It may also name figures of other results, provided that this
    result has at least one of those named.
    """
    drawings = result._drawings()
    if journal:
        drawings = {name: partial(restyled, draw) for name, draw in result._for_a_journal().items()}
    if only is not None:
        known = {name for names in _all_names() for name in names.figures}
        allowed = known if drawings.keys() & set(only) else drawings
        if wrong := [name for name in only if name not in allowed]:
            raise ScenarioError(
                f"only holds {wrong[0]!r}, but this result's figures are {', '.join(drawings)}."
            )
        drawings = {name: draw for name, draw in drawings.items() if name in only}
    return charts.files(drawings, kinds, mark_of(result))


@progress.of("Writing the report")
def page(result: Answer, kinds: Sequence[str] = PICTURES) -> Files:
    """Return the result's HTML page, followed by each of its figures as a separate file."""
    figures = drawn(result, kinds)
    return result._page(figures, kinds) | figures


def save(folder: PathLike, result: Answer, contents: Files, inputs: Iterable[Path] = ()) -> Saved:
    """Save ``contents`` in a results folder, without writing over any of the ``inputs``."""
    sources = [*inputs, *result._sources()]
    return results_folder.save(folder, _family(result._NAMES), mark_of(result), contents, sources)


def save_failure(
    folder: PathLike,
    kind: type[Answer],
    error: NlpModelError,
    scenario: Scenario,
    method: str,
    inputs: list[Path],
) -> tuple[Saved, Files]:
    """Write why a solve gave no result of this ``kind``, and move any earlier result aside."""
    content, tables = kind._failed(error, method)
    mark = checksums.mark_of((scenario.to_dict(), str(error)))
    document = _with_versions(content | {"scenario": scenario.to_dict()})
    made = checksums.signed(mark, kind._NAMES.json, document, tables)
    return results_folder.save(folder, _family(kind._NAMES), mark, made, inputs), made


def _with_versions(content: Document) -> Document:
    return {"format": FORMAT, **content, "versions": formats.versions()}


def _all_names() -> list[FileNames]:
    return [kind._NAMES for kind in Answer.__subclasses__()]


def _family(result_names: FileNames) -> Family:
    """Return the file names of all kinds of result that have the same subject."""
    related = [names for names in _all_names() if names.subject == result_names.subject]
    figures = dict.fromkeys(figure for names in related for figure in names.figures)
    pages = dict.fromkeys(names.page for names in related if names.page)
    return Family(
        list(dict.fromkeys(names.json for names in related)),
        list(dict.fromkeys(table for names in related for table in names.tables)),
        [*pages, *(f"{name}.{suffix}" for name in figures for suffix in charts.FORMATS)],
        [name for names in related if names.annex for name in (names.json, *names.tables)],
    )
