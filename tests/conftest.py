import os

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests run side by side already
os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")  # so only a test that asks starts processes
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or every child process compiles nlpmodel anew

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def unrendered(monkeypatch):
    """For tests that look at no picture. Figures are made, but the slow layout is left out."""
    from nlpmodel.output import canvas

    def render(draw, formats, mark):
        canvas.made(draw)
        return canvas.Rendered(dict.fromkeys(formats, mark.encode()), "")

    monkeypatch.setattr(canvas, "render", render)
