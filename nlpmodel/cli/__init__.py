"""The command line: parse, call, show."""

from nlpmodel.cli.commands import app


def main() -> None:
    app(prog_name="nlpmodel")
