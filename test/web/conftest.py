from contextlib import ExitStack

import pytest
import yaml
from pages import Server, address_of
from real_nodes import Program, dpda_command


@pytest.fixture
def start(tmp_path):
    """Runs a `dpda` that serves a page, on a scenario if one is given. Gives it and its server."""
    with ExitStack() as stack:

        def run(verb, *arguments, **scenario):
            if scenario:
                (tmp_path / "yard.yaml").write_text(yaml.safe_dump(scenario, sort_keys=False))
                arguments = ("yard.yaml", "--backend=sim", "--view", "--json", *arguments)
            program = stack.enter_context(Program(dpda_command(verb, *arguments), tmp_path))
            return program, Server(address_of(program))

        yield run
