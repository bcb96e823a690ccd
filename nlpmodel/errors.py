"""The errors that a caller may want to tell apart, each with the command's exit code."""

import json
import shlex
from dataclasses import dataclass, field
from typing import Any


class NlpModelError(Exception):
    """The base of every error that nlpmodel raises on purpose."""

    exit_code = 4


class ScenarioError(NlpModelError, ValueError):
    """Bad input: a scenario, a schedule, a log or an option. One problem a line.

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
    """Why there is no plan."""

    status: str
    """``infeasible``, ``unbounded``, ``violated`` (by a fixed beta or by collocation nodes),
    ``below_floor`` or ``no_steady_state``."""
    proven: bool
    """True for a bound that no plan can beat, False for a search that found nothing."""
    requirements: tuple[str, ...]
    """The requirements that cannot be met: ``condition``, ``output``, ``horizon``, ``calendar``,
    ``crews``, ``budget``, or the names of added constraints."""
    findings: tuple[str, ...]
    reachable: dict[str, float] = field(default_factory=dict)
    """For a scenario key, the most that a verified plan reached."""
    remedies: tuple[dict[str, Any], ...] = ()
    """Changes for ``Scenario.replace``, each of which has a verified plan."""

    def __str__(self) -> str:
        changes = [
            "  " + " ".join(f"--set {key}={_typed(value)}" for key, value in remedy.items())
            for remedy in self.remedies
        ]
        heading = ["Each of these changes gives a plan:"] if changes else []
        return "\n".join([*self.findings, *heading, *changes])


def _typed(value: Any) -> str:
    """As it follows ``--set KEY=`` in a shell."""

    def toml(part: Any) -> str:
        if isinstance(part, dict):
            return "{" + ", ".join(f"{name} = {toml(own)}" for name, own in part.items()) + "}"
        if isinstance(part, list | tuple):
            return f"[{', '.join(map(toml, part))}]"
        if isinstance(part, int | float):
            return f"{part:.12g}"
        return json.dumps(part) if isinstance(part, str) else str(part.isoformat())

    return toml(value) if isinstance(value, int | float) else shlex.quote(toml(value))


class InfeasibleError(NlpModelError):
    """There is no plan to give. ``diagnosis`` says why.

    ``plan`` is None, or a Plan that is for study and is no solution of the scenario: the one that
    a fixed transcription ended on, or the recovery of a machine that is below its floor today.
    """

    exit_code = 3

    def __init__(self, diagnosis: Diagnosis, plan: Any = None) -> None:
        super().__init__(diagnosis, plan)
        self.diagnosis = diagnosis
        self.plan = plan

    def __str__(self) -> str:
        return str(self.diagnosis)
