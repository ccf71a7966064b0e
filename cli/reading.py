"""The options that say how to read a file, the same in every command that reads one."""

import functools
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias, TypeVar

import typer

from ..errors import InputError
from ..validation.checks import second_process

if TYPE_CHECKING:
    from ..validation.tables import ReadSettings

Reading: TypeAlias = "ReadSettings"  # by name, so that --help need not load pandas
Returned = TypeVar("Returned")

_OPTIONS = {
    "settings": ("FILE", "A TOML file with the tables map and read, as `check` prints it."),
    "map": ("ROLE=COLUMN", "The column that has a role. TABLE.ROLE=COLUMN is for one table. Repeatable."),
    "sheet": ("NAME", "The workbook's sheet. Here and below, TABLE=VALUE is for one table."),
    "header_row": ("N", "The row that holds the column names."),
    "encoding": ("NAME", "The text's encoding, such as windows-1250."),
    "delimiter": ("CHAR", "One character, or comma, semicolon, tab or pipe."),
    "decimal": ("point|comma", "The decimal mark."),
    "date_order": ("dmy|mdy|ymd", "The order of day, month and year."),
    "scale": ("fraction|percent|bp", "Whether 45% is 0.45, 45 or 4500. ROLE=SCALE is for one column."),
    "missing": ("TEXT", "One more way the file writes a missing value. Repeatable."),
    "zero": ("TEXT", "A way the file writes zero, such as a dash. Repeatable."),
    "days_from": ("1900|1960|1970", "The year from which dates that are numbers count."),
    "accept": ("NAME", "Go on despite what the reader suspects; a stop gives the name. Repeatable."),
    "query": ("SQL", "The query to run for the input named sql."),
    "url_env": ("VARIABLE", "The environment variable that holds the database's URL."),
}
_FOR_ONE = re.compile(r"([A-Za-z_][\w.]*)=(.+)", re.DOTALL)


def with_reading_options(command: Callable[..., Returned]) -> Callable[..., Returned]:
    """Give a command the reading options, which reach it as the ReadSettings `reading`."""
    signature = inspect.signature(command)
    parameters = [parameter for parameter in signature.parameters.values() if parameter.name != "reading"]
    for name, (metavar, text) in _OPTIONS.items():
        flag = f"--{name.replace('_', '-')}"
        option = typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Reading files")
        parameters.append(
            inspect.Parameter(
                f"reading_{name}",
                inspect.Parameter.KEYWORD_ONLY,
                default=None,
                annotation=Annotated[list[str] | None, option],
            )
        )

    @functools.wraps(command)
    def wrapper(*arguments: Any, **options: Any) -> Returned:
        if options.get("engine") != "spark":
            second_process.start()  # a table that is read gets checked, and the checks take longest to load
        given = {name: options.pop(f"reading_{name}", None) or [] for name in _OPTIONS}
        return command(*arguments, reading=_settings(given), **options)

    vars(wrapper)["__signature__"] = signature.replace(parameters=parameters)
    wrapper.__annotations__ = {p.name: p.annotation for p in parameters if p.annotation is not p.empty}
    return wrapper


def columns_by_role(flag: str, pairs: list[str]) -> dict[str, str]:
    mapping: dict[str, str] = {}
    for pair in pairs:
        role, equals, column = (part.strip() for part in pair.partition("="))
        if not (role and equals):
            raise InputError(f"{flag} takes ROLE=COLUMN, as in {flag} grade=Rating, not '{pair}'.")
        if mapping.setdefault(role, column) != column:
            raise InputError(f"{flag} gives {role} two columns, '{mapping[role]}' and '{column}'. Keep one.")
    return mapping


def _settings(given: dict[str, list[str]]) -> "ReadSettings":
    from ..validation.tables import ReadSettings

    stored = ReadSettings()
    for name in given.pop("settings"):
        stored = stored.merged(ReadSettings.from_file(Path(name)))
    mapping = columns_by_role("--map", given.pop("map"))
    read: dict[str, Any] = {}
    for name, values in given.items():
        for text in values:
            addressed = _FOR_ONE.fullmatch(text)
            table, value = addressed.groups() if addressed else ("", text)
            role = "*"
            if name == "scale" and table:
                table, _, role = table.rpartition(".")
            if table in _OPTIONS:
                raise InputError(f"--{name.replace('_', '-')}: '{table}' is not the name of a table.")
            section = read.setdefault(table, {}) if table else read
            if name == "scale":
                section.setdefault(name, {})[role] = value.lower()
            elif name in ("missing", "zero", "accept"):
                section.setdefault(name, []).append(value)
            else:
                section[name] = value
    return stored.merged(ReadSettings.from_parts(mapping, read, "Command line"))
