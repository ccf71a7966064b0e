"""Which engine runs a backtest. PySpark is imported only if it is Spark."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from importlib.util import find_spec
from typing import Any

from ..errors import InputError
from .backtest.settings import Engine
from .spark.sources import is_spark_frame


def engine_for(sources: Mapping[str, Any], engine: Engine | None, master: str | None) -> Engine | None:
    """A Spark DataFrame selects Spark by itself."""
    if any(map(is_spark_frame, sources.values())):
        if engine == "local":
            raise InputError("The local engine does not fetch a Spark DataFrame. Leave out engine.")
        return "spark"
    if master and engine != "spark":
        raise InputError("--master needs --engine spark.")
    return engine


def opened(
    sources: Mapping[str, Any], engine: Engine | None, master: str | None
) -> AbstractContextManager[Mapping[str, Any]]:
    """The sources as the engine reads them, for as long as the run lasts."""
    if engine != "spark":
        return nullcontext(sources)
    if "development" in sources:
        raise InputError(
            "The Spark engine takes no --development. Use the local engine on an extract of the portfolio."
        )
    if others := sorted(sources.keys() - {"defaults", "portfolio"}):
        raise InputError(
            f"The Spark engine takes no --{others[0]}. Put what it would give into a column of the table, "
            "such as realised_lgd or benchmark_grade."
        )
    if find_spec("pyspark") is None:
        raise InputError('The Spark engine needs PySpark: pip install "creditproof[spark]".')
    from .spark.session import in_spark

    return in_spark(sources, master)
