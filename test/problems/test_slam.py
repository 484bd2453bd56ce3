"""The built-in ``slam``, from g2o files, beside SciPy's least squares and the true poses."""

import numpy as np
import pytest
import yaml
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from dpda_ros import InputError
from dpda_ros.config.folder import read_folder
from dpda_ros.config.tables.g2o_slam import read_slam_graph

A, B = (ord(letter) << 56 for letter in "ab")
PLANAR = "100 0 0 100 0 400"
SPATIAL = " ".join(map(str, np.diag([100] * 3 + [800] * 3)[np.triu_indices(6)]))
# In both, τ is 100 and κ is 400.
ROOTS = 10, 20


def helix(count, is_planar):
    angles = 0.8 * np.arange(count)
    places = np.column_stack([3 * np.sin(angles), 3 - 3 * np.cos(angles), 0.2 * angles])
    tilts = np.column_stack([angles, 0.3 * np.sin(angles), 0.1 * angles])
    kept = [1, 1, 1 - is_planar], [1, 1 - is_planar, 1 - is_planar]
    return places * kept[0], Rotation.from_euler("ZYX", tilts * kept[1])


def measured(count, is_planar, noise):
    (places, turns), random = helix(count, is_planar), np.random.default_rng(0)
    pairs = [(k, k + 1) for k in range(count - 1)] + [(k, k + 8) for k in range(count - 8)]
    for i, j in pairs:
        errors = random.normal(0, noise, (2, 3)) * ([[1, 1, 0], [0, 0, 1]] if is_planar else 1)
        turn = turns[i].inv() * turns[j] * Rotation.from_rotvec(errors[1] / 2)
        yield i, j, turns[i].inv().apply(places[j] - places[i]) + errors[0], turn


def text_of(edges, is_planar, ids=range(100)):
    lines = []
    for i, j, step, turn in edges:
        numbers = [*step[:2], turn.as_rotvec()[2]] if is_planar else [*step, *turn.as_quat()]
        tag, information = ("EDGE_SE2", PLANAR) if is_planar else ("EDGE_SE3:QUAT", SPATIAL)
        lines.append(f"{tag} {ids[i]} {ids[j]} {' '.join(map(str, numbers))} {information}\n")
    return "".join(lines)


def central(edges, count, is_planar):
    """The least cost and its positions, from the true poses, with the first held."""
    start, end = np.array([edge[:2] for edge in edges]).T
    steps, between = np.array([e[2] for e in edges]), np.array([e[3].as_matrix() for e in edges])
    places, turns = helix(count, is_planar)

    def errors(u):
        moves = np.append(np.zeros(6), u).reshape(-1, 6)
        t, r = places + moves[:, :3], (turns * Rotation.from_rotvec(moves[:, 3:])).as_matrix()
        of_steps = t[end] - t[start] - (r[start] @ steps[:, :, None])[..., 0]
        return np.append(ROOTS[0] * of_steps, ROOTS[1] * (r[end] - r[start] @ between))

    found = least_squares(errors, np.zeros(6 * count - 6), gtol=1e-12, ftol=1e-14)
    return 2 * found.cost, places + np.append(np.zeros(6), found.x).reshape(-1, 6)[:, :3]


@pytest.fixture
def mapped(dpda, tmp_path):
    def run(text, *words, agents=3, **data):
        (tmp_path / "map.g2o").write_text(text)
        scenario = {
            "problem": "slam",
            "agents": agents,
            "data": {"graph": {"file": "map.g2o"}, **data},
        }
        scenario["network"], path = {"loss": 0.2}, tmp_path / "map.yaml"
        path.write_text(yaml.safe_dump(scenario))
        return dpda("run", path, "--backend", "sim", "--json", *words)

    return run


def poses_of(ran):
    assert ran.status == 0 and ran.json["status"] == "locally_optimal", ran.err + ran.out[:300]
    return [np.array(agent["values"]["poses"]) for agent in ran.json["agents"].values()]


@pytest.mark.parametrize("is_planar", [True, False])
def test_the_answer_is_the_central_one_and_is_saved_as_g2o(mapped, tmp_path, is_planar):
    edges, size = list(measured(15, is_planar, 0.1)), 3 - is_planar
    ran = mapped(text_of(edges, is_planar), "--out", tmp_path / "out")

    (cost, places), poses = central(edges, 15, is_planar), np.vstack(poses_of(ran))
    assert ran.json["objective"] == pytest.approx(cost, rel=1e-4)
    assert poses[:, :size] == pytest.approx(places[:, :size], abs=1e-3)
    saved = (tmp_path / "out" / "optimized.g2o").read_text()
    vertices = [line.split()[2:] for line in saved.splitlines() if line.startswith("VERTEX")]
    assert np.array(vertices, float) == pytest.approx(poses)
    assert len(read_slam_graph(saved).array) == len(edges)
    assert "data:image/svg" in (tmp_path / "out" / "report.html").read_text()


def test_letters_name_the_owners_and_data_lines_are_passed_over(mapped):
    ids = [A + k for k in range(8)] + [B, B + 1]
    text = text_of(measured(10, True, 0), True, ids) + "ROBOTLASER1 0 1 2\nVERTEX_SE2 0 0 0 0\n"
    ran = mapped(text, agents=["a", "b"])
    first, second = poses_of(ran)
    assert len(first) == 8 and second[:, :2] == pytest.approx(helix(10, True)[0][8:, :2], abs=1e-5)
    assert "warning" not in ran.err
    assert "robots a, b, so it needs 2 agents" in mapped(text).err


def test_robots_that_have_not_met_each_keep_their_own_frame(mapped):
    edges = list(measured(5, True, 0))
    text = "".join(text_of(edges, True, range(first, first + 5)) for first in (A, B))
    for poses in poses_of(mapped(text, agents=2)):
        # Nothing fixes where a robot that has met nobody lies, so that is only near the origin.
        assert abs(poses[0]).max() < 1e-3
        assert poses[:, :2] - poses[0, :2] == pytest.approx(helix(5, True)[0][:, :2], abs=1e-5)


def test_one_letter_is_cut_into_runs_and_its_first_pose_is_the_origin(mapped):
    text = text_of(measured(10, True, 0), True, range(A, A + 10))
    poses = np.vstack(poses_of(mapped(text, agents=["zoe", "ada"])))
    assert poses[:, :2] == pytest.approx(helix(10, True)[0][:, :2], abs=1e-5)


def test_a_prior_fixes_the_frame(mapped):
    text = text_of(measured(10, True, 0.05), True) + f"EDGE_PRIOR_SE2 9 20 30 3 {PLANAR}\n"
    assert poses_of(mapped(text))[-1][-1] == pytest.approx([20, 30, 3], abs=1e-3)


@pytest.mark.parametrize("ends", ["2 14", "4 5"])
def test_the_robust_loss_ignores_a_false_loop_closure(mapped, ends):
    edges = list(measured(20, True, 0.02))
    text = text_of(edges, True) + f"EDGE_SE2 {ends} 1 -2 2.5 {PLANAR}\n"
    clean = central(edges, 20, True)[1][:, :2]
    plain, robust = (np.vstack(poses_of(mapped(text, robust=each))) for each in (False, True))
    assert abs(robust[:, :2] - clean).max() < 0.02 < 0.5 < abs(plain[:, :2] - clean).max()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("EDGE_SE2 1 1 0 0 0 " + PLANAR, "line 2: the edge joins a pose to itself"),
        ("EDGE_SE2 1 2 0 0 0 1 2 0 1 0 1", "line 2: the information matrix"),
        ("EDGE_SE2 1 2 0 0", "needs 11 numbers, but has 4"),
        ("EDGE_SE2_XY 1 2 0 0 1 0 1", "no edge that slam knows"),
        ("EDGE_SE3:QUAT 1 2 0 0 0 0 0 0 1 " + SPATIAL, "both planar and 3-D"),
    ],
)
def test_a_bad_line_is_named(line, cause):
    with pytest.raises(InputError, match=cause):
        read_slam_graph(f"EDGE_SE2 0 1 1 0 0 {PLANAR}\n{line}\n")


def test_a_robots_folder_holds_only_its_own_edges(mapped, dpda, tmp_path):
    mapped(text_of(measured(15, False, 0.1), False), agents=["a", "b", "c"])
    assert dpda("split", tmp_path / "map.yaml", "--out", tmp_path / "robots").status == 0
    assert not list((tmp_path / "robots").rglob("*.g2o"))
    problem = read_folder(tmp_path / "robots" / "b").spec.build()
    assert set(problem.data["edges"][:, 1]) == set(range(5, 10))
    assert problem.shared == tuple(sorted(f"pose_{k}" for k in (5, 8, 9, 10, 13, 14)))
