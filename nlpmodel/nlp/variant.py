"""What a researcher changes about the NLP and its solver, beyond the scenario's keys."""

from dataclasses import dataclass
from typing import Any

from nlpmodel.nlp import ipopt_options


@dataclass(frozen=True)
class Variant:
    """Every problem carries its own, so none can reach another solve through a cache."""

    ipopt: ipopt_options.Options = ()

    @classmethod
    def of(cls, *, ipopt: object = None) -> "Variant":
        """From the user's arguments, which it checks."""
        return cls(ipopt_options.checked(ipopt))

    def in_json(self) -> dict[str, Any]:
        return {"ipopt": dict(self.ipopt)} if self.ipopt else {}


PLAIN = Variant()
