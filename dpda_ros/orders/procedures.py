"""Work that spans ticks. A procedure is a generator, which yields whenever it has to wait."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future
from functools import partial
from typing import Any, TypeVar

_Result = TypeVar("_Result")
Procedure = Iterator[None]


class Procedures:
    """Runs procedures by name, and collects the long work that they leave to the driver."""

    def __init__(self) -> None:
        self._running: dict[object, Procedure] = {}
        self._waiting: list[tuple[Callable[[], Any], Future[Any]]] = []
        self._last_given: Future[Any] | None = None

    def __contains__(self, name: object) -> bool:
        return name in self._running

    def start(self, name: object, procedure: Callable[[], Procedure]) -> None:
        """Begin a procedure, unless one with this name runs."""
        if name not in self._running:
            self._running[name] = procedure()

    def stop(self, name: object) -> None:
        """End a procedure where it waits."""
        self._running.pop(name, None)

    def step(self) -> None:
        """Run each procedure until it waits. One that has raised ends at the next step."""
        for name, procedure in list(self._running.items()):
            if name in self._running and next(procedure, self) is self:
                self.stop(name)

    def in_background(self, work: Callable[[], _Result]) -> Generator[None, None, _Result]:
        """Yields until the driver has done the work. That must not read what a tick changes."""
        future: Future[_Result] = Future()
        self._waiting.append((work, future))
        while not future.done():
            yield
        return future.result()

    def take_job(self) -> Callable[[], None] | None:
        """The work that waits, unless the last job still runs."""
        if not self._waiting or (self._last_given and not self._last_given.done()):
            return None
        batch, self._waiting, self._last_given = self._waiting, [], self._waiting[-1][1]
        return partial(_run, batch)


def _run(batch: list[tuple[Callable[[], Any], Future[Any]]]) -> None:
    for work, future in batch:
        try:
            future.set_result(work())
        except Exception as error:  # The control loop raises it.
            future.set_exception(error)
