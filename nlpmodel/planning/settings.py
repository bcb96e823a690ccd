"""The solver's settings: the form of the probability constraint, and the effort of the search."""

from dataclasses import dataclass
from numbers import Real

from nlpmodel.errors import ScenarioError
from nlpmodel.nlp import Problem
from nlpmodel.nlp.collocation import Collocation
from nlpmodel.nlp.forms import FORMS
from nlpmodel.nlp.variant import PLAIN, Variant
from nlpmodel.scenario import Scenario
from nlpmodel.values import limits


@dataclass(frozen=True)
class Settings:
    """The validated options of ``api.solve``, which describes each of them."""

    method: str = "pointwise"
    starts: int | None = None
    nodes: int = 1
    epsilon: float | None = None
    beta: float | None = None
    variant: Variant = PLAIN
    collocation: Collocation | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.method, str) or self.method not in FORMS:
            raise ScenarioError(f"method is {self.method!r}; choose from {', '.join(FORMS)}.")
        if self.starts is not None:
            limits.whole_number("starts", self.starts, 1, limits.STARTS)
        limits.whole_number("nodes", self.nodes, 1, limits.NODES)
        for name, value, least in (("epsilon", self.epsilon, 1e-12), ("beta", self.beta, 1e-30)):
            if value is not None and self.method != "transcription":
                raise ScenarioError(
                    f"{name} belongs to the transcription; give --method transcription."
                )
            if value is not None and not (isinstance(value, Real) and least <= value < 1):
                raise ScenarioError(
                    f"{name} is {value!r}; give a number from {least:g} to below 1."
                )
        if self.variant.smoothing and self.method != "transcription":
            raise ScenarioError("smoothing belongs to the method transcription; choose that.")
        if self.collocation and self.method == "transcription":
            raise ScenarioError(
                "The transcription has no collocation nodes. Choose another method."
            )
        if self.beta is not None and self.epsilon is None:
            raise ScenarioError(
                "beta has a meaning only beside epsilon; give both (in a sweep, with --vary)."
            )

    def problem(self, scenario: Scenario) -> Problem:
        """Return the NLP to search, whose rows are at the shooting nodes whatever is asked."""
        problem = Problem.of(scenario, self.nodes, self.variant)
        problem.at_nodes(self.collocation)  # only to refuse unsuitable nodes before the search
        return problem
