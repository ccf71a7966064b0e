"""Runs rules as one Great Expectations suite, in memory."""

import gc
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from ...errors import ServiceError
from .batches import Answer, Answers, Batch
from .rules import Rule

_LONG_BATCH = 200_000  # rows
_CELLS_PER_SUITE = 2_000_000
_PANDAS_ENGINE = "great_expectations.execution_engine.pandas_execution_engine"
_ONE_AT_A_TIME = threading.Lock()  # the library's context is global


@dataclass(frozen=True)
class Outcome:
    expectation: str
    passed: bool
    rows: list[int]  # the file's row numbers


@contextmanager
def tamed_pyspark() -> Iterator[None]:
    """For imports that bring in PySpark, as Great Expectations does wherever it is installed.

    PySpark complains about pandas 3. Under `python -c` it also takes itself to be in a doctest and exits
    with status 0, unless it sees the prompt of an interactive session.
    """
    borrowed = not hasattr(sys, "ps1") and not hasattr(sys.modules["__main__"], "__file__")
    if borrowed:
        sys.ps1 = ">>> "
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "PySpark does not yet", FutureWarning)
            yield
    finally:
        if borrowed:
            del sys.ps1


def library() -> Any:
    """Imported here because it takes seconds, which a user of the statistics alone should not pay."""
    with tamed_pyspark():
        import great_expectations as gx
    return gx


def new_context() -> Any:
    context = library().get_context(mode="ephemeral")
    context.variables.progress_bars = {"globally": False}
    return context


@contextmanager
def _without_fingerprints() -> Iterator[None]:
    """The library hashes every batch under a size, twice. We hash the input file, and never read these."""
    engine: Any = sys.modules.get(_PANDAS_ENGINE, SimpleNamespace())  # if it has moved, only time is lost
    before, engine.HASH_THRESHOLD = getattr(engine, "HASH_THRESHOLD", 0), 0
    try:
        yield
    finally:
        engine.HASH_THRESHOLD = before


@cache
def _pandas_source() -> tuple[Any, Any, Any]:
    """A context, its datasource and the batch definition. Making them costs more than most checks."""
    context = new_context()
    source = context.data_sources.add_pandas("creditproof")
    return context, source, source.add_dataframe_asset("table").add_batch_definition_whole_dataframe("all")


def _make_current(context: Any) -> bool:
    with suppress(ImportError):
        from great_expectations.data_context import set_context  # pyright: ignore[reportPrivateImportUsage]

        set_context(context)
        return True
    return False


def _drop_engine(source: Any) -> bool:
    """Whether it is really gone. The attribute is private: under another name, setting it does nothing."""
    with suppress(AttributeError, TypeError, ValueError):
        used = source.get_execution_engine()
        source._execution_engine = None
        return source.get_execution_engine() is not used
    return False


@contextmanager
def batch_of(frame: pd.DataFrame) -> Iterator[Any]:
    with _ONE_AT_A_TIME:
        if not _make_current(_pandas_source()[0]):
            _pandas_source.cache_clear()  # a new context is the current one
        _, source, definition = _pandas_source()
        try:
            with _without_fingerprints():
                yield definition.get_batch({"dataframe": frame})
        finally:
            # The engine keeps the table, and metrics that the next must not get.
            if not _drop_engine(source):
                _pandas_source.cache_clear()
            if len(frame) > _LONG_BATCH:
                gc.collect()  # its reference cycles hold them too


def _validate(name: str, frame: pd.DataFrame, rules: dict[int, Rule], result_format: str) -> dict[int, Any]:
    with batch_of(frame) as batch:
        return run_suite(name, batch, rules, result_format)


def error_of(result: Any) -> str | None:
    """Why an expectation could not be run. The library reports that as if it had failed."""
    info = result.exception_info or {}
    # Where a metric raised, the entries are keyed by metric instead.
    entries = [info] if "raised_exception" in info else info.values()
    return next((str(entry["exception_message"]) for entry in entries if entry["raised_exception"]), None)


def run_suite(name: str, batch: Any, rules: dict[int, Rule], result_format: str) -> dict[int, Any]:
    """Each rule's result, by its number. The batch holds a rule's columns as NUMBER_ARGUMENT."""
    gx = library()
    suite = gx.ExpectationSuite(name)
    for number, rule in rules.items():
        columns = {argument: f"{number}_{argument}" for argument in rule.columns}
        expectation = getattr(gx.expectations, rule.expectation)
        suite.add_expectation(expectation(**columns, **rule.arguments, meta={"rule": number}))
    validated = batch.validate(suite, result_format=result_format).results
    results = {result.expectation_config.meta["rule"]: result for result in validated}
    for number, rule in rules.items():
        if error := error_of(results[number]) if number in results else "no result":
            raise ServiceError(
                f"Internal error: the check '{rule.name}' could not be run on {name} ({error})."
            )
    return results


def prepare() -> None:
    """Does ahead of time what the first batch would wait for."""
    _pandas_source()


def answers(batch: Batch) -> Answers:
    """The library keeps copies of each rule's columns until its suite ends, so a long batch gets several."""
    rules, step = list(batch.rules.items()), max(_CELLS_PER_SUITE // max(batch.length, 1), 1)
    suites = (replace(batch, rules=dict(rules[at : at + step])) for at in range(0, len(rules), step))
    return {number: answer for suite in suites for number, answer in _answers_of_one_suite(suite).items()}


def _answers_of_one_suite(batch: Batch) -> Answers:
    # As series, or pandas would take a column of texts for one of another type.
    values = {
        f"{number}_{key}": pd.Series(array, dtype=object) if array.dtype == object else array
        for number, rule in batch.rules.items()
        for key, array in rule.columns.items()
    }
    # The roles are there by name only, for the checks that a column exists.
    present = dict.fromkeys(batch.roles, np.broadcast_to(False, batch.length))
    frame = pd.DataFrame(values | present, index=pd.RangeIndex(batch.length), copy=False)
    results = _validate(batch.table, frame, batch.rules, "BOOLEAN_ONLY")
    # Listing rows is slow, and a check with a tolerance would list them even when it passes.
    failed = {n: rule for n, rule in batch.rules.items() if rule.per_row and not results[n].success}
    listed = _validate(batch.table, frame, failed, "COMPLETE") if failed else {}
    return {
        n: Answer(
            results[n].expectation_config.type,
            bool(results[n].success),
            sorted(listed[n].result["unexpected_index_list"]) if n in listed else [],
        )
        for n in batch.rules
    }
