"""The numbers that steer the search among local optima."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """Every limit counts IPOPT's iterations, never seconds, so that a search can be repeated."""

    brief_iterations: int = 60
    """A run is cut short after this many, if other runs can take its place."""
    move_iterations: int = 80
    """A move that has not converged after this many is continued only if it is the cheapest."""
    warm_iterations: int = 100
    corrected_warm_iterations: int = 45
    """These limit a run from an earlier plan. A corrected search gives up sooner, as it recovers
    quickly and reliably by relaxing the floors."""
    move_budget: int = 1_000
    starts_per_budget: int = 25
    """The moves get one budget of iterations after their last gain, for every so many starts."""
    budget_segments: int = 40
    """With more shooting segments an iteration takes longer, so the budget shrinks to match."""
    renewing_gain: float = 1e-4
    """A gain below this share of the cost is kept, but does not renew the budget."""
    most_rivals: int = 3
    """A correction costs several runs, so only this many optima besides the first get one."""
    alike_numbers: float = 0.02
    alike_count: float = 0.25
    """A sole optimum is taken to stay so while each number, and the count, move by these shares."""


TUNING = Tuning()
