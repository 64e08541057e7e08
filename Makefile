PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# The tests run in two processes, which more threads would only disturb.
PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist loadfile

.PHONY: demo quick test lint docs

demo: $(VENV)/.core
	$(BIN)/python -m reproduce demo

# What matters most after a change to the method: kernels, solver, series, and the stored runs.
QUICK = tests/kernels tests/models/test_estimator.py tests/models/test_open_series.py \
	tests/models/test_protocol.py tests/theory/test_estimator_properties.py \
	tests/reproduce/test_stored.py tests/test_layers.py

quick: $(VENV)/.test
	$(PYTEST) -q $(QUICK)

test: $(VENV)/.test
	$(PYTEST) --no-loadscope-reorder

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.docs
	$(BIN)/python docs/build_site.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/.docs: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[docs]"
	touch $@

# uv saves a minute, but knows nothing of pip's settings.
$(VENV)/.test: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python -e ".[test]" \
		|| $(BIN)/python -m pip install --quiet -e ".[test]"
	touch $@
