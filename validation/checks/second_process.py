"""Keeps Great Expectations in a process of its own, where it loads and checks while this one works.

It is a plain interpreter on two pipes. `multiprocessing` would fork, or on Windows run the user's script
again. The rows reach no file and no network. Where no such process can run, the library runs in this one.
"""

import atexit
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import IO, TYPE_CHECKING, cast

from ...errors import ServiceError

if TYPE_CHECKING:  # not loaded here, so that the process can start before pandas has loaded
    from .batches import Answers, Batch

READY = b"creditproof is ready\n"
_START = """
import gc, os, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)  # a notebook's interrupt is for the cell
gc.disable()  # loading makes lasting objects only
sys.path[:] = sys.argv[1:]
sys.modules.update(pyspark=None, sqlalchemy=None)  # the library would load them, and needs neither here
replies = os.fdopen(os.dup(1), "wb")
os.dup2(2, 1)  # whatever a library prints is no reply
from creditproof.validation.checks.serving import serve
serve(sys.stdin.buffer, replies)
"""


class _Process:
    def __init__(self) -> None:
        self._running = subprocess.Popen(
            [sys.executable, "-c", _START, *(str(Path(folder).absolute()) for folder in sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            cwd=Path(__file__).parent,  # Windows cannot move a folder in which a process stands
            env=os.environ | {"PYTHONSAFEPATH": "1", "OPENBLAS_NUM_THREADS": "1"},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self._requests = cast(IO[bytes], self._running.stdin)
        self._replies = cast(IO[bytes], self._running.stdout)
        self._is_ready = False
        self.turns = ThreadPoolExecutor(1, "creditproof-checks")
        atexit.register(self.stop)

    def stop(self) -> None:
        atexit.unregister(self.stop)
        self._running.kill()
        with suppress(OSError, ValueError), self._running:
            pass  # which closes the pipes, and waits

    def exchange(self, batch: "Batch") -> "Answers | ServiceError | None":
        """None if the process is gone. Once an exchange has broken off, it cannot go on."""
        try:
            self._is_ready = self._is_ready or any(line.endswith(READY) for line in self._replies)
            pickle.dump(batch, self._requests, protocol=5)  # which sends arrays without copying them
            self._requests.flush()
            return pickle.load(self._replies)
        except Exception:
            self.stop()
            return None


@cache
def start() -> _Process | None:
    """Call it as soon as checks are foreseen. It returns at once."""
    # In a frozen or embedded Python, the executable is the host's program.
    if getattr(sys, "frozen", False) or not Path(sys.executable or "").name.lower().startswith("python"):
        return None
    try:
        return _Process()
    except OSError:
        return None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=start.cache_clear)  # two processes cannot share the pipes


def release() -> None:
    """Ends the process once it has answered what it was asked, to free its memory. It returns at once."""
    if start.cache_info().currsize and (process := start()):
        start.cache_clear()
        process.turns.submit(process.stop)


def ask(batch: "Batch") -> "Callable[[], Answers]":
    """Hands the batch to the library, and returns the call that waits for its answers."""
    process = start()
    turn = process.turns.submit(process.exchange, batch) if process else None
    unanswered = [batch]
    if turn:  # the copies are let go as soon as they have served
        turn.add_done_callback(lambda done: done.result() is None or unanswered.clear())

    def wait() -> "Answers":
        from . import expectations

        reply = turn.result() if turn else None
        if isinstance(reply, ServiceError):
            raise reply
        return expectations.answers(unanswered[0]) if reply is None else reply

    return wait
