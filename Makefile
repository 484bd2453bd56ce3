# `make demo` and `make test` do all the set-up, in a virtual environment in this folder.
# They use a sourced ROS if there is one, and otherwise rclpy from PyPI.
#
#   make view                                    a fleet delivers orders, on a page for the browser
#   make gazebo                                  robots form a ring in Gazebo, which it may install
#   make test ROS=kilted                         Kilted's rclpy, not Jazzy's
#   make test VENV=.venv-old PINS='numpy==1.26.*'   other versions, in another environment
#   make test ARGS='-k svm'                      arguments for pytest, or for dpda

PYTHON ?= python3
SOURCED := $(shell [ -n "$$ROS_DISTRO" ] && $(PYTHON) -c 'import rclpy' 2>/dev/null && echo yes)

ifeq ($(SOURCED),yes)
VENV ?= .venv-system-$(ROS_DISTRO)
VENV_FLAGS := --system-site-packages
EXTRAS := cvxpy
# The distribution's messages are compiled against its own major version of NumPy.
PINS ?= $(shell $(PYTHON) -c 'import numpy; print("numpy==%s.*" % numpy.__version__[0])')
else ifeq ($(ROS),kilted)
VENV ?= .venv-kilted
EXTRAS := ros-kilted,cvxpy
else
VENV ?= .venv
EXTRAS := ros,cvxpy
endif

BIN := $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check $(foreach p,$(PINS),'$(p)')
# Set by the PyPI rclpy of another environment, it would keep ours from finding its libraries.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

# Where Gazebo is put if the machine has none. It takes 3 GB, so every checkout shares it.
GAZEBO_DIR ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/dpda_ros/gazebo
GAZEBO_PACKAGES := python=3.11 gz-sim=10 gz-transport-python gz-tools
# Last, so that its Python hides no other. Only a whole installation counts.
WITH_GAZEBO = $$(test -f '$(GAZEBO_DIR)/.installed' && echo ':$(GAZEBO_DIR)/bin')

.PHONY: demo view gazebo test lint lint-page install install-gazebo clean

demo: $(VENV)/.installed
	$(BIN)/dpda run rendezvous --agents 6 --check
	@echo "To get the dpda command in this shell: source $(BIN)/activate"

view: $(VENV)/.installed
	@echo "Open the address below in a browser. Ctrl-C ends the drive."
	$(BIN)/dpda drive deliveries --backend sim --view $(ARGS)

gazebo: install-gazebo $(VENV)/.installed
	PATH="$$PATH$(WITH_GAZEBO)" $(BIN)/dpda gazebo formation --agents 5 --once $(ARGS)

install-gazebo:
	@if command -v gz >/dev/null || test -f '$(GAZEBO_DIR)/.installed'; then :; \
	elif command -v micromamba >/dev/null; then \
	  echo "Installing Gazebo into $(GAZEBO_DIR). This takes 3 GB and a few minutes, once."; \
	  micromamba create --yes --quiet --prefix '$(GAZEBO_DIR)' --override-channels \
	    --channel conda-forge $(GAZEBO_PACKAGES) && touch '$(GAZEBO_DIR)/.installed'; \
	else \
	  echo "Gazebo is missing. With ROS, run: sudo apt install ros-$${ROS_DISTRO:-jazzy}-ros-gz"; \
	  echo "Without, install micromamba (https://mamba.readthedocs.io), and run this again."; \
	  exit 1; \
	fi

# More workers than a small machine has cores, since tests on real nodes mostly wait.
test: lint
	$(BIN)/python test/build_tf2_msgs.py
	PATH="$$PATH$(WITH_GAZEBO)" $(BIN)/python -m pytest --numprocesses 4 --dist loadgroup $(ARGS)

lint: $(VENV)/.installed-tools lint-page
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Biome and TypeScript check the live page's code. Only CI insists on them.
lint-page:
	@if command -v npm >/dev/null || test -n "$$CI"; then \
	  npm install --no-package-lock --no-audit --no-fund --silent && npm run --silent lint; \
	else \
	  echo "The live page's code is not checked, since npm is missing."; \
	fi

install: $(VENV)/.installed

clean:
	rm -rf .venv .venv-* .*_cache .hypothesis build dist *.egg-info node_modules

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV_FLAGS) $(VENV)

$(VENV)/.installed: setup.py | $(BIN)/pip
	@echo "Installing into $(VENV). This takes a minute or two, once."
	$(INSTALL) --editable '.[$(EXTRAS)]'
	@touch $@

$(VENV)/.installed-tools: setup.py | $(BIN)/pip
	@echo "Installing into $(VENV), with the test tools. This takes a minute or two, once."
	$(INSTALL) --editable '.[$(EXTRAS),casadi,test,dev]'
	@touch $@ $(VENV)/.installed
