# Each target sets up its own environment in .venv.
PYTHON ?= python3
BIN := .venv/bin
BUILD := pyproject.toml nbfa_ref/version.py
# One worker runs on each core, so further BLAS threads would only wait for it.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses=auto
QUICK_TESTS := tests/ref tests/fast/readers tests/fast/fitting/test_runs.py \
	$(addprefix tests/test_,$(addsuffix .py,samplers layout public_names stored_formats))

.PHONY: verify verify-full power quick test test-long lint kernels extras docs scoreboard

verify: .venv/core
	$(BIN)/nbfa verify

verify-full: .venv/core
	$(BIN)/nbfa verify --level full

power: .venv/core
	$(BIN)/nbfa power

quick: lint
	$(PYTEST) --quiet $(QUICK_TESTS)

# The kernels compile on one core, so the linters and the manual get the other.
test: .venv/dev
	$(MAKE) --jobs=2 kernels lint docs
	$(BIN)/nbfa verify
	$(PYTEST) --dist=worksteal

test-long: .venv/dev
	$(PYTEST) -m long

# A warning or a dead link fails it. Open build/docs/index.html.
docs: .venv/docs
	$(BIN)/python -m sphinx -q -E -W --keep-going docs build/docs

# Too slow for CI. Run it before a release, and after a change of a floor.
extras: | $(BIN)/pip
	$(BIN)/pip install --quiet uv
	$(BIN)/python .ci/extras $(OPTIONS)

# It installs the published samplers that it gates, each at a pinned version, under build/.
scoreboard: | $(BIN)/pip
	$(BIN)/python docs/examples/models/scoreboard.py

kernels: .venv/core
	$(BIN)/python -c 'from nbfa_validation.nbfa.subjects.builtin import warm_up; warm_up()'

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("nbfa needs Python 3.11 or later: set PYTHON=..." if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/core: $(BUILD) | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/dev: $(BUILD) | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev,docs]'
	@touch $@ .venv/core .venv/docs

.venv/docs: $(BUILD) | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[docs]'
	@touch $@ .venv/core
