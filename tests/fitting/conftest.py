from pathlib import Path

import pytest

BASE = """time_unit = "day"
[machine]
initial_condition = 1
[horizon]
min = 400
max = 400
[requirements]
min_condition = 0.75
condition_probability = 0.95
[costs]
overhaul = { constant = 1000 }
"""


@pytest.fixture
def base_file():
    Path("base.toml").write_text(BASE)
