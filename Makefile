# `make book OPTIONS=--quick` and `make test OPTIONS=tests/model` pass options on.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: book lab test lint pins always

book: .venv/has-book
	$(BIN)/rainattr build $(OPTIONS)

lab: .venv/has-lab
	$(BIN)/rainattr lab $(OPTIONS)

test: .venv/has-tests
	$(BIN)/pytest --numprocesses 2 --dist loadgroup $(OPTIONS)

lint: .venv/has-tests
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

# Record the installed versions, after `rainattr build --update` has run on them. uv keeps those
# that it finds in its output file, and adds what other Pythons and platforms need.
pins:
	$(BIN)/python -m pip install --quiet --editable ".[test]"
	$(BIN)/python -m pip list --format freeze --exclude-editable --exclude setuptools > .venv/pins.txt
	$(BIN)/uv pip compile pyproject.toml --extra test --universal --python-version 3.11 \
	  --only-binary :all: --quiet --no-annotate --no-header --output-file .venv/pins.txt
	{ echo "# Written by \`make pins\`. The stored outputs are from $$($(BIN)/python -V) on $$(uname)."; \
	  cat .venv/pins.txt; \
	} > constraints.txt

IS_RECENT := -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: try make PYTHON=python3.11")'
IDENTITY := -c 'import os, sys; print(os.path.realpath(sys.base_prefix), sys.version)'
IS_USABLE := test ! -e .venv/unfinished && $(BIN)/python $(IS_RECENT) && $(BIN)/pip --version
ifneq ($(origin PYTHON),file)
  IS_USABLE += && test "$$($(BIN)/python $(IDENTITY))" = "$$($(PYTHON) $(IDENTITY))"
endif

# .venv is made again if it is broken, if its first install failed, or if PYTHON names another.
.venv/pyvenv.cfg: always
	@{ $(IS_USABLE); } > /dev/null 2>&1 || { \
	  $(PYTHON) $(IS_RECENT) && echo "Making .venv with $(PYTHON)" && \
	  $(PYTHON) -m venv --clear .venv && touch .venv/unfinished; }

# In the C locale, Python 3.11 cannot start if a .pth file names a folder that is not ASCII.
define install
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable "$(1)"
	@find .venv/lib -maxdepth 3 -name '*rainattr.pth' -exec sh -c 'echo ../../../.. > "$$0"' {} ';'
	@rm -f .venv/unfinished
endef

.venv/has-book: pyproject.toml constraints.txt .venv/pyvenv.cfg
	$(call install,.)
	@touch $@

.venv/has-lab: pyproject.toml constraints.txt .venv/pyvenv.cfg
	$(call install,.[lab])
	@touch .venv/has-book $@

.venv/has-tests: pyproject.toml constraints.txt .venv/pyvenv.cfg
	$(call install,.[test])
	@touch .venv/has-book .venv/has-lab $@
