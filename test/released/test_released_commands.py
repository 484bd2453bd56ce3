"""The commands, launch arguments and stored files of release 0.1.0 keep working.

stored/ was written by that release: dock/ by `dpda new`, robots/ by `dpda split yard.yaml`, and
results/ by `dpda run yard.yaml --backend sim --check --out results`. Never change those files.
"""

import json
import re
import shutil
import subprocess
import sys

import pytest
from surface import HERE, RELEASED, STORED, command_line, json_keys


def dpda(folder, *arguments):
    command = [sys.executable, "-m", "dpda_ros", *arguments]
    ran = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    return ran.stdout


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_flags_and_arguments(command):
    released, present = RELEASED["commands"][command], command_line(command)
    for word, then in released.items():
        now = present[word]
        assert now["values"] == then["values"], word
        assert now["repeats"] >= then["repeats"] and now["required"] <= then["required"], word
        assert not now["choices"] or set(now["choices"]) >= set(then["choices"] or [None]), word
    assert not any(now["required"] for word, now in present.items() if word not in released)


def test_the_version_and_the_names_of_scenarios_and_methods(tmp_path):
    assert dpda(tmp_path, "--version").startswith("dpda_ros ")
    assert set(RELEASED["listed"]) <= set(re.findall(r"[\w-]+", dpda(tmp_path, "list")))


@pytest.mark.parametrize("file", RELEASED["launch"])
def test_launch_arguments(file):
    present = json.loads(subprocess.check_output([sys.executable, HERE / "surface.py", file]))
    released = RELEASED["launch"][file]
    assert present.items() >= released.items()
    assert None not in [default for name, default in present.items() if name not in released]


def test_a_stored_scenario_gives_its_stored_result(stored):
    pytest.importorskip("cvxpy")
    dpda(stored, "run", "yard.yaml", "--backend", "sim", "--check", "--out", "again")
    then, now = (json.loads((stored / f / "result.json").read_text()) for f in ("results", "again"))
    assert json_keys(now).items() >= json_keys(then).items()
    for key in ("format", "status", "missing", "algorithm", "backend"):
        assert now[key] == then[key]
    assert now["objective"] == pytest.approx(then["objective"], rel=1e-4)
    assert now["check"]["objective"] == pytest.approx(then["check"]["objective"], rel=1e-6)
    for name, agent in then["agents"].items():
        for kind in ("values", "prices"):
            for key, value in agent[kind].items():
                assert now["agents"][name][kind][key] == pytest.approx(value, rel=1e-3)
    then, now = ((stored / f / "history.csv").read_text().split()[0] for f in ("results", "again"))
    assert now.split(",")[: then.count(",") + 1] == then.split(",")
    assert (stored / "again" / "report.html").is_file()


def test_a_stored_starter_scenario_is_solved(stored):
    pytest.importorskip("cvxpy")
    result = json.loads(dpda(stored, "run", "dock", "--backend", "sim", "--check", "--json"))
    assert result["status"] == "solved" and result["check"]["error"] < 1e-4


def test_the_keys_of_a_comparison(stored):
    printed = dpda(stored, "compare", "yard.yaml", "--algorithms", "dpda-a", "--json")
    assert json_keys(json.loads(printed)).items() >= RELEASED["json"]["compare"].items()
