"""One reader for every input table: files as banks save them in, typed columns under their roles out."""

from .advice import missing_role_message
from .reader import read_table, read_tables
from .roles import Role, TableSpec
from .settings import ReadSettings, SqlSource
from .sources import Source
from .table import Table

__all__ = [
    "ReadSettings",
    "Role",
    "Source",
    "SqlSource",
    "Table",
    "TableSpec",
    "missing_role_message",
    "read_table",
    "read_tables",
]
