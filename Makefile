# Each target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable

.PHONY: demo test lint

demo: .venv/product
	mkdir -p out
	$(BIN)/exactshop solve workbench/examples/two-factories.json --time-limit 30 --output out/demo.json --gantt out/demo.png

test: .venv/tests
	$(BIN)/python -m pytest -q -n 2

# mypy and import-linter need the folders laid out as the one package that they install as.
lint: .venv/linters
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	tree=$$(mktemp -d) && trap 'rm -rf $$tree' EXIT && cp -R workbench $$tree/exactshop \
	  && cp -R instances models heuristics warmstart pyproject.toml $$tree/exactshop && cd $$tree \
	  && $(CURDIR)/$(BIN)/mypy --config-file exactshop/pyproject.toml -p exactshop \
	  && $(CURDIR)/$(BIN)/lint-imports --config exactshop/pyproject.toml --no-cache

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/product: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) . && touch $@

.venv/tests: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[test,scip,benchmark,cluster]" && touch $@

.venv/linters: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[lint]" && touch $@
