"""Upper limits on the size of input. They lie well above real use; larger input is refused."""

from numbers import Integral

from nlpmodel.errors import ScenarioError

OVERHAULS = 10_000
COUNTS_IN_RANGE = 500
LEVELS = 50
NODES = 50
SEGMENTS_PER_INTERVAL = 200
SEGMENTS = 100_000
WEAR_SPREAD = 1.0
SEGMENTS_WITH_SPREAD = 5_000
STARTS = 1_000
PATHS = 100_000_000
PATH_STEPS = 50_000_000_000
TIME_STEPS = 2_000_000
SWEEP_POINTS = 1_000_000
MACHINES = 1_000
SLOTS = 10**9
FLEET_SLOTS = 4_000
FLEET_SLOTS_IN_ALL = 400_000
FLEET_OVERHAULS = 100
JOBS = 256
SCENARIO_BYTES = 1_000_000
SCENARIO_DEPTH = 16
SCENARIO_KEYS = 1_000
SCENARIO_LISTED = 10_000
TABLE_BYTES = 100_000_000
TABLE_CELLS = 20_000_000
TABLE_COLUMNS = 16_384
MAGNITUDE = 1e50


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """Return ``value`` as an int, or raise an error that names the setting and its range."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise ScenarioError(f"{name} is {value!r}; give a whole number from {low} to {high:,}.")
    return int(value)
