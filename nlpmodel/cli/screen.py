"""Report a failure to write standard output, as on a full disk, as an ordinary error."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import Any, TextIO

from nlpmodel.errors import ScenarioError


class _Watched:
    """A stream that records its first write error and carries on, so result files get written."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.fault: OSError | None = None

    def write(self, text: str) -> int:
        with self._noting():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._noting():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextlib.contextmanager
    def _noting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.fault = self.fault or error
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())


@contextlib.contextmanager
def watched(stream: TextIO | None) -> Iterator[None]:
    """Exit with code 2 after the block if writing to ``stream``, the standard output, failed."""
    if stream is None:  # it is closed, and print then does nothing
        yield
        return
    output: Any = _Watched(stream)
    try:
        with contextlib.redirect_stdout(output):
            yield
    finally:
        output.flush()
        if output.fault and not isinstance(output.fault, BrokenPipeError):  # as with `| head`
            with contextlib.suppress(OSError):
                print(
                    f"Error: Cannot write to standard output: {output.fault.strerror}. "
                    "What was printed is incomplete; any result files are whole.",
                    file=sys.stderr,
                )
            raise SystemExit(ScenarioError.exit_code)
