"""What the second process does: it reads each batch from a pipe, and writes the library's answers."""

import gc
import hashlib
import pickle
import sys
from dataclasses import replace
from importlib import import_module
from types import ModuleType
from typing import IO, Any

from ...errors import ServiceError
from . import expectations
from .batches import Answer, Answers, Batch
from .rules import Rule
from .second_process import READY

_REMEMBERED_ROWS, _REMEMBERED_ANSWERS = 100_000, 20_000
_RARELY_USED = ("altair", "scipy.stats")  # a third of the library's import, for its charts and other checks


def _put_off(name: str) -> None:
    """The module loads only if something in it is used."""

    def load(attribute: str) -> Any:
        if attribute.startswith("__"):
            raise AttributeError(attribute)
        if sys.modules.get(name) is stand_in:
            del sys.modules[name]
        return getattr(import_module(name), attribute)

    stand_in = sys.modules[name] = ModuleType(name)
    vars(stand_in)["__getattr__"] = load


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
    """Until the first process ends, which closes the pipe."""
    for name in _RARELY_USED:
        _put_off(name)
    expectations.prepare()
    gc.freeze()
    gc.enable()
    replies.write(READY)
    remembered: dict[bytes, Answer] = {}
    while True:
        replies.flush()
        try:
            reply = _answers(pickle.load(requests), remembered)
        except ServiceError as error:
            reply = error
        pickle.dump(reply, replies)
