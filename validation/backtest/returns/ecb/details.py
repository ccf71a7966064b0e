"""What the return asks that no data show: who files it, the model's design, and where it is validated."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StrictBool

from .....errors import InputError
from ....exhibits import DataTable
from ....results import EcbReturn, InitialSample
from ....wording import capitalised
from .. import tables
from ..tables import missing

_TESTED = ("predictive_ability", "discriminatory_power")
AREAS = {
    "PD": ("rating_process", *_TESTED, "stability"),
    "LGD": (*_TESTED, "qualitative_tools"),
    "ELBE": ("predictive_ability",),
    "LGDD": ("predictive_ability",),
    "CCF": ("assignment_process", *_TESTED, "qualitative_tools"),
}
_EVERY = tuple(AREAS)
_GENERAL, _VALIDATION = "2.4.1 General model information", "2.4.2 Validation information"
_DESIGN, _INITIAL_AUC = "2.5.2 Design of the rating process", "2.5.4.1 Initial validation sample"
# By key: its table, its words, and the model types whose return asks for it.
_ITEMS = {
    "country": (_GENERAL, "Country of the group head", _EVERY),
    "lei": (_GENERAL, "LEI of the group head", _EVERY),
    "institution": (_GENERAL, "Institution", _EVERY),
    "model_id": (_GENERAL, "Model ID", _EVERY),
    "material_change": (_VALIDATION, "A material change was implemented in the period", _EVERY),
    "assessment": (_VALIDATION, "Overall assessment, from 1 (no deficiencies) to 4 (severe)", _EVERY),
    "model_used": (_VALIDATION, "The model tested is that of the period's", ("PD", "CCF")),
    "downturn_separable": (_VALIDATION, "The downturn component can be separated", ("LGD",)),
    "grades_changed": (
        _VALIDATION,
        "The definition of the grades changed in the period",
        ("PD", "LGD", "CCF"),
    ),
    "allows_outdated": (_DESIGN, "The design allows outdated ratings or statements", ("PD",)),
    "allows_transfers": (_DESIGN, "The process allows rating transfers", ("PD",)),
    "allows_overrides": (_DESIGN, "The process allows overrides", ("PD",)),
    "assesses_technical_defaults": (_DESIGN, "Technical defaults are assessed", ("PD",)),
    "three_years": (_INITIAL_AUC, "The test over three years is the one reported", ("PD",)),
}
_INITIAL = {
    "PD": _INITIAL_AUC,
    "LGD": "2.6.3.1 Initial validation sample",
    "CCF": "2.9.4.1 Initial validation sample",
}
_OF_THE_SAMPLE = {"first_date": "First day", "last_date": "Last day", "size": "Size", "variance": "Variance"}


def _lei(text: str) -> str:
    """ISO 17442: with letters as the numbers 10 to 35, the code leaves 1 when divided by 97."""
    code = text.strip().upper()
    if not re.fullmatch("[0-9A-Z]{20}", code):
        raise ValueError("an LEI has 20 letters and digits")
    if int("".join(str(int(character, 36)) for character in code)) % 97 != 1:
        raise ValueError("its check digits do not fit, so a character is mistyped")
    return code


def _country(text: str) -> str:
    if not re.fullmatch("[A-Z]{2}", code := text.strip().upper()):
        raise ValueError("give the two letters of the ISO code, such as DE")
    return code


def _model_id(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][\w .-]{0,99}", text := text.strip()):
        raise ValueError("it goes into the file's name, so it takes letters, digits, spaces, dots and dashes")
    return text


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True, str_min_length=1)


class Area(_Strict):
    validated: StrictBool = True
    report: str | None = None
    section: str | None = None
    pages: str | None = None
    comment: str | None = None


class _Initial(InitialSample):
    model_config = ConfigDict(extra="forbid")


class Details(_Strict):
    country: Annotated[str, AfterValidator(_country)] | None = None
    lei: Annotated[str, AfterValidator(_lei)] | None = None
    institution: str | None = None
    model_id: Annotated[str, AfterValidator(_model_id)] | None = None
    submission: int = Field(default=1, ge=1, strict=True)
    material_change: StrictBool | None = None
    assessment: int | None = Field(default=None, ge=1, le=4, strict=True)
    model_used: Literal["start", "end"] | None = None
    downturn_separable: StrictBool | None = None
    grades_changed: StrictBool | None = None
    allows_outdated: StrictBool | None = None
    allows_transfers: StrictBool | None = None
    allows_overrides: StrictBool | None = None
    assesses_technical_defaults: StrictBool | None = None
    three_years: StrictBool | None = None
    initial: _Initial = Field(default_factory=_Initial)
    areas: dict[str, Area] = Field(default_factory=dict)

    def refuse_unused(self, model_type: str, source: str) -> None:
        """A key of another parameter's return shows that the file was written for another model."""
        given = self.model_fields_set
        unused = [key for key, (*_, types) in _ITEMS.items() if key in given and model_type not in types]
        unused += ["initial"] * ("initial" in given and model_type not in _INITIAL)
        if unused:
            raise InputError(
                f"{source}: the return of a {model_type} model has no item {unused[0]}. Remove it."
            )
        if unknown := [area for area in self.areas if area not in AREAS[model_type]]:
            raise InputError(
                f"{source}: a {model_type} model has no area {unknown[0]!r}. Its areas are "
                f"{', '.join(AREAS[model_type])}."
            )

    def file_name(self, computed: EcbReturn) -> str | None:
        """By section 2.2, if all its parts are known."""
        if not (self.lei and self.model_id and computed.last_date):
            return None
        parts = self.lei, computed.model_type, self.model_id, f"{computed.last_date:%d%m%Y}", self.submission
        return "_".join(map(str, parts)) + ".xlsx"


def _stated(value: Any, key: str) -> Any:
    if value is None:
        return missing(f"{key} in --details")
    return value if isinstance(value, int | float) else str(value)


def _areas(details: Details, model_type: str) -> DataTable:
    rows = []
    for name in AREAS[model_type]:
        cells = [missing(f"[areas.{name}] in --details")] * 4 + [None]
        if area := details.areas.get(name):
            where = {key: getattr(area, key) for key in ("report", "section", "pages")}
            # An area that is not validated is in no report.
            stated = [
                _stated(text, f"areas.{name}.{key}") if area.validated else text
                for key, text in where.items()
            ]
            cells = [area.validated, *stated, area.comment]
        rows.append([capitalised(name.replace("_", " ")), *cells])
    heads = ("Area", "Part of the validation", "Report", "Section", "Pages", "Comment")
    return tables.table("2.4.2 References", dict.fromkeys(heads, "text"), rows)


def tables_of(details: Details, computed: EcbReturn, captions: Mapping[str, str]) -> list[DataTable]:
    """`captions` says of some keys where their value is from, or why there is none."""
    items: dict[str, dict[str, Any]] = {}
    notes: dict[str, list[str]] = {}
    if title := _INITIAL.get(computed.model_type):
        # A stated sample replaces the development sample whole: the two must not be mixed.
        is_stated = details.initial.model_fields_set - {"variance"}
        sample = dict(details.initial if is_stated else computed.initial) | {
            "variance": details.initial.variance
        }
        items[title] = {
            words: _stated(sample[key], f"initial.{key}") for key, words in _OF_THE_SAMPLE.items()
        }
    for key, (title, words, types) in _ITEMS.items():
        if computed.model_type in types:
            items.setdefault(title, {})[words] = _stated(getattr(details, key), key)
            notes.setdefault(title, []).extend(filter(None, [captions.get(key)]))
    period = {"First day of the period": computed.first_date, "Last day of the period": computed.last_date}
    items[_GENERAL] |= {words: str(day or missing("dated rows")) for words, day in period.items()}
    stated = [tables.items(title, values, " ".join(notes.get(title, []))) for title, values in items.items()]
    return [*stated, _areas(details, computed.model_type)]
