"""The ``nlpmodel`` command: it parses arguments, calls ``api``, and prints and saves results."""

import signal
import sys
from importlib import import_module


def __getattr__(name: str) -> object:
    """Load ``app``, the Typer application, on first use."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module("nlpmodel.cli.commands").app


def main() -> None:
    """Run the command. Modules load inside the ``try``, so an early Ctrl-C has no traceback."""
    # Unwinding lets the worker processes end in order, and leaves every file whole.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with import_module("nlpmodel.cli.job").checking_output():
            import_module("nlpmodel.cli.commands").app(prog_name="nlpmodel")
    except KeyboardInterrupt:
        print("Interrupted. Earlier results are intact.", file=sys.stderr)
        sys.exit(128 + signal.SIGINT)
