"""The command line: parse, call, show."""

import sys

from nlpmodel.cli import screen
from nlpmodel.cli.commands import app


def main() -> None:
    with screen.watched(sys.stdout):
        app(prog_name="nlpmodel")
