"""Keeps Great Expectations in a process of its own, where it loads and checks while this one works.

It is a plain interpreter on two pipes. `multiprocessing` would fork, or on Windows run the user's script
again. The rows reach no file and no network. Where no such process can run, the library runs in this one.
"""

import atexit
import gc
import hashlib
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import IO, cast

from ...errors import ServiceError
from . import expectations
from .batches import Answers, Batch

_READY = b"creditproof is ready\n"
_REMEMBERED_BYTES, _REMEMBERED_BATCHES = 20_000_000, 2_000
_START = """
import gc, os, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)  # a notebook's interrupt is for the cell
gc.disable()  # loading makes lasting objects only
sys.path[:] = sys.argv[1:]
sys.modules.update(pyspark=None, sqlalchemy=None)  # the library would load them, and needs neither here
replies = os.fdopen(os.dup(1), "wb")
os.dup2(2, 1)  # whatever a library prints is no reply
from creditproof.validation.checks.second_process import serve
serve(sys.stdin.buffer, replies)
"""


def _reply(request: bytes, cells: list[bytes]) -> Answers | ServiceError:
    try:
        return expectations.answers(pickle.loads(request, buffers=cells))
    except ServiceError as error:
        return error


def serve(requests: IO[bytes], replies: IO[bytes]) -> None:
    """What the second process does, until the first ends."""
    expectations.prepare()
    gc.freeze()
    gc.enable()
    replies.write(_READY)
    replies.flush()
    # A comparison of versions, or a notebook, checks the very same cells again.
    remembered: dict[bytes, bytes] = {}
    while True:
        request, sizes = pickle.load(requests)
        cells = [requests.read(size) for size in sizes]
        is_small = sum(sizes) <= _REMEMBERED_BYTES
        key = hashlib.sha256(b"".join([request, *cells])).digest() if is_small else b""
        reply = remembered.get(key) or pickle.dumps(_reply(request, cells))
        if is_small and len(remembered) < _REMEMBERED_BATCHES:
            remembered[key] = reply
        replies.write(reply)
        replies.flush()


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
        self._running.kill()
        with suppress(OSError, ValueError), self._running:
            pass  # which closes the pipes, and waits

    def exchange(self, batch: Batch) -> Answers | ServiceError | None:
        """None if the process is gone, or the batch cannot be sent."""
        try:
            cells: list[pickle.PickleBuffer] = []
            request = pickle.dumps(batch, protocol=5, buffer_callback=cells.append)
        except (pickle.PicklingError, AttributeError, TypeError):
            return None
        try:
            self._is_ready = self._is_ready or any(line.endswith(_READY) for line in self._replies)
            pickle.dump((request, [each.raw().nbytes for each in cells]), self._requests)
            self._requests.writelines(each.raw() for each in cells)
            self._requests.flush()
            return pickle.load(self._replies)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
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


def ask(batch: Batch) -> Callable[[], Answers]:
    """Hands the batch to the library, and returns the call that waits for its answers."""
    process = start()
    turn = process.turns.submit(process.exchange, batch) if process else None
    unanswered = [batch]
    if turn:  # the copies are let go as soon as they have served
        turn.add_done_callback(lambda done: done.result() is None or unanswered.clear())

    def wait() -> Answers:
        reply = turn.result() if turn else None
        if isinstance(reply, ServiceError):
            raise reply
        return expectations.answers(unanswered[0]) if reply is None else reply

    return wait
