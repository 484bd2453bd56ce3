"""The files of a saved run."""

import base64
import csv
import io
import os
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

from dpda_ros import InputError
from dpda_ros.report import arrays, files
from dpda_ros.report.progress import MOST_ROWS, History, Progress


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.pictures = set(), "", []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        for name, value in attributes:
            if name in ("src", "href"):
                svg = base64.b64decode(value.removeprefix("data:image/svg+xml;base64,"))
                self.pictures.append(" ".join(ElementTree.fromstring(svg).itertext()))

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def report(dpda, tmp_path):
    def run(scenario, *options):
        ran = dpda("run", scenario, "--backend", "sim", "--out", tmp_path / "out", *options)
        assert ran.status in (0, 1), ran.err
        return Page(tmp_path / "out" / "report.html")

    return run


@pytest.mark.parametrize(
    ("name", "drawn"),
    [
        ("svm", "boundary"),
        ("charging", "grid limit"),
        ("assignment", "task"),
        ("platoon", "least gap"),
        ("pose_graph", "shared pose"),
    ],
)
def test_a_built_in_problem_has_its_own_picture(report, name, drawn):
    answer, convergence, network = report(name, "--agents", 3, "--tolerance", 0.01).pictures
    assert drawn in answer and "tolerance" in convergence and "agent_2" in network


def test_faults_are_marked(report, write):
    text = """
        problem: rendezvous
        agents: [ada, bob, _cy, di]
        network: {loss: 0.3}
        events: [{at: 0.5, crash: di}]
    """
    page = report(write("s.yaml", text))
    assert "partial" in page.text and "di is missing" in page.text
    assert "crash di" in page.pictures[1]
    assert all(word in page.pictures[2] for word in ("missing", "link down", "_cy", "%"))


def test_users_names_stay_text(report, write):
    name = "<script>$\\oops{$ 日本</script>"
    model = f"""
        from dpda_ros import LocalProblem, terms

        def build(index):
            x = terms.Variable(2, {name!r})
            return LocalProblem.from_terms(terms.sum_squares(x - index), coupled={{"<b>": x <= 0}})
    """
    write("m.py", model)
    page = report(write("<i>.yaml", "problem: m.py:build\nagents: 2"))
    assert not page.tags & {"script", "b", "i"}
    assert name in page.text and "price of <b>" in page.text and name in page.pictures[0]


def test_a_run_with_nobody_left_has_a_report_too(report, write):
    text = "problem: svm\nagents: [ada]\nevents: [{at: 0, crash: ada}]"
    assert "no agent is alive" in report(write("s.yaml", text)).text


def test_a_spreadsheet_finds_no_formula():
    text = files.csv_text(["=1+1", "a,b"], [[-1.5, "@x"]])
    assert list(csv.reader(io.StringIO(text))) == [["'=1+1", "a,b"], ["-1.5", "'@x"]]


def test_a_failed_write_leaves_the_old_file(write, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = write("result.json", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        files.write_whole(path, "new")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [(path.name, "old")]


def test_a_link_does_not_lead_a_write_out_of_its_folder(write, tmp_path):
    elsewhere = write("elsewhere", "mine")
    (tmp_path / "result.json").symlink_to(elsewhere)
    files.write_whole(tmp_path / "result.json", "new")
    assert elsewhere.read_text() == "mine"


def test_a_long_history_is_thinned_and_keeps_both_ends():
    history = History()
    for step in range(50_000):
        history.progress(Progress(step, step, 0.0, {}, {"solving": 1}, 0))
    rounds = [row.rounds for row in history.rows]
    assert MOST_ROWS / 2 <= len(rounds) <= MOST_ROWS + 1
    assert (rounds[0], rounds[-1]) == (0, 49_999)


def test_an_array_is_cut_to_fit_and_says_so():
    assert (
        arrays.written(np.array([[1.0, np.nan], [-0.0, 2.123456]]), 40) == "[[1, n/a], [0, 2.1235]]"
    )
    assert arrays.written(np.arange(600.0).reshape(20, 30), 28) == "[[0, 1, 2, 3, ...] (20 x 30)"
