# Each target sets up what it needs in a local virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Modules are compiled when first imported, and must stay so for the processes that tests start.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test integrations lint docs speed benchmark

run: $(VENV)/.core
	$(BIN)/ofdma-gym evaluate $(ARGS)

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n 2 --dist worksteal $(ARGS)

# TorchRL and Minari are too heavy for every run of the tests.
integrations: $(VENV)/.dev
	$(BIN)/python -m pip install --quiet -c constraints-dev.txt -e ".[integrations]"
	$(BIN)/python -m pytest tests/project/test_other_libraries.py tests/project/test_examples.py $(ARGS)

# mypy finds a package by its folder's name, so it reads agents/ through a link.
lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	mkdir -p $(VENV)/typed
	ln -sfn "$(CURDIR)/agents" $(VENV)/typed/ofdma_agents
	MYPYPATH=$(VENV)/typed $(BIN)/mypy -p ofdma_gym -p ofdma_agents

# The site has the repository's layout, so that a link works in both.
docs: $(VENV)/.dev
	rm -rf build/pages
	mkdir -p build/pages
	cp -R *.md CITATION.cff LICENSE docs examples build/pages
	$(BIN)/python -m zensical build --clean --strict

# The second name is that of earlier releases.
speed benchmark: $(VENV)/.core
	$(BIN)/python benchmarks/speed.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

# Compiling every module of torch and the rest would take minutes, and few are ever imported.
$(VENV)/.dev: pyproject.toml constraints-dev.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile -r constraints-dev.txt
	$(BIN)/python -m pip install --quiet --no-compile -c constraints-dev.txt -e ".[dev,docs,train,cluster,multi-agent,onnx]"
	touch $@ $(VENV)/.core
