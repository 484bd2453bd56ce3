import os
from contextlib import ExitStack

import pytest
from drive_rig import rig_in
from lab import Lab, why_no_lab
from real_nodes import local_ros, spare_domain


@pytest.fixture
def domain(monkeypatch, tmp_path):
    """A ROS domain on this machine alone, for this process and for the programs it starts."""
    with spare_domain() as number:
        for variable, value in {**local_ros(number), "ROS_LOG_DIR": str(tmp_path)}.items():
            monkeypatch.setenv(variable, value)
        yield number


@pytest.fixture
def ros(domain):
    from ros_client import Client

    client = Client()
    yield client
    client.close()


@pytest.fixture
def rig(tmp_path):
    with rig_in(tmp_path) as made:
        yield made


@pytest.fixture
def make_lab(tmp_path):
    if cause := why_no_lab():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(cause)
    with ExitStack() as stack:

        def make(*arguments, **options):
            lab = Lab(tmp_path, *arguments, **options)
            stack.callback(lab.close)
            return lab

        yield make
