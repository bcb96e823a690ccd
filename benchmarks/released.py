"""Release 0.1.0 from the git history, to be timed beside today's code."""

import contextlib
import io
import subprocess
import tarfile
import tempfile
from pathlib import Path

ROOT, COMMIT = Path(__file__).resolve().parents[1], "dd18217"


@contextlib.contextmanager
def checkout():
    """A folder from which ``python -c "import nlpmodel"`` gets that release."""
    archive = subprocess.check_output(["git", "archive", COMMIT, "nlpmodel"], cwd=ROOT)
    with (
        tempfile.TemporaryDirectory() as folder,
        tarfile.open(fileobj=io.BytesIO(archive)) as files,
    ):
        files.extractall(folder, filter="data")
        yield Path(folder)
