"""The package as pip, colcon and rosdep see it."""

import ast
import importlib.util
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import dpda_ros
from dpda_ros.base.errors import cvxpy_advice

ROOT = Path(__file__).parents[2]
MANIFEST = ElementTree.parse(ROOT / "package.xml").getroot()
# The extras, and what matplotlib and zeroconf bring with them; and two with no rosdep key.
NOT_LISTED = {"cvxpy", "clarabel", "PIL", "ifaddr", "mcap", "highspy", "casadi"}


def imported_packages():
    names = set()
    for path in [*ROOT.glob("dpda_ros/**/*.py"), *ROOT.glob("launch/*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names.add(node.module)
    return {name.partition(".")[0] for name in names} - sys.stdlib_module_names - {"dpda_ros"}


def test_package_xml_lists_all_that_is_imported():
    keys = {entry.text.removeprefix("python3-") for entry in MANIFEST.iter("exec_depend")}
    assert imported_packages() - NOT_LISTED - keys == set()
    assert MANIFEST.findtext("version") == dpda_ros.__version__


def test_ci_and_the_advice_name_the_oldest_cvxpy_that_is_allowed():
    (oldest,) = re.findall(r"cvxpy>=([\d.]+)", (ROOT / "setup.py").read_text())
    for text in (cvxpy_advice(), (ROOT / "docs" / "your-own-problem.md").read_text()):
        assert f"'cvxpy>={oldest}'" in text
    if (ROOT / ".ci").is_dir():
        assert f"cvxpy=={oldest}" in (ROOT / ".ci" / "run").read_text()


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys; from dpda_ros import *; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "dpda_ros.sim.solve" in loaded and not {"rclpy", "cvxpy", "matplotlib"} & set(loaded)


@pytest.mark.skipif(not importlib.util.find_spec("setuptools"), reason="needs setuptools")
def test_an_installed_copy_has_all_its_files(tmp_path):
    source, prefix = tmp_path / "source", tmp_path / "prefix"
    unwanted = shutil.ignore_patterns(
        ".*", "__pycache__", "*.egg-info", "build", "install", "log", "node_modules"
    )
    shutil.copytree(ROOT, source, ignore=unwanted)
    library = prefix / "lib" / "site-packages"
    steps = ["build_py", "--build-lib", library, "install_data", "--install-dir", prefix]
    subprocess.run(
        [sys.executable, "setup.py", *steps], cwd=source, check=True, capture_output=True
    )

    def files(folder):
        return {path.relative_to(folder) for path in folder.rglob("*") if path.is_file()}

    assert files(library / "dpda_ros") == files(source / "dpda_ros")
    assert files(prefix / "share" / "dpda_ros" / "launch") == files(source / "launch")
    search = os.pathsep.join([str(library), os.environ.get("PYTHONPATH", "")])
    listed = subprocess.check_output(
        [sys.executable, "-m", "dpda_ros", "list"],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": search},
        text=True,
    )
    assert "rendezvous" in listed and str(prefix / "share" / "dpda_ros" / "config") in listed
