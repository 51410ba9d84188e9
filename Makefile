PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo digests test quick lint check benchmarks docs pictures site downloads soak newcomer pages fuzz lowest wine false-alarms panel

demo: $(VENV)/.installed
	$(BIN)/rainhouse demo

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist loadscope

quick: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist loadscope -m "not slow"

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright --pythonpath $(BIN)/python
	$(BIN)/lint-imports

check: lint test

benchmarks: $(VENV)/.installed-dev
	$(BIN)/python benchmarks/run_all.py

soak: $(VENV)/.installed-dev
	$(BIN)/pytest tests/soak --ignore tests/soak/test_downloaded_studies.py
	RAINHOUSE_DAMAGE=all $(BIN)/pytest tests/pipeline/test_record.py -k any_file

downloads: $(VENV)/.installed-dev
	$(BIN)/pytest -s tests/soak/test_downloaded_studies.py

pages: $(VENV)/.installed-dev
	$(BIN)/pytest -s tests/soak/test_pages.py

newcomer: $(VENV)/.installed-dev
	$(BIN)/pytest tests/soak/test_newcomer.py

fuzz: $(VENV)/.installed-dev
	$(BIN)/python tests/soak/fuzz_tables.py --minutes 5
	$(BIN)/python tests/soak/fuzz_grids.py --minutes 5

lowest: $(VENV)/.installed-dev
	$(BIN)/python tests/soak/lowest_versions.py

wine:
	PYTHON=$(PYTHON) tests/soak/wine/install.sh
	tests/soak/wine/run.sh

false-alarms: $(VENV)/.installed-dev
	$(BIN)/python benchmarks/false_alarms.py

panel: $(VENV)/.installed
	$(BIN)/python benchmarks/panel.py $(PANEL)

digests: $(VENV)/.installed-dev
	$(BIN)/python tests/every_kind.py

docs: $(VENV)/.installed
	$(BIN)/python docs/tools/reference.py

pictures: $(VENV)/.installed-dev
	$(BIN)/python docs/tools/pictures.py
	RAINHOUSE_PICTURES=docs/images $(BIN)/pytest tests/soak/test_newcomer.py

site: $(VENV)/.installed-dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs build --strict

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install -c constraints.txt -e .
	touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install -c constraints.txt -e ".[dev]"
	touch $@ $(VENV)/.installed
