PYTHON ?= python3
VENV ?= .venv
# What pip is given for torch before anything else. For the small CPU build on Linux:
#   make demo TORCH="torch --index-url https://download.pytorch.org/whl/cpu"
TORCH ?= torch>=2.13

BIN := $(VENV)/bin

.PHONY: demo test lint docs check-docs check-cf check-install

demo: $(VENV)/.installed
	$(BIN)/sparsefield demo

test: $(VENV)/.installed-dev
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.installed-dev
	$(BIN)/mkdocs build --strict

# Slower checks: every example and code block, the CF conventions, and installs outside the checkout.
check-docs: docs
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 checks/test_docs.py

check-cf: $(VENV)/.installed-dev
	OMP_NUM_THREADS=1 $(BIN)/pytest -q checks/test_cf.py

check-install: $(VENV)/.installed-dev
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 checks/test_install.py

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet $(foreach word,$(TORCH),'$(word)')
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: $(VENV)/.installed
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@
