"""Recordings: as ROS's tools read them, and as the page does."""

import csv
import json
import math
import random
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from bags import assert_has_the_topics, point_of, read_bag
from real_nodes import Program, dpda_command, wait_until

from dpda_ros.base.errors import InputError
from dpda_ros.cli.main import execute
from dpda_ros.report.recording.bag import BagWriter
from dpda_ros.report.recording.reader import Recording

ROWS = ["@@@@@@@@@", "@.......@", "@...@...@", "@.......@", "@.......@", "@@@@@@@@@"]
SCENARIO = """
map: {file: room.map, resolution: 1, keepout: mask.map}
places: {dock: [6.5, 1.5]}
robot: {radius: 0.2}
agents:
  ada: {robot: {home: [1.5, 1.5]}}
  bob: {robot: {home: [1.5, 4.5], destination: [6.5, 4.5, 1.0]}}
orders: [{id: "<b>\u00e9</b>", dropoff: dock}]
"""
# A file of the first format, which every later release must open. It is of the drive above.
STORED = Path(__file__).parent / "stored" / "recording_format_1.mcap"


def map_text(rows):
    return f"type octile\nheight {len(rows)}\nwidth {len(rows[0])}\nmap\n" + "\n".join(rows) + "\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drive")
    (folder / "room.map").write_text(map_text(ROWS))
    (folder / "mask.map").write_text(map_text(["." * 9] * 3 + [".......@."] + ["." * 9] * 2))
    (folder / "room.yaml").write_text(SCENARIO)
    words = ["drive", folder / "room.yaml", "--backend=sim", "--once", "--out", folder]
    assert execute([*map(str, words), f"--record={folder}/drive.mcap"]) == 0
    return folder


def test_rosbags_reads_every_topic_and_they_say_what_happened(folder):
    topics = read_bag(folder / "drive.mcap")

    assert_has_the_topics(topics, ["ada", "bob"])
    ((_, grid),) = topics["/map"]
    cells = np.array(grid.data).reshape(grid.info.height, grid.info.width)
    assert ["".join(".@"[cell // 100] for cell in row) for row in cells[::-1]] == ROWS
    with (folder / "paths.csv").open() as file:
        true = {row["time"]: row for row in csv.DictReader(file) if row["robot"] == "bob"}
    for seconds, pose in topics["/bob/dpda/pose"]:
        row, turn = true[str(round(seconds, 3))], pose.pose.orientation
        assert point_of(pose) == pytest.approx((float(row["x"]), float(row["y"])), abs=1e-4)
        assert 2 * math.atan2(turn.z, turn.w) == pytest.approx(float(row["yaw"]), abs=1e-4)
    times, texts = zip(*topics["/bob/dpda/robot"], strict=True)
    assert max(np.diff(times)) <= 1 and json.loads(texts[-1].data)["state"] == "arrived"
    plans = [[point_of(pose) for pose in path.poses] for _, path in topics["/bob/dpda/plan"]]
    assert max(plan[-1][0] - plan[0][0] for plan in plans if plan) > 0.3
    markers = topics["/dpda/markers"][-1][1].markers
    assert {marker.text for marker in markers} == {"", "ada", "bob", "dock"}


@pytest.mark.ros
def test_rclpy_decodes_every_message(folder):
    from mcap.reader import make_reader
    from rclpy.serialization import deserialize_message

    from dpda_ros.config.message_paths import message_type

    with (folder / "drive.mcap").open("rb") as file:
        last = {
            channel.topic: deserialize_message(message.data, message_type(schema.name))
            for schema, channel, message in make_reader(file).iter_messages()
        }
    assert point_of(last["/bob/dpda/pose"]) == pytest.approx((6.5, 4.5), abs=0.06)
    assert "dock" in [marker.text for marker in last["/dpda/markers"].markers]


@pytest.mark.parametrize("is_stored", [False, True])
def test_the_page_gets_the_floor_and_each_moment(folder, is_stored):
    with closing(Recording(STORED if is_stored else folder / "drive.mcap")) as recording:
        walls, mask = recording.floor.grids
        first, last = recording.view_at(-1), recording.view_at(1e9)
        assert recording.view_at(3.04).time == 3.0
    assert walls.contains(np.array([4.5 + 3.5j, 4.5 + 2.5j])).tolist() == [True, False]
    assert np.argwhere(mask.walls).tolist() == [[2, 7]] and not mask.is_walled_in
    assert recording.floor.site.places == {"dock": [6.5, 1.5]} and not recording.is_cut_off
    assert first.robots[1].pose == [1.5, 4.5, 0]
    assert last.robots[1].pose == pytest.approx([6.5, 4.5, 1], abs=0.1)
    assert [(each.id, each.state) for each in last.orders.listed] == [
        ("<b>\u00e9</b>", "delivered")
    ]


def test_a_damaged_file_opens_or_is_refused_but_never_misread(folder, tmp_path):
    whole, draw, path = (folder / "drive.mcap").read_bytes(), random.Random(0), tmp_path / "d.mcap"
    with closing(Recording(folder / "drive.mcap")) as recording:
        true = {view.time: view for view in map(recording.view_at, np.arange(0.01, 60, 0.05))}
    opened = 0
    for trial in range(90):
        data, at = bytearray(whole), draw.randrange(len(whole))
        data[at:] = [b"", bytes(5000), bytes([data[at] ^ 0x55]) + data[at + 1 :]][trial % 3]
        path.write_bytes(data)
        try:
            with closing(Recording(path)) as recording:
                view = recording.view_at(draw.uniform(0, 20))
        except InputError:
            continue
        opened += 1
        assert view is None or view == true[view.time]
    assert opened > 20


def test_a_killed_drive_opens_up_to_the_cut(tmp_path):
    words = "drive", "deliveries", "--backend=sim", "--record=day.mcap"
    with Program(dpda_command(*words), tmp_path) as drive:
        drive.await_log("handling")
        size = (tmp_path / "day.mcap").stat().st_size
        wait_until(lambda: (tmp_path / "day.mcap").stat().st_size > size + 30_000, "flush")
        drive.kill()

    with closing(Recording(tmp_path / "day.mcap")) as recording:
        assert recording.is_cut_off and recording.duration > 2
        assert recording.view_at(1e9).time == pytest.approx(recording.duration, abs=0.2)


def test_an_older_recording_is_kept_and_an_open_floor_gets_a_map(dpda, write, tmp_path):
    scenario = write(
        "open.yaml",
        """
        robot: {radius: 0.2}
        obstacles: [{circle: [3, 1, 0.5]}]
        agents: {ada: {robot: {home: [0, 0]}}}
        """,
    )
    path = write("day.mcap", "yesterday")

    ran = dpda("drive", scenario, "--backend=sim", "--timeout=1", "--record", path)

    assert "is now day.1.mcap" in ran.err and (tmp_path / "day.1.mcap").read_text() == "yesterday"
    ((_, grid),) = read_bag(path)["/map"]
    area = np.count_nonzero(grid.data) * grid.info.resolution**2
    assert area == pytest.approx(math.pi / 4, rel=0.05)


def test_a_full_disk_ends_the_recording_and_not_the_drive(folder, tmp_path):
    limited = (
        "import resource, signal; from dpda_ros.cli.main import main;"
        "signal.signal(signal.SIGXFSZ, signal.SIG_IGN);"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000)); main()"
    )
    words = "drive", folder / "room.yaml", "--backend=sim", "--once", f"--record={tmp_path}/a.mcap"
    ran = subprocess.run([sys.executable, "-Bc", limited, *words], capture_output=True, text=True)
    assert ran.returncode == 0 and "ends here: File too large" in ran.stderr


def test_other_files_are_refused_by_name(dpda, write, tmp_path):
    with (tmp_path / "other.mcap").open("wb") as file:
        bag = BagWriter(file)
        bag.declare("/chatter", "std_msgs/String")
        bag.write("/chatter", 0, b"")
        bag.finish()
    causes = {
        tmp_path / "other.mcap": "--record did not write it",
        write("text.mcap", "hello"): "not an MCAP file",
        write("short.mcap", STORED.read_bytes()[:200]): "ends before its first moment",
    }
    for path, cause in causes.items():
        ran = dpda("view", path)
        assert ran.status == 2 and cause in ran.err
