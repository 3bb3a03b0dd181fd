PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
NATIVE := pyproject.toml CMakeLists.txt $(wildcard cpp/*/*.?pp)

.PHONY: run test lint docs sanitize install clean

run: $(INSTALLED)
	$(BIN)/fmmgas solve -n 10000 -k 2 --seed 1 --plot demo.png --overwrite

# Each of the two workers has a core, on which idle threads of BLAS would spin.
test: $(INSTALLED)
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(INSTALLED)
	$(BIN)/sphinx-build -q -W --keep-going docs build/docs

sanitize:
	PYTHON=$(PYTHON) tools/sanitize

install: $(INSTALLED)

$(INSTALLED): $(NATIVE)
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[test,docs]'
	touch $@

clean:
	rm -rf .venv build dist demo.png
