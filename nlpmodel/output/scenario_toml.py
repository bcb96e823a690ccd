"""Write a scenario as TOML, either afresh or as an edit of the user's own file."""

from collections.abc import Mapping
from typing import Any

from nlpmodel.scenario import Quadratic, Scenario


def text_of(scenario: Scenario) -> str | None:
    """Return the scenario as TOML, or None if it holds a Python function."""
    quadratic = isinstance(scenario.costs.maintenance, Quadratic)
    return edited("", scenario.to_dict()) if quadratic else None


def edited(source: str, changes: Mapping[str, Any]) -> str:
    """Return the TOML ``source`` with dotted keys set, or removed by None, and comments kept."""
    import tomlkit

    document = tomlkit.parse(source)
    for key, value in changes.items():
        *path, name = key.split(".")
        table: Any = document
        for part in path:
            if not isinstance(table.get(part), Mapping):
                table[part] = {}
            table = table[part]
        if isinstance(value, Mapping) and path:
            value, entries = tomlkit.inline_table(), value
            value.update(entries)
        if value is None:
            table.pop(name, None)
        else:
            table[name] = value
    return tomlkit.dumps(document)


def commented(source: str, comments: Mapping[str, str], heading: str) -> str:
    """Add a "# fit:" comment to each key's line. It replaces an earlier one, but not the user's."""
    import tomlkit

    marker = " # fit: "
    lines = (line for line in source.splitlines() if not line.startswith("# fit: "))
    document: Any = tomlkit.parse("\n".join(lines).removeprefix(heading) + "\n")
    for key, comment in comments.items():
        table, name = key.split(".")
        if isinstance(document[table], tomlkit.items.InlineTable):  # it has no room for one
            heading += f"# fit: {key} is {comment}\n"
            continue
        trivia = document[table][name].trivia
        user_comment = f" {trivia.comment}".partition(marker)[0].strip()
        trivia.comment_ws = trivia.comment_ws or "  "
        trivia.comment = f"{user_comment}{marker}{comment}".strip()
    return heading + tomlkit.dumps(document)
