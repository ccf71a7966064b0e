"""Finds or starts the Spark session of one run, opens its tables, and leaves the session as it was."""

import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from ...errors import InputError, ServiceError
from ..checks.expectations import tamed_pyspark
from . import cases, joins, quantiles, reading, samples, scoring  # noqa: F401 (they register their steps)
from .cache import Cache
from .sources import is_spark_frame, is_table_name, is_url
from .sql import SPARK_ERRORS, SparkSession
from .table import SparkSource

# The plan of each query is written out and kept, even with the UI off, and would fill the driver's heap.
_SHORT_HISTORY = {
    "spark.sql.ui.explainMode": "simple",
    "spark.sql.maxPlanStringLength": "1000",
    "spark.sql.ui.retainedExecutions": "10",
    "spark.ui.retainedJobs": "10",
    "spark.ui.retainedStages": "10",
}
_LOCAL = {
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.driver.host": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.log.level": "ERROR",
    "spark.sql.shuffle.partitions": str(8 * (os.cpu_count() or 1)),
    "spark.sql.optimizer.canChangeCachedPlanOutputPartitioning": "true",
}


def _cause(error: Exception) -> str:
    """The line that says why, without the stack of the JVM or of an executor."""
    lines = [line.strip() for line in str(error).splitlines() if line.strip()] or [type(error).__name__]
    causes = [line for line in lines if re.match(r"(Caused by: |: )?[\w.]+(Error|Exception): ", line)]
    return (causes[-1] if causes else lines[0]).removeprefix("Caused by").removeprefix(": ")[:400]


def start(master: str | None) -> SparkSession:
    """A new session. One in local mode listens on loopback only, and runs this Python in its workers."""
    submitted = "PYSPARK_GATEWAY_PORT" in os.environ or "SPARK_REMOTE" in os.environ
    master = master or (None if submitted else "local[*]")
    builder = SparkSession.Builder().appName("creditproof")
    builder, added = builder.master(master).config(map=dict(_SHORT_HISTORY)) if master else builder, {}
    if master and master.startswith("local"):
        builder = builder.config(map=dict(_LOCAL))
        wanted = {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
        added = {name: value for name, value in wanted.items() if name not in os.environ}
    os.environ.update(added)
    try:
        with tamed_pyspark():
            return builder.getOrCreate()
    except Exception as error:  # whatever the launcher or the JVM raises
        raise ServiceError(f"Spark did not start: {_cause(error)} Check Java and --master.") from error
    finally:
        for name in added:
            del os.environ[name]


def _session(sources: Mapping[str, Any], master: str | None, stack: ExitStack) -> SparkSession:
    from pyspark.errors import PySparkRuntimeError

    session = next((source.sparkSession for source in sources.values() if is_spark_frame(source)), None)
    with suppress(PySparkRuntimeError):
        session = session or SparkSession.active()
    if session is None:
        session = start(master)
        stack.callback(session.stop)
    elif master and master != (running := session.conf.get("spark.master", "")):
        raise InputError(f"A Spark session is already running on {running}. Leave out --master, or stop it.")
    return session


def _open(session: SparkSession, table: str, source: Any, cache: Cache) -> SparkSource:
    if is_spark_frame(source):
        return SparkSource(source, f"{table} DataFrame", cache)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"The {table} table is neither in Spark nor a path. Give a Spark DataFrame, as from "
            "spark.createDataFrame, a Parquet path or a table's name."
        )
    text = os.fspath(source)
    path = Path(text).expanduser()
    name = re.sub(r".*@|\?.*", "", path.name) or table  # never a URL's password or token
    try:
        if is_table_name(text) and not path.exists():
            return SparkSource(session.table(text), text, cache)
        # Without merging, Spark takes the columns of one part and drops the others' unseen.
        place = f"file:{path.resolve().as_posix()}" if not is_url(text) and path.exists() else text
        return SparkSource(session.read.parquet(place, mergeSchema=True), name, cache, is_parquet=True)
    except Exception as error:  # each file system and catalogue has errors of its own
        raise InputError(
            f"Spark cannot open {name} as Parquet or as a table: {_cause(error).replace(text, name)}"
        ) from error


def _refuse_changes(tables: Mapping[str, SparkSource]) -> None:
    for table in tables.values():
        for hashed in table.hashed:
            hashed.refuse_if_changed()


@contextmanager
def _unchanged(tables: dict[str, SparkSource]) -> Iterator[dict[str, SparkSource]]:
    try:
        yield tables
    except SPARK_ERRORS:
        raise
    except Exception:  # rows that change under a run can fail it in any way
        _refuse_changes(tables)
        raise
    _refuse_changes(tables)


@contextmanager
def in_spark(sources: Mapping[str, Any], master: str | None) -> Iterator[dict[str, Any]]:
    """The sources as tables in Spark. Only a session that was started here is stopped."""
    with tamed_pyspark(), ExitStack() as stack:
        session, cache = _session(sources, master, stack), Cache()
        stack.callback(cache.release_all)
        try:
            tables = {table: _open(session, table, source, cache) for table, source in sources.items()}
            with _unchanged(tables):
                yield tables
        except SPARK_ERRORS as error:
            raise ServiceError(f"Spark failed: {_cause(error)}") from error
