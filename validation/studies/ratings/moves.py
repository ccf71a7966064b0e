"""How ratings move: changes, their size, the largest falls, and one-year transitions."""

import numpy as np
import pandas as pd

from ...exhibits import BarChart, DataTable, HeatMap, Series
from ...records import column
from ...statistics.arrays import Codes
from ...statistics.ordering import in_order
from ...statistics.rating_history import DEFAULT, UNRATED, WITHDRAWN, starts
from ...tables.rating_symbols import SYMBOLS, symbol_of
from ...verdicts.judging import undefined
from ...wording import counted
from .coverage import Figures, abbreviated
from .descriptions import CHANGES, MAGNITUDE, TRANSITION
from .history import History

FALLS = "falls.csv"
_MOST, _FALLS_SHOWN, _JUMP = 6, 25, 4
_LETTERS = {"AAA": 1, "AA": 2, "A": 5, "BBB": 8, "BB": 11, "B": 14, "CCC to C": 17, "D": 22, "Withdrawn": 23}


def _changed(figures: Figures, scope: dict[str, str], counts: Codes, **details: object) -> None:
    share = np.mean(counts > 0)
    text = f"{share:.1%} of {counted(len(counts), 'name')} had a change."
    more = {"changes": counts.sum(), "changes_per_name": counts.mean(), **details}
    figures.add(CHANGES, scope, len(counts), float(share), text, "count", **more)


def changes(history: History, combined: dict[str, Codes], figures: Figures) -> None:
    series, by_name = [], {}
    for agency, track in history.tracks.items():
        counts = track.per_name(track.steps != 0)
        _changed(
            figures,
            {"agency": agency},
            counts,
            affirmations=np.sum(track.notch == track.before),
            withdrawals=np.sum((track.notch == WITHDRAWN) & (track.before > UNRATED)),
            names_by_changes=np.bincount(counts),
        )
        shares = np.bincount(np.minimum(counts, _MOST), minlength=_MOST + 1) / len(counts)
        series.append(Series(name=agency, y=shares.tolist()))
        by_name[agency] = np.full(len(history.names), -1)
        by_name[agency][track.name[track.first]] = counts
    chances: dict[str, list[float | None]] = {agency: [] for agency in by_name}
    rated = {combination: names for combination, names in combined.items() if combination != "none"}
    for combination, names in rated.items():
        own = {agency: counts[names] for agency, counts in by_name.items()}
        _changed(figures, {"combination": combination}, np.maximum(list(own.values()), 0).sum(axis=0))
        for agency, counts in own.items():
            if len(counts := counts[counts >= 0]):
                _changed(figures, {"combination": combination, "agency": agency}, counts)
            chances[agency].append(float(np.mean(counts > 0)) if len(counts) else None)
    figures.exhibits += [
        BarChart(
            test=CHANGES,
            title="Changes per name",
            categories=[*map(str, range(_MOST)), f"{_MOST}+"],
            series=series,
            x_label="Changes",
            y_label="Share of the agency's names",
        ),
        BarChart(
            test=CHANGES,
            title="Chance of a change, by who rates the name",
            **abbreviated(history, list(rated)),
            series=[Series(name=agency, y=values) for agency, values in chances.items()],
            x_label="Combination of agencies",
            y_label="Names with a change",
        ),
    ]


def _falls(history: History) -> pd.DataFrame:
    """Each name's largest fall at each agency, deepest first."""
    parts, agencies = [], list(history.tracks)
    for at, track in enumerate(history.tracks.values()):
        (peak, trough), fell = track.largest_falls(), np.flatnonzero(track.fell)
        first, name = fell[starts(track.name[fell])], track.name[peak]
        lost = np.full(len(history.names), np.datetime64("NaT", "s"))
        lost[track.name[first]] = track.day[first].astype("datetime64[D]")
        places = (values[place] for place in (peak, trough) for values in (track.notch, track.day))
        parts.append([name, np.full(len(name), at), *places, lost[name]])
    columns = [np.concatenate(arrays) for arrays in zip(*parts, strict=True)]
    order = in_order(columns[2] - columns[4], columns[5])
    name, agency, best, since, worst, until, lost = (values[order] for values in columns)
    symbols = pd.Categorical([symbol_of(notch, each) for each in agencies for notch in range(1, DEFAULT + 1)])
    return pd.DataFrame(
        {
            "id": history.names.take(name),
            "agency": pd.Categorical(agencies).take(agency),
            "from": symbols.take(agency * DEFAULT + best - 1),
            "from_date": (since * np.int64(86_400)).view("datetime64[s]"),
            "to": symbols.take(agency * DEFAULT + worst - 1),
            "to_date": (until * np.int64(86_400)).view("datetime64[s]"),
            "notches": worst - best,
            "left_investment_grade": lost,
        },
        copy=False,
    )


def _falls_table(falls: pd.DataFrame) -> DataTable:
    shown = falls.head(_FALLS_SHOWN)
    dates = {str(key): shown[key].dt.strftime("%Y-%m-%d") for key in shown if shown[key].dtype.kind == "M"}
    labels = ("Name", "Agency", "From", "Since", "To", "On", "Notches", "First left investment grade")
    return DataTable(
        test=MAGNITUDE,
        title="The largest falls",
        caption=f"{FALLS} has the largest fall of every name at every agency: {len(falls):,} in all.",
        columns=[
            column(key, label, "count" if key == "notches" else "text")
            for key, label in zip(falls.columns, labels, strict=True)
        ],
        rows=[
            {str(key): cell for key, cell in row.items()} for row in shown.assign(**dates).to_dict("records")
        ],
    )


def magnitude(history: History, figures: Figures) -> pd.DataFrame:
    """Returns the largest falls."""
    series, sizes = [], [*range(-_MOST, 0), *range(1, _MOST + 1)]
    for agency, track in history.tracks.items():
        steps, scope = track.steps.compress(track.steps != 0), {"agency": agency}
        if not len(steps):
            figures.measurements.append(undefined(MAGNITUDE, scope, "count", 0, "No rating changed."))
            continue
        up = -steps.compress(steps < 0)
        down = steps.compress(steps > 0)
        fell = track.fell.sum()
        figures.add(
            MAGNITUDE,
            scope,
            len(steps),
            steps.mean(),
            f"{counted(len(up), 'upgrade')} and {counted(len(down), 'downgrade')}, with "
            f"{counted(fell, 'fall')} from investment grade.",
            upgrades=len(up),
            downgrades=len(down),
            mean_up=up.mean() if len(up) else None,
            mean_down=down.mean() if len(down) else None,
            falls_from_investment_grade=fell,
            names_that_fell=np.count_nonzero(track.per_name(track.fell)),
            changes_by_notches=dict(zip(*np.unique(steps, return_counts=True), strict=True)),
        )
        shares = np.bincount(steps.clip(-_MOST, _MOST) + _MOST, minlength=2 * _MOST + 1) / len(steps)
        series.append(Series(name=agency, y=[*np.delete(shares, _MOST)]))
    falls = _falls(history)
    if series:
        figures.exhibits.append(
            BarChart(
                test=MAGNITUDE,
                title="Notches moved in one change",
                categories=[f"{abs(s)}{'+' * (abs(s) == _MOST)} {'up' if s < 0 else 'down'}" for s in sizes],
                series=series,
                x_label="Notches",
                y_label="Share of the agency's changes",
            )
        )
    figures.exhibits += [_falls_table(falls)] if len(falls) else []
    return falls


def reversals(history: History) -> list[str]:
    """A warning on large moves that the next change undoes, as when two kinds of rating share a name."""
    names = []
    for track in history.tracks.values():
        moved = np.flatnonzero(track.steps != 0)
        name, step = track.name[moved], track.steps[moved]
        undone = (name[1:] == name[:-1]) & (step[1:] == -step[:-1]) & (np.abs(step[1:]) >= _JUMP)
        names += name[1:][undone].tolist()
    return [
        f"{history.table.source}: {counted(len(names), 'change')} of {_JUMP} notches or more, as for "
        f"'{history.names[name][:40]}', went straight back at the next. Check that the file does not mix "
        "kinds of rating, such as an issuer's and a country ceiling."
        for name in names[:1]
    ]


def transitions(history: History, figures: Figures) -> None:
    for agency, track in history.tracks.items():
        counts, scope = track.transitions(history.last_year), {"agency": agency}
        followed = counts[:, :WITHDRAWN]
        if not (n := followed.sum()):
            why = "No rating was followed from one year's end to the next."
            figures.measurements.append(undefined(TRANSITION, scope, "count", int(counts.sum()), why))
            continue
        same, defaulted = np.trace(followed) / n, followed[:, DEFAULT].sum() / n
        # Moody's scale ends at C, and an unknown agency's may too: no default symbol is not no default.
        blind = not defaulted and agency not in ("S&P", "Fitch", "DBRS")
        note = f"{agency} has no default symbol in these ratings, so its default rate is not known."
        figures.add(
            TRANSITION,
            scope,
            counts.sum(),
            same,
            f"{same:.1%} kept their notch for a year"
            + (f". {note}" if blind else f", and {defaulted:.2%} defaulted."),
            upgraded=np.tril(followed, -1).sum() / n,
            downgraded=np.triu(followed[:, :DEFAULT], 1).sum() / n,
            defaulted=None if blind else defaulted,
            withdrawn=1 - n / counts.sum(),
            states=[*SYMBOLS, "Withdrawn"],
            counts=counts[1:DEFAULT, 1:].astype(int),
        )
        edges, letters = list(_LETTERS.values()), list(_LETTERS)
        table = np.add.reduceat(np.add.reduceat(counts, edges, axis=0), edges, axis=1)[:-2]
        values: list[list[float | None]] = [
            (row / row.sum()).tolist() if row.any() else [None] * len(row) for row in table
        ]
        for row in values if blind else []:
            row[edges.index(DEFAULT)] = None
        figures.exhibits.append(
            HeatMap(
                test=TRANSITION,
                title=f"{agency}: one-year transitions to the end of {history.last_year}",
                caption="Shares of all who started in the grade, with their name-years in brackets."
                + (f" {note}" if blind else ""),
                rows=[f"{letter} ({row.sum():,.0f})" for letter, row in zip(letters, table, strict=False)],
                columns=letters,
                values=values,
                row_label="At the start",
                column_label="A year later",
                diagonal=True,
            )
        )
