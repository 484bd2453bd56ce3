"""Integer problems through the `dpda` command, in the simulator."""

import csv

import integer_story
import pytest
import yaml

pytest.importorskip("cvxpy")


def test_robots_drive_on_the_answer(dpda, write):
    write("model.py", integer_story.MODEL)
    scenario = write("chargers.yaml", yaml.safe_dump(integer_story.SCENARIO))
    ran = dpda("drive", scenario, "--backend=sim", "--once", "--json")
    integer_story.assert_at_the_best_chargers(ran.json)


def test_a_limit_shows_and_saves_the_best_answer_with_its_gap(dpda, tmp_path):
    ran = dpda("run", "switched_charging", "--backend=sim", "--max-rounds=400", "--out", tmp_path)

    assert ran.status == 1 and "The best feasible answer so far" in ran.out and "(gap " in ran.out
    with (tmp_path / "history.csv").open() as file:
        gaps = [float(row["gap"]) for row in csv.DictReader(file) if row["gap"]]
    assert 0 < gaps[-1] <= gaps[0] and "(gap " in (tmp_path / "report.html").read_text()


def test_the_gap_is_a_setting_and_check_names_the_method(dpda, write):
    scenario = write("s.yaml", "problem: switched_charging\nagents: 6\nsolver: {gap: 0.1}\n")
    result = dpda("run", scenario, "--backend=sim", "--json").json
    assert result["status"] == "feasible" and "stopped improving" not in result["reason"]
    assert 0.005 < result["gap"] <= 0.1
    assert "auto, which is branch-and-price here" in dpda("check", scenario).out
