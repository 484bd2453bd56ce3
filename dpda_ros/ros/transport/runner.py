"""The thread that drives one agent with packets and the steady clock."""

from __future__ import annotations

import heapq
import itertools
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from dpda_ros.consensus.agent import Agent
from dpda_ros.ros.transport.dds import Transport

T = TypeVar("T")
# The context's shutdown does not wake the wait set.
_LONGEST_WAIT = 0.5


class Runner:
    """Owns the agent and the transport. Other threads reach them through ``call``.

    Times are those of ``time.monotonic``, so that a paused simulation stops no heartbeat.
    """

    def __init__(
        self,
        agent: Agent,
        transport: Transport,
        on_change: Callable[[], None],
        on_failure: Callable[[Exception], None],
    ) -> None:
        self.agent, self.transport = agent, transport
        self._send: Callable[[str, bytes], None] = transport.send
        self._on_change, self._on_failure = on_change, on_failure
        self._alarms: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()
        self._calls: deque[tuple[Callable[[], Any], Future[Any]]] = deque()
        self._lock = threading.RLock()
        self._thread: threading.Thread | None = None
        self._is_stopping = False
        # The least seconds between exchanges while data streams, to leave others the processor.
        self.streaming_period = 0.0

    @property
    def is_running(self) -> bool:
        """Whether the thread runs."""
        return self._thread is not None

    def start(self) -> None:
        """Start the thread, unless it runs."""
        with self._lock:
            if self._thread is None:
                self._is_stopping = False
                self._thread = threading.Thread(target=self._run, name="dpda", daemon=True)
                self._thread.start()

    def stop(self) -> None:
        """Stop the thread, and wait for it."""
        with self._lock:
            thread, self._is_stopping = self._thread, True
            if thread is None:
                return
            self.transport.wake()
        thread.join()

    def call(self, function: Callable[[], T]) -> T:
        """Run ``function`` between two steps of the agent, and give its result."""
        if threading.current_thread() is self._thread:
            return function()
        future: Future[T] = Future()
        with self._lock:
            if self._thread is None:
                return function()
            self._calls.append((function, future))
            self.transport.wake()
        return future.result()

    def run_job(self, job: Callable[[], None]) -> None:
        """Do the agent's long work on a thread of its own, so that heartbeats go on."""

        def work() -> None:
            job()
            self.call(lambda: self.agent.hurry())

        # No daemon, since a process that ends while HiGHS runs may crash.
        threading.Thread(target=work, name="dpda job", daemon=False).start()

    def at(self, when: float, function: Callable[[], None]) -> None:
        """Have the thread call ``function`` at a time. Use this from within ``call``."""
        heapq.heappush(self._alarms, (when, next(self._order), function))

    def every(self, seconds: float, function: Callable[[], None]) -> None:
        """Have the thread call ``function`` now, and again after each ``seconds``."""

        def repeat(due: float) -> None:
            # A late call does not lower the rate, and a missed one is not made up for.
            due += seconds * (1 + max(time.monotonic() - due, 0.0) // seconds)
            self.at(due, lambda: repeat(due))
            function()

        now = time.monotonic()
        self.call(lambda: self.at(now, lambda: repeat(now)))

    def replace_agent(self, agent: Agent) -> None:
        """Stop the thread, and drive ``agent`` from the next ``start`` on."""
        self.stop()
        self.agent = agent

    def intercept(self, send: Callable[[str, bytes], None]) -> None:
        """Pass each outgoing packet and its peer to ``send``, in place of the transport."""
        self._send = send

    def _run(self) -> None:
        try:
            self._spin()
        except Exception as error:  # A user's own method or cost may raise anything.
            if self.transport.context.ok():
                self._on_failure(error)
        finally:
            with self._lock:
                self._thread = None
                self._serve_calls()

    def _spin(self) -> None:
        agent, alarms, clock = self.agent, self._alarms, time.monotonic
        seen, not_before = None, -math.inf
        while not self._is_stopping:
            due = min(max(agent.deadline, not_before), alarms[0][0] if alarms else math.inf)
            packets = self.transport.wait(min(due - clock(), _LONGEST_WAIT))
            now = clock()
            for packet in packets:
                agent.receive(packet, now)
            if now >= not_before and now >= agent.deadline:
                for peer, packet in agent.advance(now):
                    self._send(peer, packet)
                if self.streaming_period and agent.has_newer_data:
                    not_before = now + self.streaming_period
            if seen != (state := (agent.changes, agent.answers)):
                seen = state
                self._on_change()
            while alarms and alarms[0][0] <= now:
                heapq.heappop(alarms)[2]()
            if self._calls:
                self._serve_calls()

    def _serve_calls(self) -> None:
        for _ in range(len(self._calls)):
            function, future = self._calls.popleft()
            try:
                future.set_result(function())
            except Exception as error:
                future.set_exception(error)
