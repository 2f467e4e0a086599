PYTHON ?= python3
CAMPAIGN ?= quick
LONG ?= long or slurm
BIN := .venv/bin
# Most of the libraries' modules are never imported, so each is compiled on its first import.
QUICKLY := install --quiet --disable-pip-version-check --no-compile
# setuptools warns of every editable install.
INSTALL := $(BIN)/python -W ignore::UserWarning -m pip $(QUICKLY)
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-long lint docs clean

run: .venv/.has-package
	$(BIN)/orbitbench run $(CAMPAIGN)

test: .venv/.has-test .venv/.tried-pygmo .venv/.tried-minionpy
	$(BIN)/pytest -n 3 --dist worksteal -m "not (long or slurm)"
	@echo "make test-long has the slowest tests, and those on SLURM."

# Those on SLURM need the sandbox. They mostly wait, so more run at once.
test-long: .venv/.has-test
	$(BIN)/pytest -n 4 --dist worksteal -m "$(LONG)"

# mypy cannot follow the mapping of top-level folders into one namespace, so it gets links.
lint: .venv/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/typing/orbitbench
	for name in campaign core jobs; do ln -sfn ../../../$$name build/typing/orbitbench/$$name; done
	$(BIN)/mypy
	$(BIN)/lint-imports

# A warning is an error, and so is a dead link. A build from nothing repeats them all.
docs: .venv/.has-docs
	rm -rf build/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --nitpicky docs build/docs
	@echo "Open build/docs/index.html."

clean:
	rm -rf .venv build *.egg-info

# venv would compile all of an old pip, and that one is slow to read the index. It is the fallback.
$(BIN)/python:
	$(PYTHON) -m venv --without-pip .venv
	$(PYTHON) -m pip --python $@ $(QUICKLY) pip 2>/dev/null || $(PYTHON) -m venv .venv \
		|| { rm -rf .venv; false; }

.venv/.has-package: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/.tried-pygmo: .venv/.has-test
	$(INSTALL) --only-binary pygmo 'pygmo>=2.19' \
		2>/dev/null || echo "pygmo has no wheel for this platform, so its tests will be skipped."
	touch $@

.venv/.tried-minionpy: .venv/.has-test
	$(INSTALL) --only-binary minionpy 'minionpy>=1.9.1' \
		2>/dev/null || echo "minionpy has no wheel for this platform, so its tests will be skipped."
	touch $@

.venv/.has-%: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable '.[$*]'
	touch $@
