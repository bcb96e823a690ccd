"""How a file shows which result it is of, and that nobody has edited it since."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from nlpmodel.fleets.record import Fleet
from nlpmodel.planning.plan import Plan
from nlpmodel.reading.result import Reading
from nlpmodel.studies.comparison import Comparison
from nlpmodel.studies.cycling import Cycle
from nlpmodel.studies.replanning import Replan
from nlpmodel.studies.simulation import Simulation
from nlpmodel.studies.sweeping import Sweep
from nlpmodel.writing.formats import json_text
from nlpmodel.writing.output import Files, encoded
from nlpmodel.writing.results import Failure, Result

PREFIX = "nlpmodel-"
_BLANK = "0" * 16


def of(result: Result | Failure) -> str:
    """The same for a plan, its replan and its simulations. JSON files and figures hold it."""
    return PREFIX + _digest(json_text(_essence(result)).encode())


def _essence(result: Result | Failure) -> Any:
    match result:
        case Replan() | Simulation():
            return _essence(result.plan)
        case Plan():  # to seven digits, since two searches can end a round-off apart
            schedule = result.workings.schedule
            numbers = [result.cost, *schedule.ends, *schedule.rates, *schedule.overhauls]
            return result.scenario.to_dict(), " ".join(f"{float(n):.7g}" for n in numbers)
        case Fleet():
            return result.crews, {name: _essence(plan) for name, plan in result.plans.items()}
        case Failure():
            return result.scenario.to_dict(), str(result.error)
        case Comparison():
            settings = [result.workings.table[name] for name in ("epsilon", "beta", "nodes")]
            return _essence(result.plan), settings
        case Reading():
            sums = [float(np.nansum(m.readings * m.times)) for m in result.workings.machines]
            return result.summary, sums
        case Cycle():
            return result.scenario.to_dict(), f"{result.cost_per_time:.7g}"
        case Sweep():
            table = result.workings.table
            return result.scenario.to_dict(), repr([table[key] for key in (*result.keys, "cost")])
    return result.changes, result.log_likelihood


def signed(result: Result | Failure, name: str, document: Mapping[str, Any], files: Files) -> Files:
    """``files``, led by their JSON file with the result's mark and the checksum of each."""
    sums = {n: _digest(data) for n, data in encoded(files).items() if can_be_input(n)}
    text = json_text({**document, "id": of(result), "checksums": {**sums, name: _BLANK}})
    return {name: _digest(text.encode()).join(text.rsplit(_BLANK, 1)), **files}


def can_be_input(name: str) -> bool:
    return name.endswith((".csv", ".toml", ".json"))


def checksums(document: bytes) -> dict[str, str]:
    """Those in a JSON file; none if it is not ours, or is from release 0.1.0."""
    try:
        return dict(json.loads(document)["checksums"])
    except (ValueError, KeyError, TypeError, RecursionError):
        return {}


def unedited(name: str, data: bytes, checksum: str | None) -> bool:
    if name.endswith(".json"):  # its own checksum was taken with that place blank
        data = _BLANK.encode().join(data.rsplit(str(checksum).encode(), 1))
    return _digest(data) == checksum


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
