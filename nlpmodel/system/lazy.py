"""Import slow libraries only when they are first used."""

from importlib import import_module
from typing import Any

from nlpmodel.system import progress, signals


class Module:
    """Stands for a module, and imports it when a name in it is first used.

    Import the real one under ``TYPE_CHECKING``, so that an editor and mypy follow the calls.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._module: Any = None

    def __getattr__(self, name: str) -> Any:
        if self._module is None:
            # An extension module turns an interrupt into an ImportError.
            with progress.of("Loading"), signals.deferred():
                self._module = import_module(self._name)
        return getattr(self._module, name)
