# On Windows, run make from a POSIX shell such as Git Bash.
ifeq ($(OS),Windows_NT)
PYTHON ?= python
SCRIPTS := Scripts
else
PYTHON ?= python3
SCRIPTS := bin
endif
VENV ?= .venv
BIN := $(VENV)/$(SCRIPTS)

FLOORS := $(VENV)-floors
LIBRARIES := $(VENV)-libraries
FLOOR_TESTS := tests/test_dependencies.py tests/release tests/files tests/envs/test_vector.py \
	-k "not (compare_gives or stored_sweep or noma_agents)"
QUICK_TESTS := tests/test_architecture.py tests/test_dependencies.py tests/test_instance.py tests/release \
	tests/beamforming/test_solve.py tests/files/test_cases.py tests/files/test_channels.py \
	tests/files/test_stored.py tests/scenarios/test_aerial.py tests/scenarios/test_paper_model.py \
	tests/baselines/test_policies.py tests/envs/test_contract.py tests/envs/test_one_shot.py \
	tests/envs/test_build.py tests/envs/test_edit.py \
	tests/flight/test_environment.py tests/navigate/test_missions.py \
	tests/experiments/test_as_policy.py tests/experiments/test_compare.py tests/cli/test_inspect.py \
	tests/agents/test_vec_env.py tests/test_docstrings.py tests/test_manual.py \
	-k "not (in_subprocesses or python_blocks)"

.PHONY: run test quick lint docs floors libraries

run: $(VENV)/.core
	$(BIN)/noma-gym compare

test: $(VENV)/.all
	$(BIN)/pytest -n 2

# Some tests of every layer, in about a minute once the kernels are compiled.
quick: $(VENV)/.all
	$(BIN)/pytest $(QUICK_TESTS)

# The systems differ in the standard library, so their checks skip the other libraries, which take most of the time.
lint: $(VENV)/.all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	for system in linux darwin win32; do \
		$(BIN)/mypy --platform $$system --no-site-packages --cache-dir .mypy_cache/$$system || exit 1; \
	done

# The manual as a site, in build/site. Any warning fails the build.
docs: $(VENV)/.all
	$(BIN)/mkdocs build --strict

# A part of the tests, with each core dependency at the oldest version that pyproject.toml allows.
floors: $(FLOORS)/.ready
	$(FLOORS)/$(SCRIPTS)/pytest $(FLOOR_TESTS)

# TorchRL, Minari, Tianshou and RLlib. They are too heavy for CI, and RLlib pins an older Gymnasium.
libraries: $(LIBRARIES)/.ready
	$(LIBRARIES)/$(SCRIPTS)/pytest tests/libraries

$(FLOORS)/.ready: pyproject.toml
	$(PYTHON) -m venv --clear $(FLOORS)
	$(PYTHON) -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" \
		| sed 's/>=/==/' > $(FLOORS)/floors.txt
	$(FLOORS)/$(SCRIPTS)/pip install --quiet -c $(FLOORS)/floors.txt -e . hypothesis openpyxl pytest pytest-xdist
	touch $@

$(LIBRARIES)/.ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(LIBRARIES)
	$(LIBRARIES)/$(SCRIPTS)/pip install --quiet -c constraints.txt -e ".[agents,multi-agent]" pytest torchrl tianshou \
		"minari[create,hdf5]" "ray[rllib]"
	touch $@

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/pip install --quiet -e .
	touch $@

# The installed metadata holds the version, which stands in noma_gym/__init__.py.
$(VENV)/.all: pyproject.toml noma_gym/__init__.py constraints.txt | $(VENV)/pyvenv.cfg
	$(BIN)/pip install --quiet -c constraints.txt -e ".[agents,cluster,multi-agent,video,docs,dev]"
	touch $@ $(VENV)/.core
