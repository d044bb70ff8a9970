# `make book OPTIONS=--quick` and `make test OPTIONS=tests/model` pass options on.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: book test lint pins

book: .venv/has-book
	$(BIN)/rainattr build $(OPTIONS)

test: .venv/has-tests
	$(BIN)/pytest --numprocesses 2 --dist loadfile $(OPTIONS)

lint: .venv/has-tests
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

# Record the installed versions, after `rainattr build --update` has run on them.
pins:
	{ echo "# The versions behind the stored outputs, on $$($(BIN)/python -V). Written by \`make pins\`."; \
	  $(BIN)/pip list --format freeze --exclude-editable --exclude pip --exclude setuptools; \
	} > constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/has-book: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/has-tests: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[test]"
	touch .venv/has-book $@
