import os
import shutil
from contextlib import ExitStack

import pytest
from gazebo_run import GazeboRun
from lab import Namespace, why_no_lab


@pytest.fixture
def gazebo(tmp_path):
    """Starts runs of `dpda gazebo` in one network namespace, since Gazebo multicasts."""
    if cause := why_no_lab() if shutil.which("gz") else "needs Gazebo; see `make install-gazebo`":
        (pytest.fail if os.environ.get("CI") else pytest.skip)(cause)
    with ExitStack() as stack:
        namespace = Namespace()
        stack.callback(namespace.close)

        def start(*arguments, **options):
            return stack.enter_context(GazeboRun(namespace, tmp_path, arguments, **options))

        yield start
