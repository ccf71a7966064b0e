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
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import IO, cast

from ...errors import ServiceError
from . import expectations
from .batches import Answer, Answers, Batch
from .rules import Rule

_READY = b"creditproof is ready\n"
_REMEMBERED_ROWS, _REMEMBERED_ANSWERS = 100_000, 20_000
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


def _question(rule: Rule, batch: Batch) -> bytes:
    """A hash of all that the answer to a rule depends on."""
    cells = {key: (values.dtype, values.tobytes()) for key, values in rule.columns.items()}
    asked = (rule.expectation, rule.arguments, rule.per_row, batch.length, cells or batch.roles)
    return hashlib.sha256(pickle.dumps(asked)).digest()


def _answers(batch: Batch, remembered: dict[bytes, Answer]) -> Answers:
    """A comparison of versions, or a notebook, asks the same about the very same cells again."""
    if batch.length > _REMEMBERED_ROWS or any(each.dtype == object for each in batch.columns().values()):
        return expectations.answers(batch)
    if len(remembered) > _REMEMBERED_ANSWERS:
        remembered.clear()
    questions = {number: _question(rule, batch) for number, rule in batch.rules.items()}
    new = {question: number for number, question in questions.items() if question not in remembered}
    if new:
        given = expectations.answers(replace(batch, rules={n: batch.rules[n] for n in new.values()}))
        remembered |= {question: given[number] for question, number in new.items()}
    return {number: remembered[question] for number, question in questions.items()}


def serve(requests: IO[bytes], replies: IO[bytes]) -> None:
    """What the second process does, until the first ends."""
    expectations.prepare()
    gc.freeze()
    gc.enable()
    replies.write(_READY)
    remembered: dict[bytes, Answer] = {}
    while True:
        replies.flush()
        try:
            reply = _answers(pickle.load(requests), remembered)
        except ServiceError as error:
            reply = error
        pickle.dump(reply, replies)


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
        """None if the process is gone. Once an exchange has broken off, it cannot go on."""
        try:
            self._is_ready = self._is_ready or any(line.endswith(_READY) for line in self._replies)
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
    if process := start():
        start.cache_clear()
        process.turns.submit(process.stop)
        process.turns.shutdown(wait=False)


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
