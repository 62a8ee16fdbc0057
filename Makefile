# Each target sets up what it needs in a local virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)

.PHONY: demo lab test lint notebooks export records
.SECONDARY:

# The main job, on ADULT or on FILE=my.csv
demo: $(VENV)/installed-core
	"$(BIN)/python" -m commonentropy $(if $(FILE),"$(FILE)")

# Served from the top folder, so that links to the scripts and style sheets open.
lab: $(VENV)/installed-lab
	"$(BIN)/jupyter" lab --notebook-dir=. nbs/index.ipynb

# The export check is tests/test_project.py. Notebooks and tests run two at a time.
test: lint notebooks
	"$(BIN)/pytest" -n 2 --dist loadfile --no-loadscope-reorder

# All but the chapters, which tests/test_notebooks.py runs together with their solutions.
notebooks: $(VENV)/installed-test
	COMMONENTROPY_REPLAY=check COMMONENTROPY_COMPILE=always "$(BIN)/nbdev-test" --n-workers 2 \
		--path-re 'nbs/(?![01][0-9]_|graphs/01_)'

# The test extra brings Biome on Linux x86-64. Elsewhere, put a `biome` of that version on the PATH.
lint: $(VENV)/installed-test
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	env biome ci --error-on-warnings .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

export: $(VENV)/installed-lab
	"$(BIN)/nbdev-export"

# List the outdated records. RERUN=name,name repeats them.
records: $(VENV)/installed-lab
	"$(BIN)/python" -m commonentropy.runs.records $(if $(RERUN),--rerun $(RERUN)) $(NOTEBOOKS)

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: try make PYTHON=python3.11")'
	$(PYTHON) -m venv "$(VENV)"

$(VENV)/installed-%: settings.ini pyproject.toml | $(VENV)/pyvenv.cfg
	"$(BIN)/python" -m pip install --quiet --editable ".$(filter-out [core],[$*])"
	@touch "$@"
