"""Tells what names a table in Spark, without importing PySpark."""

import re

_FILE = re.compile(r"\.(parquet|pq|csv|tsv|txt|gz|xls[xmb]?|ods|dta|sas7bdat|sql)$", re.IGNORECASE)


def is_spark_frame(source: object) -> bool:
    return any(
        kind.__name__ == "DataFrame" and kind.__module__.startswith("pyspark.sql")
        for kind in type(source).__mro__
    )


def is_url(text: str) -> bool:
    return bool(re.match(r"[A-Za-z][\w+.-]+:/", text))


def is_table_name(text: str) -> bool:
    """Whether `text` could be [CATALOG.][SCHEMA.]TABLE, should there be no such file."""
    return bool(re.fullmatch(r"(\w+|`[^`]+`)(\.(\w+|`[^`]+`)){0,2}", text)) and not _FILE.search(text)
