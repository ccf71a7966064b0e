"""From a table of ratings, in either form, to each agency's actions. Every row is used or accounted for."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, reduce
from operator import or_

import numpy as np
import pandas as pd

from ....errors import InputError
from ...checks import rules
from ...checks.columns import drop_empty_columns, require_columns
from ...checks.inspection import Inspection
from ...policy import Policy
from ...statistics.blocks import in_turn
from ...statistics.ordering import in_order
from ...statistics.rating_history import (
    DEFAULT,
    UNRATED,
    WITHDRAWN,
    Timeline,
    Track,
    day_numbers,
    latest,
    starts,
    year_of,
)
from ...tables import Table
from ...tables.labels import same_label
from ...tables.lookup import numbered
from ...tables.matching import quoted
from ...tables.rating_symbols import UNKNOWN, agency_of, notch_of
from ...tables.ratings import ACTIONS, AGENCY_COLUMNS, INTERNAL
from ...wording import counted, listed

_MAX_AGENCIES = 30
_UNUSED = ("An unknown symbol", "Repeats another row", "Overruled by another rating of that day")
_UNNAMED = "External"
_FORMS = "Or give one column per agency, named Moody's, S&P, Fitch or DBRS."
_SAME_DAY = (
    "Of two ratings for one name, agency and day, the worse counts. A withdrawal outranks all but a default."
)


@dataclass(frozen=True)
class History:
    table: Table
    names: pd.Index  # all in the file, rated or not
    rows: pd.DataFrame  # each row that names one: `name`, `day`, perhaps balance and vintage
    tracks: dict[str, Track]  # the agencies'
    internal: Track | None
    symbols: pd.DataFrame  # each `symbol` of each `column`, with its `notch` and `rows`
    end: int | None  # the last day that the history covers; None if it has no dates

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline.of(self.tracks | ({INTERNAL: self.internal} if self.internal else {}))

    @property
    def last_year(self) -> int:
        """The last one that is covered to its end."""
        return int(year_of(np.array((self.end or 0) + 1))) - 1

    @cached_property
    def _ordered(self) -> pd.Series:
        return self.rows["name"].take(in_order(self.rows["name"].to_numpy(), self.rows["day"].to_numpy()))

    def at_issue(self, values: pd.Series) -> pd.Series:
        """Each name's earliest value, from a column that is indexed by row."""
        known = values.reindex(self._ordered.index)
        name = self._ordered.to_numpy()[known.notna()]
        first = starts(name)
        return known.dropna().loc[first].set_axis(name[first]).reindex(range(len(self.names)))

    @cached_property
    def balance(self) -> np.ndarray | None:
        if "balance" not in self.rows:
            return None
        balances = self.at_issue(self.rows.loc[:, "balance"]).fillna(0.0).to_numpy()
        return balances if balances.any() else None


def _columns(table: Table, inspection: Inspection) -> dict[str, str | None]:
    """The roles that hold ratings, each with its agency; None where a column says which."""
    drop_empty_columns(table, inspection, ("rating", "id", "date"))
    wide = {role: agency for role, agency in AGENCY_COLUMNS.items() if table.has(role)}
    if wide and not table.has("agency", "rating"):
        unused = ["agency", "rating"]
        hints = {"id": ""} if table.has("date") else {}
        roles = dict(wide)
    else:
        unused = list(wide)
        hints = {"id": "", "rating": _FORMS}
        roles = {"rating": None if table.has("agency") else _UNNAMED}
    for role in filter(table.has, unused):
        inspection.warnings.append(f"{table.source}: column '{table.mapping[role]}' is not used.")
        table.set_aside([role])
    require_columns(table, ACTIONS, hints, inspection)
    if _UNNAMED in roles.values():
        inspection.warnings.append(f"{table.source} names no agency, so all ratings are taken as one's.")
    return {**roles, **({"internal_rating": INTERNAL} if table.has("internal_rating") else {})}


def _agencies(table: Table) -> tuple[list[str], np.ndarray]:
    labels = table.frame["agency"].cat
    read = {str(label): agency_of(label) for label in labels.categories}
    agencies = sorted(set(read.values()))
    if len(agencies) > _MAX_AGENCIES:
        raise InputError(
            f"{table.source}: column '{table.mapping['agency']}' names {len(agencies)} agencies, and the "
            f"limit is {_MAX_AGENCIES}. Is it the right column? If not, use --map agency=COLUMN."
        )
    if respelt := [f"'{label}' is {agency}" for label, agency in read.items() if label != agency]:
        table.decisions.append(f"Agencies: {listed(respelt, 20)}.")
    of_label = np.array([agencies.index(agency) for agency in read.values()], dtype=np.int8)
    return agencies, of_label[labels.codes]


def _is_internal(table: Table, role: str) -> np.ndarray | bool:
    if role == "rating" and table.has("agency"):
        agency = table.frame["agency"]
        return agency.isin([a for a in agency.cat.categories if agency_of(a) == INTERNAL]).to_numpy()
    return role == "internal_rating"


def _notches(table: Table, role: str, own: Mapping[str, str]) -> tuple[np.ndarray, pd.DataFrame]:
    """Each row's notch, and how each symbol was read. `own` gives the internal grades their ratings."""
    labels = table.frame[role].cat
    given = {same_label(grade): rating for grade, rating in own.items()}
    texts = [str(label) for label in labels.categories]
    plain = np.array([*map(notch_of, texts), UNRATED], dtype=np.int16)
    # Once there is a mapping, an internal "B" that it lacks must not pass for the agencies' B.
    mapped = [notch_of(given[key]) if (key := same_label(text)) in given else UNKNOWN for text in texts]
    mapped = np.array([*mapped, UNRATED], dtype=np.int16)
    mapped = np.where((mapped == UNKNOWN) & np.isin(plain, (UNRATED, WITHDRAWN)), plain, mapped)
    codes = labels.codes.to_numpy(np.intp)
    notch = plain.take(codes)
    if own:
        notch = np.where(_is_internal(table, role), mapped.take(codes), notch)
    seen = np.bincount((codes * 32 + (notch + 1))[notch != UNRATED])
    at = np.flatnonzero(seen)
    read = {"symbol": [texts[code] for code in at // 32], "notch": at % 32 - 1, "rows": seen[at]}
    return notch, pd.DataFrame({"column": table.mapping[role], **read})


def _check_symbols(table: Table, inspection: Inspection, roles: list[str], symbols: pd.DataFrame) -> None:
    # Only the rows that may fail are checked, and one more so that there is a row.
    suspect = reduce(or_, (table.frame[f"{role}:notch"].to_numpy() <= UNRATED for role in roles))
    part, checks = replace(table, frame=table.frame.iloc[np.union1d(np.flatnonzero(suspect), [0])]), []
    for role in roles:
        notch, alone = part.frame[f"{role}:notch"], role == "rating"
        if alone:
            checks.append(rules.holds("Not missing", notch != UNRATED, "leave_out", "no rating", "", role))
        effect = "leave_out" if alone else "warn"
        fault = "an unknown symbol"
        advice = "Those cells are not used."
        checks.append(rules.holds("Known symbol", notch != UNKNOWN, effect, fault, advice, role))
    inspection.run(part, checks)
    if "rating" in roles:  # the rows that the checks have just counted as left out
        table.frame = table.frame.loc[table.frame["rating:notch"].to_numpy() > UNRATED]
    if len(unknown := symbols.loc[symbols["notch"] == UNKNOWN].sort_values("rows", ascending=False)):
        shown = listed(
            (f"'{s[:30]}' ({n:,})" for s, n in zip(unknown["symbol"], unknown["rows"], strict=True)), 12
        )
        inspection.warnings.append(
            f"{table.source}: unknown symbols are {shown}. The rating before such an action stays in force. "
            "Only long-term ratings on a global scale are read; internal grades need [internal_grades]."
        )


def _tracks(table: Table, inspection: Inspection, columns: dict[str, str | None]) -> dict[str, Track]:
    frame, parts = table.frame, []
    agencies, of_row = _agencies(table) if None in columns.values() else ([], np.empty(0, dtype=np.intp))
    agencies += [agency for agency in columns.values() if agency and agency not in agencies]
    for role, agency in columns.items():
        whose = np.full(len(frame), agencies.index(agency), dtype=np.int8) if agency else of_row
        cells = [frame[key].to_numpy() for key in ("name", "day", f"{role}:notch")]
        given = cells[-1] > UNRATED
        parts.append([values[given] for values in (np.arange(len(frame), dtype=np.int32), whose, *cells)])
    actions = [np.concatenate(arrays) for arrays in zip(*parts, strict=True)]
    _, agency, name, day, notch = actions
    order = in_order(agency, name, day, (WITHDRAWN + 1 - notch) * (notch != DEFAULT))
    row, agency, name, day, notch = in_turn(lambda values: values.take(order), actions, len(order))
    kept = starts(day) | starts(name) | starts(agency)
    lost = np.flatnonzero(~kept)
    winner = lost[latest(starts(lost - np.arange(len(lost))))] - 1  # just before each run of lost ones
    overruled = row[lost[notch[lost] != notch[winner]]]
    table.decisions.append(_SAME_DAY)
    if len(overruled):
        inspection.warnings.append(
            f"{table.source}: {counted(len(overruled), 'rating differs', 'ratings differ')} from another of "
            f"the same name, agency and day (such as row {frame.index[overruled.min()]}). {_SAME_DAY}"
        )
    # A row with several cells is used if one of them is.
    fate = np.zeros(len(frame), dtype=np.int8)
    for role in columns:
        fate[frame[f"{role}:notch"].to_numpy() == UNKNOWN] = 1
    fate[row[lost]], fate[overruled], fate[row[kept]] = 2, 3, 0
    for code, reason in enumerate(_UNUSED, 1):
        if len(unused := frame.index[fate == code]):
            table.left_out.setdefault(reason, []).extend(unused.tolist())
    table.frame = pd.DataFrame(index=frame.index[fate == 0])  # from here on, the rows are only counted
    bounds = np.searchsorted(agency[kept], np.arange(1, len(agencies), dtype=agency.dtype))
    parted = zip(*(np.split(values[kept], bounds) for values in (name, day, notch)), strict=True)
    tracks = {agency: Track(*own) for agency, own in zip(agencies, parted, strict=True)}
    return {agency: track for agency, track in tracks.items() if (track.notch != WITHDRAWN).any()}


def read_history(
    table: Table,
    inspection: Inspection,
    policy: Policy,
    internal_grades: Mapping[str, str] | None = None,
    until: date | None = None,
) -> History:
    columns = _columns(table, inspection)
    if table.has("balance"):
        inspection.run(table, [rules.positive(table, "balance", "Correct those rows.", or_zero=True)])
    if needed := list(filter(table.has, ("id", "agency", "date"))):
        inspection.require(table, needed, policy.limits("data").max_left_out)
    inspection.finish()
    if until and not table.has("date"):
        raise InputError(f"{table.source} has no column for date, which --as-of needs.")
    if until:
        table.leave_out(table.frame["date"] > pd.Timestamp(until), f"After {until}")
    if not len(frame := table.frame):
        raise InputError(f"{table.source}: every row is left out ({listed(table.left_out).lower()}).")
    name, names = numbered(frame["id"] if table.has("id") else frame.index.to_series().astype(str))
    dated = table.has("date")
    frame["name"], frame["day"] = name.astype(np.int32), day_numbers(frame.loc[:, "date"]) if dated else 0
    rows, read = frame.filter(["name", "day", "balance", "vintage"]), []
    for role in columns:
        notch, readings = _notches(table, role, internal_grades or {})
        frame[f"{role}:notch"] = notch
        read.append(readings)
    table.frame = frame.drop(columns=["id", "date", *columns], errors="ignore")  # less to copy from here on
    symbols = pd.concat(read, ignore_index=True)
    if (symbols["notch"] > UNRATED).any():
        _check_symbols(table, inspection, list(columns), symbols)
    tracks = _tracks(table, inspection, columns)
    internal = tracks.pop(INTERNAL, None)
    if not tracks:
        held = f" It holds {quoted(symbols['symbol'].tolist()[:8])}." if len(symbols) else ""
        raise InputError(
            f"{table.source} has no agency's rating that can be read, such as BBB+ or Baa1.{held}"
        )
    if "rating" not in columns and dated:
        table.decisions.append("An empty cell is no action: the earlier rating stands until a WR or an NR.")
    end = (until - date(1970, 1, 1)).days if until else int(rows["day"].max())
    return History(table, names, rows, tracks, internal, symbols, end if dated else None)
