"""A command counts once, for one robot, and only with the team's key or where none is asked for."""

from types import SimpleNamespace

import pytest

from dpda_ros.net.auth import Mac
from dpda_ros.robot.command_gate import CommandGate, Request

KEY = bytes(range(32))


def gate_of(takes_unsigned=False, secret=b"one start", key=KEY):
    clock = SimpleNamespace(now=100.0)
    return CommandGate("ada", key, takes_unsigned, secret, lambda: clock.now), clock


def pause(gate, **changes):
    return Request("id", "ada", gate.ticket, "pause", True)._replace(**changes)


def test_a_command_is_taken_once_and_never_after_a_restart():
    gate, _ = gate_of()
    request = pause(gate)
    assert gate.admit(request.encode(KEY)) == request
    assert gate.admit(request.encode(KEY)) is None
    assert gate_of(secret=b"the next start")[0].admit(request.encode(KEY)) is None
    assert gate.admit(pause(gate).encode(KEY))


@pytest.mark.parametrize(("held_back", "is_taken"), [(10.0, True), (20.0, False)])
def test_a_command_that_was_held_back_expires(held_back, is_taken):
    gate, clock = gate_of()
    data = pause(gate).encode(KEY)
    clock.now += held_back
    assert bool(gate.admit(data)) == is_taken


@pytest.mark.parametrize("takes_unsigned", [False, True])
def test_only_the_key_or_the_setting_opens_it(takes_unsigned):
    gate, _ = gate_of(takes_unsigned)
    assert gate.admit(pause(gate).encode(b"another key")) is None
    assert gate.admit(pause(gate, robot="bob").encode(KEY)) is None
    assert bool(gate.admit(pause(gate).encode(None))) == takes_unsigned
    keyless, _ = gate_of(takes_unsigned, key=None)
    assert bool(keyless.admit(pause(keyless).encode(None))) == takes_unsigned


@pytest.mark.parametrize("body", [b"", b"[]", b"7", b'{"id": 1}', b"[" * 1500, b"\xff"])
def test_signed_nonsense_is_dropped(body):
    body = b"DC\x01" + body
    assert gate_of()[0].admit(body + Mac(KEY, "command").sign(body)) is None
