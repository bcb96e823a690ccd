"""HTML from the templates in ``pages``. Users' text is always escaped."""

from collections.abc import Iterator, Mapping
from typing import Any

from nlpmodel.scenario.scenario import Scenario
from nlpmodel.values import words


def render(template: str, **content: Any) -> str:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("nlpmodel.writing", "pages"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(words=words, **content)


def inputs(scenario: Scenario) -> list[tuple[str, str]]:
    """Each dotted key with its value."""
    return list(_flat(scenario.to_dict()))


def _flat(tables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, value in tables.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{name}.")
        elif isinstance(value, tuple):  # weekdays, or closed periods
            parts = (" to ".join(map(str, v)) if isinstance(v, tuple) else v for v in value)
            yield prefix + name, ", ".join(parts)
        elif isinstance(value, float):
            yield prefix + name, f"{value:.12g}"
        else:
            yield prefix + name, "a Python function" if callable(value) else str(value)
