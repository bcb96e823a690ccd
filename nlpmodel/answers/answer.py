"""What every public result must say of itself, and how that becomes files in a folder."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import asdict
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
from nlpmodel.output.journal import restyled
from nlpmodel.output.results_folder import Family, Saved
from nlpmodel.reading.scenario_file import FORMAT
from nlpmodel.reading.text import PathLike
from nlpmodel.scenario import Scenario
from nlpmodel.system import progress
from nlpmodel.values.blocks import Shown

PICTURES = ("png", "svg")


class FileNames(NamedTuple):
    """Every file that a kind of result can write."""

    subject: str
    """A folder holds the files of one result on each subject."""
    json: str
    tables: tuple[str, ...]
    figures: tuple[str, ...]
    page: str | None = None
    annex: bool = False
    """Whether it only adds to another result on its subject, as a simulation does to a plan."""


class Answer(Shown, ABC):
    """The hooks have underscores so that they are no part of a result's public interface."""

    _NAMES: ClassVar[FileNames]
    _FIGURES: ClassVar[tuple[str, ...]] = ()
    """The attributes that lead its JSON file, where they are null if the solver gives nothing."""

    @abstractmethod
    def _identity(self) -> Any:
        """What tells it from another result, as JSON would hold it."""

    @abstractmethod
    def _document(self) -> Document:
        """The content of its JSON file."""

    @abstractmethod
    def _tables(self) -> Files:
        """Its other files, but for figures and pages."""

    @abstractmethod
    def _drawings(self) -> dict[str, Drawing]: ...

    def _for_a_journal(self) -> dict[str, Drawing]:
        """Its figures again, where those with panels side by side are better taken apart."""
        return self._drawings()

    def _page(self, drawn: Files, kinds: Sequence[str]) -> Files:
        """If its names have a page: that, and any figure that it shows beyond those ``drawn``."""
        return {}

    def _sources(self) -> Iterable[Path]:
        """Files that it was read from, and that must not be lost to its own."""
        return ()

    @classmethod
    def _failed(cls, error: NlpModelError, method: str) -> tuple[Document, Files]:
        """The JSON file's content and any other files, where the solver gave no such result."""
        content: Document = {"status": "failed", **dict.fromkeys(cls._FIGURES)}
        content["message"] = str(error)
        if isinstance(error, InfeasibleError):
            content |= {"status": error.diagnosis.status, "diagnosis": asdict(error.diagnosis)}
        return content, {}

    def figures(self) -> dict[str, Figure]:
        return charts.live(self._drawings())


def checked(result: object) -> Answer:
    if not isinstance(result, Answer):
        raise ScenarioError(f"A {type(result).__name__} is not a result of nlpmodel.")
    return result


def mark_of(result: Answer) -> str:
    return checksums.mark_of(result._identity())


def has_page(result: object) -> bool:
    return isinstance(result, Answer) and result._NAMES.page is not None


@progress.of("Preparing the files")
def files(result: Answer) -> Files:
    """Its JSON file, then its tables."""
    document = _framed(result._document())
    return checksums.signed(mark_of(result), result._NAMES.json, document, result._tables())


def drawn(
    result: Answer,
    kinds: Sequence[str] = PICTURES,
    only: Sequence[str] | None = None,
    *,
    journal: bool = False,
) -> Files:
    """One ``only`` may serve several results, so it may hold a figure that this one lacks."""
    drawings = result._drawings()
    if journal:
        drawings = {name: restyled(draw) for name, draw in result._for_a_journal().items()}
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
    """The page, then each of its figures on its own."""
    own = drawn(result, kinds)
    return result._page(own, kinds) | own


def save(folder: PathLike, result: Answer, some: Files, inputs: Iterable[Path] = ()) -> Saved:
    sources = [*inputs, *result._sources()]
    return results_folder.save(folder, _family(result._NAMES), mark_of(result), some, sources)


class Failure(NamedTuple):
    """A solve that gave no result of this kind."""

    kind: type[Answer]
    error: NlpModelError
    scenario: Scenario
    method: str

    def save(self, folder: PathLike, inputs: list[Path]) -> tuple[Saved, Files]:
        """Its JSON file says why, and no earlier schedule stays to be taken for a plan."""
        names, inputs_as_given = self.kind._NAMES, self.scenario.to_dict()
        content, more = self.kind._failed(self.error, self.method)
        mark = checksums.mark_of((inputs_as_given, str(self.error)))
        document = _framed(content | {"scenario": inputs_as_given})
        made = checksums.signed(mark, names.json, document, more)
        return results_folder.save(folder, _family(names), mark, made, inputs), made


def _framed(content: Document) -> Document:
    return {"format": FORMAT, **content, "versions": formats.versions()}


def _all_names() -> list[FileNames]:
    return [kind._NAMES for kind in Answer.__subclasses__()]


def _family(own: FileNames) -> Family:
    kin = [names for names in _all_names() if names.subject == own.subject]
    return Family(
        tuple(dict.fromkeys(names.json for names in kin)),
        tuple(dict.fromkeys(table for names in kin for table in names.tables)),
        tuple(dict.fromkeys(figure for names in kin for figure in names.figures)),
        tuple({names.page for names in kin if names.page}),
        tuple(name for names in kin if names.annex for name in (names.json, *names.tables)),
    )
