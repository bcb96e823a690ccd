"""The command line: parse, call, show."""

import signal
import sys

INTERRUPTED = 130
"""The exit code after Ctrl-C."""


def main() -> None:
    """The imports are inside, so that Ctrl-C while they load prints no traceback."""
    # Unwinding lets the worker processes end in order, and leaves every file whole.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        from nlpmodel.cli import screen
        from nlpmodel.cli.commands import app

        with screen.watched(sys.stdout):
            app(prog_name="nlpmodel")
    except KeyboardInterrupt:
        print("Interrupted. Earlier results are intact.", file=sys.stderr)
        sys.exit(INTERRUPTED)
