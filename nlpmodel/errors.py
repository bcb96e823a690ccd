"""The errors that a caller may want to tell apart, each with the command's exit code."""

import json
import shlex
from dataclasses import dataclass, field
from typing import Any


class NlpModelError(Exception):
    """The base of every error that nlpmodel raises on purpose."""

    exit_code = 4


class ScenarioError(NlpModelError, ValueError):
    """A scenario, schedule, log or option is bad. The message has a line for each problem.

    ``result`` is None, or a fleet's plan or forecast if the problems concern only some machines.
    """

    exit_code = 2
    result: Any = None


class SolverError(NlpModelError):
    """The solver gave nothing that the verification confirms, though a plan may exist."""


class Notice(UserWarning):
    """The work went on, but the user should know: of a guessed encoding, or a missing font."""


@dataclass(frozen=True)
class Diagnosis:
    """The reasons why there is no plan, and the changes that would give one."""

    status: str
    """This is ``infeasible``, ``unbounded``, ``violated`` (by a fixed beta or by collocation
    nodes), ``below_floor`` or ``no_steady_state``."""
    proven: bool
    """This is True if a bound rules out every plan, and False if a search merely found none."""
    requirements: tuple[str, ...]
    """These requirements cannot be met: ``condition``, ``output``, ``horizon``, ``calendar``,
    ``crews``, ``budget``, or the names of added constraints."""
    findings: tuple[str, ...]
    reachable: dict[str, float] = field(default_factory=dict)
    """This maps a scenario key to the strictest value that a verified plan met."""
    remedies: tuple[dict[str, Any], ...] = ()
    """Each is a set of changes for ``Scenario.replace`` that gives a verified plan."""

    def __str__(self) -> str:
        changes = [
            "  " + " ".join(f"--set {key}={_shell_value(value)}" for key, value in remedy.items())
            for remedy in self.remedies
        ]
        heading = ["Each of these changes gives a plan:"] if changes else []
        return "\n".join([*self.findings, *heading, *changes])


def _shell_value(value: Any) -> str:
    """Return ``value`` as it is typed after ``--set KEY=`` in a shell."""

    def toml(part: Any) -> str:
        if isinstance(part, dict):
            return "{" + ", ".join(f"{name} = {toml(item)}" for name, item in part.items()) + "}"
        if isinstance(part, list | tuple):
            return f"[{', '.join(map(toml, part))}]"
        if isinstance(part, int | float):
            return f"{part:.12g}"
        return json.dumps(part) if isinstance(part, str) else str(part.isoformat())

    return toml(value) if isinstance(value, int | float) else shlex.quote(toml(value))


class InfeasibleError(NlpModelError):
    """There is no plan to give. ``diagnosis`` says why.

    ``plan`` is None, or a Plan for study that does not meet the scenario: the NLP's result with a
    fixed beta or fixed nodes, or the recovery of a machine that is below its floor today.
    """

    exit_code = 3

    def __init__(self, diagnosis: Diagnosis, plan: Any = None) -> None:
        super().__init__(diagnosis, plan)
        self.diagnosis = diagnosis
        self.plan = plan

    def __str__(self) -> str:
        return str(self.diagnosis)
