"""Start a fleet, play the scenario's events on it, and collect the result.

The nodes solve and stop by themselves. Nothing that one of them reports reaches another.
"""

from __future__ import annotations

import math
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import wait
from pathlib import Path

from dpda_ros.errors import InputError
from dpda_ros.model.outcome import AgentReport
from dpda_ros.report.interrupts import held_interrupts
from dpda_ros.report.progress import Progress, Watcher
from dpda_ros.report.result import Result, assemble
from dpda_ros.ros.fleet.isolation import middleware
from dpda_ros.ros.fleet.messages import Ask, Go, NewData, Notice, Ready, Refused, Told
from dpda_ros.ros.fleet.plan import Order, plan_fleet
from dpda_ros.ros.fleet.spawner import Process, Spawner
from dpda_ros.scenario.end_condition import EndCondition
from dpda_ros.scenario.events import AgentEvent, DataEvent, Event, absent
from dpda_ros.scenario.prepare import Prepared
from dpda_ros.scenario.spec import Scenario
from dpda_ros.scenario.wiring import Wiring

MOST_NODES = 250
_LOOK_EVERY = 0.05
# Seconds without a node getting ready, after which the team starts with those that are.
_START_PATIENCE = 20.0
# Seconds for the last reports of a run that is cut short, and for visible nodes to leave.
_LAST_WORDS = 3.0


def run_fleet(
    prepared: Prepared,
    watcher: Watcher | None = None,
    *,
    visible: bool = False,
    stay: bool = False,
    ros_args: Sequence[str] = (),
) -> Result:
    """Solve on real nodes. Ctrl-C ends the run as `interrupted`.

    ``visible`` nodes use the caller's ROS domain and discovery. With ``stay`` they run on after
    the answer, with no time-out, until Ctrl-C, and the watcher gets each answer as it is reached.
    """
    scenario = prepared.scenario
    if len(scenario.agents) > MOST_NODES:
        raise InputError(
            f"{len(scenario.agents):,} nodes are too many for one machine, where the limit is "
            f"{MOST_NODES}; use --backend sim"
        )
    environment = {} if visible else middleware()
    with (
        held_interrupts() as interrupts,
        tempfile.TemporaryDirectory(prefix="dpda-") as scratch,
        Spawner("dpda_ros.ros.fleet.worker:work", _libraries(prepared), environment) as spawner,
    ):
        orders = plan_fleet(scenario, Path(scratch), visible, ros_args)
        fleet = _Fleet(scenario, orders, spawner, watcher or Watcher())
        result = fleet.run(lambda: bool(interrupts), stay)
        if visible:
            fleet.dismiss()
        return result


def _libraries(prepared: Prepared) -> list[str]:
    """What every node will load, judging by what it took to check the scenario."""
    ours = ("dpda_ros.algorithms.", "dpda_ros.model.", "dpda_ros.problems")
    return [name for name in sys.modules if name == "cvxpy" or name.startswith(ours)]


class _Fleet:
    def __init__(
        self, scenario: Scenario, orders: Mapping[str, Order], spawner: Spawner, watcher: Watcher
    ) -> None:
        self._scenario, self._orders = scenario, dict(orders)
        self._spawner, self._watcher = spawner, watcher
        self._end_condition = EndCondition(
            Wiring(scenario.names, scenario.network, scenario.events, scenario.seed)
        )
        self._events = deque(scenario.events)
        self._processes: dict[str, Process] = {}
        self._ready: set[str] = set()
        # The latest word of each living incarnation, and the last of those that died.
        self._told: dict[str, Told] = {}
        self._retired: list[AgentReport] = []
        # Those that died without an event to say so.
        self._lost: set[str] = set()
        self._origin = math.inf
        self._asked = 0

    def run(self, is_interrupted: Callable[[], bool], stay: bool) -> Result:
        if not self._assemble(is_interrupted):
            return self._result("interrupted")
        self._origin = time.monotonic()
        for name in list(self._processes):
            self._say(name, Go(self._origin))
        timeout = math.inf if stay else self._scenario.solver.timeout or math.inf
        progress_due, is_confirming = 0.0, False
        announced = None
        while not is_interrupted() and (now := self._now()) < timeout:
            while self._events and self._events[0].at <= now:
                self._apply(self._events.popleft())
            if now >= progress_due:
                progress_due = now + 2 * _LOOK_EVERY
                self._watcher.progress(Progress.of(now, self._reports()))
            # A report may have been overtaken on its way, so the end is confirmed by asking.
            state = {name: (r.status, r.view) for name, r in self._reports().items()}
            if state == announced or not self._is_over():
                is_confirming = False
            elif not is_confirming:
                is_confirming = True
                self._ask()
            elif self._all_answered():
                if not stay:
                    return self._result(None)
                announced = state
                self._watcher.answer(self._result(None))
            next_event = self._events[0].at if self._events else math.inf
            self._listen(min(_LOOK_EVERY, next_event - now, timeout - now))
        stopped = "interrupted" if is_interrupted() else "timeout"
        self._ask()
        self._listen_until(self._all_answered, _LAST_WORDS)
        return self._result(None if stay and self._is_over() else stopped)

    def dismiss(self) -> None:
        self._watcher = Watcher()
        for name in self._processes:
            self._say(name, None)
        self._listen_until(lambda: not self._processes, _LAST_WORDS + len(self._processes) / 2)

    def _assemble(self, is_interrupted: Callable[[], bool]) -> bool:
        """Start those that are there from the first, and wait until they have found each other."""
        while not self._spawner.is_ready(_LOOK_EVERY) and not is_interrupted():
            pass
        late = absent(self._scenario.events, -math.inf)
        for name in self._orders:
            if name not in late and not is_interrupted():
                self._start(name)
        patience = _START_PATIENCE + len(self._processes)
        while not is_interrupted() and not self._lost and self._processes.keys() - self._ready:
            count = len(self._ready)
            if not self._listen_until(
                lambda: len(self._ready) > count or bool(self._lost) or is_interrupted(),  # noqa: B023
                patience,
            ):
                self._watcher.notice("", "warning", "some nodes have not found their neighbours")
                break
        return not is_interrupted()

    def _start(self, name: str) -> None:
        self._processes[name] = self._spawner.start(f"dpda {name}")
        self._lost.discard(name)
        self._say(name, self._orders[name])

    def _end(self, name: str) -> int:
        if name in self._told:
            self._retired.append(self._told.pop(name).report)
        return self._spawner.kill(self._processes.pop(name))

    def _apply(self, event: Event) -> None:
        if isinstance(event, AgentEvent):
            if event.agent in self._processes:
                self._end(event.agent)
            if event.kind != "crash":
                self._start(event.agent)
                self._say(event.agent, Go(self._origin))
        elif isinstance(event, DataEvent):
            order = self._orders[event.agent]
            spec = order.config.spec.with_data(event.data)
            self._orders[event.agent] = replace(order, config=replace(order.config, spec=spec))
            if event.agent in self._processes:
                self._say(event.agent, NewData(spec))

    def _say(self, name: str, message: object) -> None:
        # A death shows when the pipe is next read.
        with suppress(ConnectionError):
            self._processes[name].connection.send(message)

    def _ask(self) -> None:
        self._asked += 1
        for name in self._processes:
            self._say(name, Ask(self._asked))

    def _all_answered(self) -> bool:
        told = self._told
        return all(name in told and told[name].asked == self._asked for name in self._processes)

    def _listen_until(self, condition: Callable[[], bool], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not condition() and time.monotonic() < deadline:
            self._listen(_LOOK_EVERY)
        return condition()

    def _listen(self, seconds: float) -> None:
        connections = {name: process.connection for name, process in self._processes.items()}
        readable = wait(list(connections.values()), max(seconds, 0.0))
        for name, connection in connections.items():
            if connection not in readable:
                continue
            try:
                self._hear(name, connection.recv())
            except (EOFError, OSError):
                status = self._end(name)
                self._lost.add(name)
                how = f"signal {-status}" if status < 0 else f"exit status {status}"
                self._watcher.notice(name, "error", f"the node's process ended with {how}")

    def _hear(self, name: str, message: object) -> None:
        if isinstance(message, Told):
            self._told[name] = message
        elif isinstance(message, Notice):
            self._watcher.notice(name, message.level, message.text)
        elif isinstance(message, Ready):
            self._ready.add(name)
        elif isinstance(message, Refused):
            raise InputError(f"the node of {name} cannot run: {message.cause}")

    def _now(self) -> float:
        return max(time.monotonic() - self._origin, 0.0)

    def _reports(self) -> dict[str, AgentReport]:
        return {name: self._told[name].report for name in self._orders if name in self._told}

    def _is_over(self) -> bool:
        silent = self._lost.union(name for name, told in self._told.items() if told.is_halted)
        return not self._events and self._end_condition.is_met(self._now(), self._reports(), silent)

    def _result(self, stopped: str | None) -> Result:
        reports, seconds = self._reports(), self._now()
        self._watcher.progress(Progress.of(seconds, reports))
        if reports and not stopped:
            seconds = max(told.changed_at for told in self._told.values()) - self._origin
        return assemble(
            reports,
            backend="ros",
            seconds=seconds,
            missing=[name for name in self._orders if name not in reports],
            retired=self._retired,
            stopped=stopped,
            cause=self._end_condition.explain(seconds, reports, self._lost) if stopped else "",
            algorithm=self._scenario.solver.algorithm,
        )
