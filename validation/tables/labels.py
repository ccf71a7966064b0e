"""Labels, identifiers and flags: columns that are names, however much they look like numbers."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Set

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from ...errors import InputError
from ...models.labels import label_key
from ..statistics.blocks import by_blocks
from .cells import (
    EXACT_BELOW,
    MISSING_LABELS,
    MISSING_VALUES,
    NATIVE,
    Cells,
    are_codes,
    compute,
    distinct,
    is_text,
    mask,
    trimmed,
)
from .grid import Grid
from .matching import quoted

_NUMBER = re.compile(r"[-+]?[0-9]+(?:[.,][0-9]+)?")
_ZERO_DECIMALS = re.compile(r"(?<=[0-9])(?:\.0+|,00?)$")
# Full-width letters, and the dashes that a word processor makes of the minus in BBB-.
_PLAIN_GRADE = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | dict.fromkeys(map(ord, "−–‐‑"), 45)
_FULL_STOP = re.compile(r"(?<=[^\W\d]{3})\.$")
_YES = "1 y yes t true ja j wahr oui vrai si sí sì sim x tak verdadero vero waar да 是"
_NO = "0 n no f false nein falsch non faux nee nej nei não nie falso onwaar нет 否"
# Each means yes only beside its own no: -1 is the true of Access, but beside 1 it may be "not known".
_YES_BESIDE = {"-1": "0", "o": "n", "s": "n"}
_FLAGS = {str(word): value for words, value in ((_YES, 1.0), (_NO, 0.0)) for word in words.split()}


def same_label(text: str) -> str:
    """The key under which labels are one: the models' key, also blind to how the text was typed."""
    return label_key(" ".join(text.translate(_PLAIN_GRADE).replace("’", "'").split()))


def _spelling(text: str, grade: bool) -> str:
    text = unicodedata.normalize("NFC", text.removeprefix(NATIVE)).replace("\xa0", " ")
    if grade:
        text = text.translate(_PLAIN_GRADE)
    if _NUMBER.fullmatch(text):
        text = _ZERO_DECIMALS.sub("", text)
        if grade:
            return label_key(text) if text.isdecimal() else text.replace(",", ".")
    return text


def natural_order(label: str) -> list[tuple[int, str]]:
    return [
        (len(run.lstrip("0")), run) if run.isdecimal() else (1 << 30, run)
        for run in re.findall(r"\d+|\D+", label)
    ]


def read_labels(
    grid: Grid,
    header: str,
    missing: Set[str],
    *,
    grade: bool,
    limit: int | None,
    rows: list[int] | None = None,
) -> tuple[pd.Categorical, list[str]]:
    """The labels, each under its most frequent spelling, and remarks on what was merged or is missing.

    `rows` says how many rows each cell stands for.
    """
    places, texts = distinct(grid.columns[header])
    too_many = f"{grid.place(header)} has more than {limit or 0:,} distinct values, the limit for "
    too_many += f"{'grades' if grade else 'labels'}. Is it the right column? If not, use --map."
    if limit and len(texts) > 20 * limit:
        raise InputError(too_many)
    texts = [_spelling(text, grade) for text in texts]
    # Among numbers, or among grades, "NA" can only be R's missing value.
    coded = all(_NUMBER.fullmatch(text) or text.casefold() in MISSING_VALUES for text in texts)
    coded = coded and any(map(_NUMBER.fullmatch, texts))
    absent = missing | (MISSING_VALUES if grade or coded else MISSING_LABELS)
    spellings: dict[str, dict[str, int]] = defaultdict(lambda: defaultdict(int))
    # A full stop is a slip in one of a role's few labels, but may tell the names of two firms apart.
    keys = {text: same_label(_FULL_STOP.sub("", text) if limit else text) for text in texts}
    # Frequencies matter only where spellings compete.
    compete = len(set(keys.values())) < len(texts)
    frequencies = np.bincount(places, rows, len(texts)).tolist() if compete else [1] * len(texts)
    for text, count in zip(texts, frequencies, strict=True):
        if text.casefold() not in absent:
            spellings[keys[text]][text] += count
    if limit and len(spellings) > limit:
        raise InputError(too_many)
    chosen, merged = {}, []
    for counts in spellings.values():
        forms = sorted(counts, key=lambda text: (-counts[text], text))
        chosen |= dict.fromkeys(forms, forms[0])
        if len(forms) > 1:
            if all(_NUMBER.fullmatch(form) and "." in form for form in forms):
                raise InputError(
                    f"{grid.place(header)} has both {quoted(forms, 'and')}, which are one number but may be "
                    "two labels. Write them alike if they are one; otherwise rename one."
                )
            merged.append(f"{quoted(forms[:5], 'and')} are one label")
    remarks = sorted(merged)[:10] + ([f"so are {len(merged) - 10} more groups"] if len(merged) > 10 else [])
    remarks += missing_remark(sorted({text for text in texts if text and text not in chosen}))
    categories = sorted(set(chosen.values()), key=natural_order)
    code = {label: place for place, label in enumerate(categories)}
    codes = np.array(
        [code[chosen[text]] if text in chosen else -1 for text in texts],
        dtype=np.min_scalar_type(-len(code) - 1),
    )
    of_rows = by_blocks(lambda at: codes.take(places[at]), len(places), codes.dtype)
    return pd.Categorical.from_codes(of_rows, pd.Index(categories, dtype="str")), remarks


def missing_remark(markers: list[str] | tuple[str, ...]) -> list[str]:
    return (
        [f"{quoted(markers[:8], 'and')} {'is' if len(markers) == 1 else 'are'} read as missing"]
        if markers
        else []
    )


def read_ids(grid: Grid, header: str, missing: Set[str]) -> pd.Series:
    cells = grid.columns[header]
    if pa.types.is_integer(cells.type):
        cells = cells.cast(pa.large_string())
    elif not is_text(cells):
        values = cells.to_numpy(zero_copy_only=False)
        if values.dtype.kind == "f" and not np.any(
            (np.abs(values) >= EXACT_BELOW) | (values != values.round())
        ):
            cells = cells.cast(pa.int64()).cast(pa.large_string())
        else:
            places, texts = distinct(cells)
            cells = pa.array(texts, pa.large_string()).take(places)
    if missing or not are_codes(cells):
        cells = _clean_ids(grid, header, cells, missing)
    return pd.Series(cells.cast(pa.large_string()), dtype="str")


def _clean_ids(grid: Grid, header: str, cells: Cells, missing: Set[str]) -> Cells:
    cells = trimmed(compute("utf8_ltrim", cells, NATIVE))
    rounded = mask(compute("match_substring_regex", cells, r"^\d([.,]\d+)?[eE]\+\d+$"))
    if rounded.any():
        raise InputError(
            f"{grid.place(header, rounded.argmax())}: the identifier {grid.cell(header, rounded.argmax())} "
            "was stored as a number and has lost digits. Export the column as text."
        )
    absent = pa.array(sorted(missing | MISSING_LABELS | {"na", "none"}), cells.type)
    cells = compute("if_else", compute("is_in", compute("utf8_lower", cells), absent), None, cells)
    # pandas writes 17 as 17.0 once a column has a gap. Beside 17.1, though, 17.0 is a name of its own.
    dotted = cells.filter(compute("match_substring", cells, "."))
    if compute("all", compute("match_substring_regex", dotted, r"^\d+\.00?$")).as_py():
        cells = compute("replace_substring_regex", cells, r"\.00?$", "")
    return cells


def read_flags(
    cells: Cells, missing: Set[str], zeros: Set[str] = frozenset()
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """1.0 and 0.0, and the cells that are neither, nor missing."""
    places, texts = distinct(cells)
    keys = [_spelling(text, grade=True).casefold() for text in texts]
    keys = [re.sub(r"^([01])(?:\.0*)?e[+-]?0+$", r"\1", key) for key in keys]  # as NumPy saves them
    absent = np.array([key in missing for key in keys], dtype=bool)
    written = {key for key in keys if key not in missing}
    known = (
        _FLAGS
        | dict.fromkeys(zeros, 0.0)
        | {yes: 1.0 for yes, no in _YES_BESIDE.items() if written == {yes, no}}
    )
    values = np.where(absent, np.nan, [known.get(key, np.nan) for key in keys])
    return values[places], (np.isnan(values) & ~absent)[places]
