PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

FLOORS := $(VENV)-floors
LIBRARIES := $(VENV)-libraries
FLOOR_TESTS := tests/test_dependencies.py tests/release tests/files tests/envs/test_vector.py \
	-k "not (compare_gives or stored_sweep or noma_agents)"

.PHONY: run test lint floors libraries

run: $(VENV)/.core
	$(BIN)/noma-gym compare

test: $(VENV)/.all
	$(BIN)/pytest -n 2

lint: $(VENV)/.all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# A quick part of the tests, with each core dependency at the oldest version that pyproject.toml allows.
floors: $(FLOORS)/.ready
	$(FLOORS)/bin/pytest $(FLOOR_TESTS)

# TorchRL, Minari, Tianshou and RLlib. They are too heavy for CI, and RLlib pins an older Gymnasium.
libraries: $(LIBRARIES)/.ready
	$(LIBRARIES)/bin/pytest tests/libraries

$(FLOORS)/.ready: pyproject.toml
	$(PYTHON) -m venv --clear $(FLOORS)
	$(PYTHON) -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" \
		| sed 's/>=/==/' > $(FLOORS)/floors.txt
	$(FLOORS)/bin/pip install --quiet -c $(FLOORS)/floors.txt -e . hypothesis openpyxl pytest pytest-xdist
	touch $@

$(LIBRARIES)/.ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(LIBRARIES)
	$(LIBRARIES)/bin/pip install --quiet -c constraints.txt -e . pytest torch torchrl tianshou \
		"minari[create,hdf5]" "ray[rllib]"
	touch $@

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e .
	touch $@

$(VENV)/.all: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet -c constraints.txt -e ".[agents,cluster,video,dev]"
	touch $@ $(VENV)/.core
