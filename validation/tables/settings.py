"""What a user can say about how files are read: `[map]`, `[read]` and `[read.TABLE]` in a TOML file."""

import codecs
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator

from ...errors import InputError
from .toml_files import read_toml, validate_settings

Scale = Literal["fraction", "percent", "bp"]
DateOrder = Literal["dmy", "mdy", "ymd"]
# What the reader may suspect of a table, and a user who has looked can accept.
Suspicion = Literal["totals", "repeats", "columns", "units", "currency", "placeholders", "absent"]

_MARKS = {"comma": ",", "point": ".", "semicolon": ";", "tab": "\t", "\\t": "\t", "pipe": "|", "space": " "}


def _variable_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        raise ValueError("give the name of an environment variable that holds the URL, not the URL itself")
    return name


VariableName = Annotated[str, AfterValidator(_variable_name)]


class _Settings(BaseModel):
    # A URL typed in the wrong place must not come back in an error, as it may hold a password.
    model_config = ConfigDict(extra="forbid", hide_input_in_errors=True)


class SqlSource(_Settings):
    """A query, and the environment variable that holds the database's SQLAlchemy URL."""

    query: str = Field(min_length=1)
    url_env: VariableName


class FileSettings(_Settings):
    """How one table is read. Whatever is not set is decided from the file."""

    sheet: str | int | None = None
    header_row: int | None = Field(default=None, ge=1)
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: DateOrder | None = None
    scale: Scale | dict[str, Scale] | None = None  # by role, where "*" stands for all the others
    missing: list[str] | None = None
    zero: list[str] | None = None
    days_from: Literal[1900, 1960, 1970] | None = (
        None  # Excel's, that of SAS and Stata, or that of R and Unix
    )
    accept: list[Suspicion] | None = None
    query: str | None = None
    url_env: VariableName | None = None

    @field_validator("delimiter", "decimal", mode="before")
    @classmethod
    def _mark_by_name(cls, value: Any) -> Any:
        return _MARKS.get(value.lower(), value) if isinstance(value, str) else value

    @field_validator("date_order", "scale", mode="before")
    @classmethod
    def _any_case(cls, value: Any) -> Any:
        return value.lower() if isinstance(value, str) else value

    @field_validator("days_from", mode="before")
    @classmethod
    def _year_as_text(cls, value: Any) -> Any:
        return int(value) if value in ("1900", "1960", "1970") else value

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, value: str | None) -> str | None:
        if value is not None and (len(value) != 1 or not value.isascii() or value in '"\r\n\0'):
            raise ValueError("give one ASCII character, or comma, semicolon, tab or pipe")
        return value

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        if value is not None:
            try:
                "a".encode(codecs.lookup(value).name)
            except LookupError:
                raise ValueError("give an encoding such as utf-8, windows-1252 or gb18030") from None
        return value

    @property
    def scales(self) -> dict[str, Scale]:
        return {"*": self.scale} if isinstance(self.scale, str) else dict(self.scale or {})

    def _own(self) -> dict[str, Any]:
        return self.model_dump(include=set(FileSettings.model_fields), exclude_none=True)

    def _under(self, other: "FileSettings") -> dict[str, Any]:
        values = self._own() | other._own()
        if isinstance(other.scale, dict) and "*" not in other.scale:
            values["scale"] = self.scales | other.scale
        return values


class ReadSettings(FileSettings):
    """Settings for all the tables of one command. `tables` overrides them for one table, by its name."""

    map: dict[str, str] = Field(default_factory=dict)  # "ead" or "portfolio.ead" to a column
    tables: dict[str, FileSettings] = Field(default_factory=dict)

    @field_validator("map", mode="before")
    @classmethod
    def _flatten(cls, value: Any) -> Any:
        """TOML reads `portfolio.date = "x"` as a nested table."""
        if not isinstance(value, Mapping):
            return value
        flat = {}
        for key, item in value.items():
            if isinstance(item, Mapping):
                flat.update({f"{key}.{role}": column for role, column in item.items()})
            else:
                flat[key] = item
        return flat

    @classmethod
    def from_parts(
        cls,
        map: Mapping[str, Any] | None = None,
        read: Mapping[str, Any] | None = None,
        source: str = "Reading settings",
    ) -> Self:
        """From the `[map]` and `[read]` sections of a TOML file; errors name `source`."""
        if not isinstance(read or {}, Mapping):
            raise InputError(f"{source}: 'read' must be a section, written [read].")
        shared, tables = {}, {}
        for key, value in (read or {}).items():
            if isinstance(value, Mapping) and key not in FileSettings.model_fields:
                tables[key] = validate_settings(FileSettings, value, f"{source}, [read.{key}]")
            else:
                shared[key] = value
        own = validate_settings(FileSettings, shared, f"{source}, [read]")._own()
        return validate_settings(cls, {**own, "map": map or {}, "tables": tables}, source)

    @classmethod
    def from_file(cls, path: Path) -> Self:
        keys = read_toml(path)
        if others := sorted(keys.keys() - {"map", "read"}):
            raise InputError(
                f"{path.name} has '{others[0]}', and --settings takes only [map] and [read]. A file that "
                "names its tables goes in place of the input."
            )
        return cls.from_parts(keys.get("map"), keys.get("read"), path.name)

    def to_parts(self) -> dict[str, Any]:
        """What `from_parts` takes: only what is set, in JSON types."""
        tables = {name: own for name, table in self.tables.items() if (own := table._own())}
        return {"map": dict(self.map), "read": self._own() | tables}

    def merged(self, other: "ReadSettings | None") -> "ReadSettings":
        """These settings under those of `other`. One made for a single table outranks a general one."""
        if other is None:
            return self
        unset = FileSettings()
        tables = {
            name: FileSettings(**self.tables.get(name, unset)._under(other.tables.get(name, unset)))
            for name in self.tables | other.tables
        }
        return ReadSettings(**self._under(other), map=self.map | other.map, tables=tables)

    def for_table(self, name: str) -> FileSettings:
        return FileSettings(**self._under(self.tables.get(name, FileSettings())))
