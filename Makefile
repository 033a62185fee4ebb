# Each target sets up what it needs in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/python -m pytest tests --numprocesses logical --maxprocesses 4 --dist loadfile

.PHONY: demo test test-slow test-optimised check-gpu lint docs

demo: $(VENV)/has-hedjax
	mkdir -p out
	$(BIN)/hedjax matrix examples/layout.csv --frequency 6MHz --ground wet --out out/z.npz --plot out/z.png

test: $(VENV)/has-test
	$(PYTEST) --quick -m "not slow"

test-slow: $(VENV)/has-test
	$(PYTEST) -m slow

test-optimised: $(VENV)/has-test
	$(PYTEST)

# The plugin has a folder of its own, since JAX would otherwise try to start it in every run.
check-gpu: $(VENV)/has-plugin
	PYTHONPATH=$(VENV)/plugin $(BIN)/python .ci/gpu/check.py $(FAMILIES)

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/has-docs
	$(BIN)/zensical build --clean --strict

$(VENV)/has-hedjax: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	touch $@

$(VENV)/has-test $(VENV)/has-lint $(VENV)/has-docs: $(VENV)/has-%: $(VENV)/has-hedjax
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	touch $@

$(VENV)/has-plugin: $(VENV)/has-hedjax
	$(BIN)/python -m pip install --quiet --no-compile --upgrade --target $(VENV)/plugin \
		"jax-cuda13-plugin==$$($(BIN)/python -c 'import jaxlib; print(jaxlib.__version__)')"
	touch $@
