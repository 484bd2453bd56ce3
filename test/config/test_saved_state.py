"""A robot's saved state comes back whole, or is known to be damaged."""

import json
from pathlib import Path

import pytest

from dpda_ros.config.saved_state import STATE_FILE, DamagedState, memory_text, read_memory
from dpda_ros.floor.kinematics import Place
from dpda_ros.motion.packet import entry_of
from dpda_ros.motion.safety.roster import Presence
from dpda_ros.robot.commands import GoTo
from dpda_ros.robot.memory import Memory

NEWS = [
    entry_of(b"ada", 3, Presence.ACTIVE, ()),
    entry_of(b"bob", 1, Presence.LOST, (0.1, 2 / 3, 0.9)),
    entry_of(b"cy", 2, Presence.REMOVED, ()),
]
MEMORY = Memory(GoTo(Place(1.0, 2.5, -0.5)), True, 3, tuple(sorted(NEWS)))


@pytest.mark.parametrize(
    "memory", [MEMORY, Memory(GoTo(None)), Memory(GoTo(Place(0.0, 0.0))), Memory()]
)
def test_it_comes_back(memory, write, tmp_path):
    write(STATE_FILE, memory_text("ada", memory))
    assert read_memory(tmp_path, "ada") == memory


def test_a_stored_file_of_format_1_opens():
    assert read_memory(Path(__file__).with_name("state_format_1"), "ada") == MEMORY


def test_a_robot_starts_afresh_with_no_file_or_with_a_copy_of_anothers(write, tmp_path):
    assert read_memory(tmp_path, "dee") == Memory()
    write(STATE_FILE, memory_text("ada", MEMORY))
    assert read_memory(tmp_path, "dee") == Memory()


def test_a_file_that_is_cut_short_or_has_a_wrong_byte_is_never_misread(write, tmp_path):
    whole = memory_text("ada", MEMORY).strip().encode()
    for at in range(len(whole)):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
            write(STATE_FILE, damaged)
            try:
                assert read_memory(tmp_path, "ada") == MEMORY
            except DamagedState as error:
                assert STATE_FILE in str(error)


def test_a_newer_format_is_named(write, tmp_path):
    write(STATE_FILE, json.dumps({"format": 2}))
    with pytest.raises(DamagedState, match="format 2, and needs a newer dpda_ros"):
        read_memory(tmp_path, "ada")
