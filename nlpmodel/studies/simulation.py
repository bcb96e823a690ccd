"""Simulate a plan by Monte Carlo, to compare its cost and probabilities with the predicted ones."""

import math
from dataclasses import dataclass, replace

import numpy as np

from nlpmodel.checks import sample_paths
from nlpmodel.checks.chances import scores
from nlpmodel.errors import ScenarioError
from nlpmodel.model import Moments
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.values import Estimate, limits, normal

PATHS = 20_000
_Z95 = normal.quantile(0.975)


@dataclass(frozen=True, eq=False)
class SimulationRecord:
    """The sample's figures. Its ``workings`` hold the moments over time."""

    plan: PlanRecord
    paths: int
    seed: int
    cost_mean: float
    cost_standard_deviation: float
    never_below_probability: float
    """The share of paths that stay at or above the floor for the whole life."""
    condition_probability: float
    """The share above the floor at ``condition_time``, when the predicted share is least."""
    condition_time: float
    output_probability: float
    workings: sample_paths.Sample

    @property
    def cost_standard_error(self) -> float:
        return self.cost_standard_deviation / math.sqrt(self.paths)

    @property
    def expected_failures(self) -> float:
        """The mean number of times that a path is beyond its limit at an overhaul or at the end."""
        return self.workings.failures[0]

    @property
    def cost_range(self) -> tuple[float, float]:
        """The 5th and 95th percentiles of the cost."""
        return self.workings.cost_range

    @property
    def estimates(self) -> dict[str, Estimate]:
        """The mean cost and the three probabilities, by attribute name, with 95% intervals."""
        mean, half_width = self.cost_mean, _Z95 * self.cost_standard_error
        shares = ("condition_probability", "output_probability", "never_below_probability")
        return {
            "cost_mean": Estimate(mean, mean - half_width, mean + half_width),
            **{name: _wilson(getattr(self, name), self.paths) for name in shares},
        }


def check(paths: int, seed: int) -> None:
    limits.whole_number("paths", paths, 2, limits.PATHS)
    limits.whole_number("seed", seed, 0, 2**64)


def simulate(plan: PlanRecord, paths: int = PATHS, seed: int = 0) -> SimulationRecord:
    check(paths, seed)
    if not math.isfinite(plan.cost):
        raise ScenarioError(" ".join(("This schedule cannot be simulated.", *plan.violations)))
    scenario = plan.workings.verification.scenario
    sample = sample_paths.draw(scenario, plan.workings.schedule, paths, seed)
    if added := plan.workings.verification.added:  # they follow from the plan, not from a path
        extra, (low, high) = sum(added.costs.values()), sample.cost_range
        sample = replace(
            sample, cost_mean=sample.cost_mean + extra, cost_range=(low + extra, high + extra)
        )
    predicted, floor = Moments(*sample.predicted.T), scenario.requirements.min_condition
    # Chosen by the prediction: the least of many sampled shares would be biased low.
    score = scores(predicted.condition_mean, predicted.condition_variance, floor)
    worst = np.lexsort((predicted.condition_mean, score, sample.predicted_above))[0]
    return SimulationRecord(
        plan,
        int(paths),
        int(seed),
        sample.cost_mean,
        math.sqrt(sample.cost_variance),
        sample.never_below,
        float(sample.above_floor[worst]),
        float(sample.times[worst]),
        sample.enough_output,
        sample,
    )


def failures(simulation: SimulationRecord) -> Estimate:
    """Return the mean number of failures, with a 95% interval."""
    mean, variance = simulation.workings.failures
    half_width = _Z95 * math.sqrt(max(variance, 1 / simulation.paths) / simulation.paths)
    return Estimate(mean, max(mean - half_width, 0), mean + half_width)


def _wilson(share: float, paths: int) -> Estimate:
    """Return Wilson's score interval, which remains valid for shares of 0 and 1."""
    shrinkage = _Z95**2 / paths
    centre = (share + shrinkage / 2) / (1 + shrinkage)
    half_width = math.sqrt(shrinkage * max(share * (1 - share), 0) + shrinkage**2 / 4) / (
        1 + shrinkage
    )
    low, high = max(centre - half_width, 0), min(centre + half_width, 1)
    return Estimate(share, min(low, share), max(high, share))
