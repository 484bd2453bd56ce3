"""Start processes quickly, and leave none behind.

A server process loads the libraries once, holds no agent's data, and forks a process on request.
The forks share that memory, and are ready in a fraction of the time that a new Python takes.
"""

from __future__ import annotations

import ctypes
import gc
import importlib
import os
import signal
import subprocess
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing import reduction
from multiprocessing.connection import Connection, Pipe
from typing import NoReturn

from dpda_ros.base.errors import InputError

_PR_SET_PDEATHSIG, _PR_SET_NAME = 1, 15
# The server must find the same modules as its parent, this package among them.
_BOOT = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve(sys.argv[1])"


@dataclass(frozen=True)
class Process:
    """A process that the spawner has started."""

    pid: int
    # A private pipe to the function that the process runs. It closes when the process dies.
    connection: Connection


class Spawner:
    """Forks processes that each call ``target``, a ``module:function``, with their pipe's end."""

    def __init__(
        self, target: str, preload: Iterable[str] = (), environment: Mapping[str, str] | None = None
    ) -> None:
        threads = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        self._control, theirs = Pipe()
        with theirs:
            self._server = subprocess.Popen(
                [sys.executable, "-c", _BOOT, str(theirs.fileno()), *sys.path],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                # What a user's model prints must stay out of the result.
                stdout=2,
                # Ctrl-C then reaches the parent alone, which ends the rest in order.
                preexec_fn=os.setpgrp,
                env={**threads, **os.environ, **(environment or {})},
            )
        self._control.send((target, list(preload)))

    def __enter__(self) -> Spawner:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def is_ready(self, seconds: float) -> bool:
        """Wait for the server to have loaded. Calling this is optional."""
        return self._control.poll(seconds)

    def start(self, name: str) -> Process:
        """Fork a process, which `ps` shows under ``name``."""
        ours, theirs = Pipe()
        with theirs, _noting_death():
            self._control.send(name)
            reduction.send_handle(self._control, theirs.fileno(), self._server.pid)
            return Process(self._reply(), ours)

    def kill(self, process: Process) -> int:
        """Kill a process, unless it has died. Returns its exit status, negative for a signal."""
        with _noting_death():
            self._control.send(process.pid)
            status = self._reply()
        process.connection.close()
        return status

    def close(self) -> None:
        """Ends every process. So does the death of the caller, since the pipe closes then too."""
        self._control.close()
        self._server.wait()

    def _reply(self) -> int:
        while (reply := self._control.recv()) is None:
            pass
        return int(reply)


@contextmanager
def _noting_death() -> Iterator[None]:
    try:
        yield
    except (EOFError, ConnectionError):
        cause = "is memory short, or does RMW_IMPLEMENTATION name one that is not installed?"
        raise InputError(f"the process that starts the nodes has died; {cause}") from None


def serve(descriptor: str) -> NoReturn:
    """The server's main loop. ``descriptor`` is its end of the control pipe."""
    control = Connection(int(descriptor))
    children: set[int] = set()
    try:
        with suppress(EOFError, ConnectionError, KeyboardInterrupt):
            function = _load(*control.recv())
            control.send(None)
            while True:
                request = control.recv()
                if isinstance(request, int):
                    children.remove(request)
                    control.send(_end([request]))
                else:
                    children.add(pid := _fork(control, request, function))
                    control.send(pid)
    finally:
        _end(children)
    os._exit(0)


def _load(target: str, preload: list[str]) -> Callable[[Connection], None]:
    module, _, name = target.partition(":")
    for extra in preload:
        importlib.import_module(extra)
    function: Callable[[Connection], None] = getattr(importlib.import_module(module), name)
    # The collector would otherwise write to every shared page, and so copy it.
    gc.freeze()
    return function


def _fork(control: Connection, name: str, function: Callable[[Connection], None]) -> int:
    descriptor = reduction.recv_handle(control)
    if pid := os.fork():
        os.close(descriptor)
        return pid
    status = 1
    try:
        control.close()
        if sys.platform == "linux":
            prctl = ctypes.CDLL(None).prctl
            prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
            prctl(_PR_SET_NAME, name.encode())
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        function(Connection(descriptor))
        status = 0
    except (EOFError, ConnectionError):
        status = 0
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(status)


def _end(pids: Iterable[int]) -> int:
    for pid in pids:
        os.kill(pid, signal.SIGKILL)
    statuses = [os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]) for pid in pids]
    return statuses[-1] if statuses else 0
