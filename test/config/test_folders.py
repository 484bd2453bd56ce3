"""`dpda split`, and the folders that it or a user writes. None of this needs ROS."""

import shutil
import stat

import numpy as np
import pytest
import yaml
from meeting import scenario_file

from dpda_ros.base.errors import InputError
from dpda_ros.config.folder import read_folder
from dpda_ros.config.load import load_scenario

MODEL = """
    from dpda_ros.problems import rendezvous
    from helpers.units import metres

    def build(position, **others):
        return rendezvous.build(metres(position))
"""
BY_HAND = "name: ada\nproblem: rendezvous\nteam: {name: yard}\n"


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_a_folder_has_its_own_code_and_data_and_can_be_moved(dpda, write, tmp_path):
    write("in/model.py", MODEL)
    write("in/helpers/__init__.py", "")
    write("in/helpers/units.py", "from . import scale\nmetres = lambda x: scale.FACTOR * x")
    write("in/helpers/scale.py", "FACTOR = 2")
    write("in/bobs_notes.py", "SECRET = 7171")
    write("in/bob.csv", "7171.5,3\n")
    np.save(tmp_path / "in" / "map.npy", np.arange(600.0).reshape(200, 3))
    np.save(tmp_path / "in" / "row.npy", np.arange(300))
    path = write(
        "in/yard.yaml",
        """
        problem: model.py:build
        data: {map: {file: map.npy}}
        agents:
          "no":
            data:
              position: [0, 1e-7]
              odd: {row: [{file: row.npy}], column: [[1], [2]], limit: -.inf, none: null, on: true}
              words: ["1e5", "no", "2,5", "a: b", "é", "1_000"]
          bob: {data: {position: {file: bob.csv}}}
        solver: {tolerance: 1e-7}
        """,
    )
    assert dpda("split", path, "--out", tmp_path / "out")[::2] == (0, "")
    wanted = load_scenario(path).agents["no"].fields()
    shutil.rmtree(tmp_path / "in")
    moved = (tmp_path / "out" / "no").rename(tmp_path / "else where")

    assert not any(
        b"7171." in content or b"SECRET" in content for content in contents(moved).values()
    )
    config = read_folder(moved)
    np.testing.assert_equal(config.spec.fields(), wanted)
    assert config.spec.fields()["odd"]["row"].shape == (1, 300)
    assert (config.name, config.neighbors, config.solver.tolerance) == ("no", ("bob",), 1e-7)
    assert config.team == read_folder(tmp_path / "out" / "bob").team and len(config.team.key) == 32
    assert stat.S_IMODE((moved / "team.key").stat().st_mode) == 0o600
    assert repr(config.team.key) not in repr(config)


@pytest.mark.parametrize("name", ["charging", "svm"])
def test_folders_build_the_problems_of_their_scenario(name, dpda, tmp_path):
    assert dpda("split", name, "--agents", 3, "--seed", 5, "--out", tmp_path).status == 0
    for agent, spec in load_scenario(name, agents=3, seed=5).agents.items():
        np.testing.assert_equal(read_folder(tmp_path / agent).spec.build().data, spec.build().data)


def test_a_table_that_is_dealt_out_leaves_each_robot_its_own_rows(dpda, write, tmp_path):
    table = "[[1, 2, 1], [7171, 4, -1], [5, 6, -1], [7171, 8, 1]]"
    path = write("s.yaml", f"problem: svm\nagents: [a, b]\ndata: {{split: true, table: {table}}}")
    assert dpda("split", path, "--out", tmp_path).status == 0
    assert "7171" not in (tmp_path / "a" / "agent.yaml").read_text()
    assert read_folder(tmp_path / "a").spec.build().data["features"].tolist() == [[1, 2], [5, 6]]


def test_split_warns_of_what_will_not_be_on_the_robot(dpda, write, tmp_path):
    write("place.txt", "3")
    write(
        "model.py",
        """
        from pathlib import Path
        from dpda_ros.problems import rendezvous

        def build():
            return rendezvous.build([float(Path(__file__).with_name("place.txt").read_text())])
        """,
    )
    path = write("s.yaml", "problem: model.py:build\nagents: 2\nnetwork: {loss: 0.1}")
    ran = dpda("split", path, "--out", tmp_path / "out")
    assert "place.txt" in ran.err and "network.loss" in ran.err


def test_split_never_overwrites_by_surprise(dpda, write, tmp_path):
    path, out = scenario_file(tmp_path), tmp_path / "out"
    dpda("split", path, "--out", out)
    write("out/cy/notes.txt", "mine")
    before = contents(out)
    ran = dpda("split", path, "--out", out)
    assert ran.status == 2 and "--force" in ran.err and contents(out) == before
    assert dpda("split", path, "--out", out, "--force").status == 0 and contents(out) == before

    dpda("split", path, "--out", tmp_path / "new")
    dpda("split", path, "--out", tmp_path / "same", "--key", out / "ada" / "team.key")
    keys = [read_folder(tmp_path / name / "ada").team.key for name in ("out", "same", "new")]
    assert keys[0] == keys[1] != keys[2]

    write("home/dee/thesis.tex", "years of work")
    assert dpda("split", path, "--out", tmp_path / "home", "--force").status == 2
    assert [place.name for place in (tmp_path / "home").rglob("*")] == ["dee", "thesis.tex"]


def test_a_directed_graph_keeps_its_directions(dpda, tmp_path):
    edges = [["ada", "bob"], ["bob", "cy"], ["cy", "dee"], ["dee", "ada"]]
    path = scenario_file(tmp_path, network={"directed": True, "edges": edges})
    assert dpda("split", path, "--out", tmp_path).status == 0
    config = read_folder(tmp_path / "bob")
    assert (config.neighbors, config.senders) == (("cy",), ("ada",))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 2}, "needs a newer dpda_ros"),
        ({"name": "a b"}, "ROS does not allow"),
        ({"neighbours": ["bob"]}, "did you mean 'neighbors'"),
        ({"neighbors": ["ada"]}, "its own neighbour"),
        ({"neighbors": "bob"}, "must be a list"),
        ({"senders": ["bob"]}, "needs a list of neighbors"),
        ({"team": {"name": "t", "key_file": "lost.key"}}, "no file"),
        ({"team": {"name": "t", "key_file": "agent.yaml"}}, "not a team key"),
        ({"team": {"name": "t", "key_file": "ab" * 32}}, "not hold the key"),
        ({"team": {"name": "t", "hosts": ["a;b"]}}, "not an IPv4 address or a host name"),
        ({"team": {"name": "t", "degree": 1}}, "at least 2"),
    ],
)
def test_a_bad_folder_is_refused_with_its_cause(change, cause, dpda, write):
    path = write("ada/agent.yaml", yaml.safe_dump({**yaml.safe_load(BY_HAND), **change}))
    ran = dpda("agent", path.parent, "--once")
    assert ran.status == 2 and cause in ran.err and "agent.yaml, line" in ran.err
    assert "abab" not in ran.err


def test_the_folder_above_a_robots_is_not_mistaken_for_it(write, tmp_path):
    assert read_folder(write("ada/agent.yaml", BY_HAND).parent).neighbors is None
    with pytest.raises(InputError, match="such as .*ada"):
        read_folder(tmp_path)
