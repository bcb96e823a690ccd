PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-lowest lint results

demo: .venv/installed
	$(BIN)/nlpmodel solve scenarios/paper.toml

test: .venv/installed-dev
	$(BIN)/pytest -n auto

# The tests again, with every requirement in pyproject.toml at the lowest version that it allows.
test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	sed -n 's/^    "\([a-z0-9-]*\)[^>]*>=\([0-9.]*\).*/\1==\2/p' pyproject.toml > .venv-lowest/floors.txt
	.venv-lowest/bin/python -m pip install --quiet --disable-pip-version-check \
		-c .venv-lowest/floors.txt -e ".[dev]"
	.venv-lowest/bin/pytest -n auto

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

results: .venv/installed
	for script in scenarios/*.py; do $(BIN)/python $$script || exit 1; done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[dev]"
	touch $@ .venv/installed
