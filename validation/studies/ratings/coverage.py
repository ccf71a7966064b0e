"""Who rates what: coverage, concentration, and the first and last ratings."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...exhibits import BarChart, Exhibit, LineChart, Series
from ...records import Weight
from ...statistics.arrays import Codes, Floats
from ...statistics.rating_history import DEFAULT, LAST_INVESTMENT, herfindahl, year_of
from ...tables.rating_symbols import SYMBOLS
from ...verdicts.judging import Measurement
from ...wording import counted
from .descriptions import CONCENTRATION, COVERAGE, DISTRIBUTION
from .history import History

_MAX_COMBINATIONS = 40


@dataclass
class Figures:
    measurements: list[Measurement] = field(default_factory=list)
    exhibits: list[Exhibit] = field(default_factory=list)

    def __add__(self, other: "Figures") -> "Figures":
        return Figures(self.measurements + other.measurements, self.exhibits + other.exhibits)

    def add(
        self,
        test: str,
        scope: dict[str, str],
        n: float,
        value: float,
        text: str,
        by: Weight = "count",
        **details: Any,
    ) -> None:
        self.measurements.append(
            Measurement(test, scope, by, int(n), value, None, text, details, judged=False)
        )


def combinations(history: History) -> dict[str, Codes]:
    """The names that have just these agencies, most frequent first."""
    code = np.zeros(len(history.names), dtype=np.int64)
    for bit, track in enumerate(history.tracks.values()):
        code[track.name[track.first]] |= 1 << bit
    codes, counts = np.unique(code, return_counts=True)
    common, combined = codes[np.argsort(-counts, kind="stable")][:_MAX_COMBINATIONS], {}
    for each in common.tolist():
        agencies = [agency for bit, agency in enumerate(history.tracks) if each >> bit & 1]
        combined[" + ".join(agencies) or "none"] = np.flatnonzero(code == each)
    return combined | ({"other": np.flatnonzero(~np.isin(code, common))} if len(codes) > len(common) else {})


def abbreviated(history: History, labels: list[str]) -> dict[str, Any]:
    """A chart's categories and caption. Initials keep the combinations short enough to read."""
    initials = {agency: agency[0] for agency in history.tracks}
    if len(initials) < 3 or len(set(initials.values())) < len(initials):
        return {"categories": labels}
    return {
        "categories": ["+".join(initials.get(part, part) for part in label.split(" + ")) for label in labels],
        "caption": ", ".join(f"{initial}: {agency}" for agency, initial in initials.items()) + ".",
    }


def _vintages(history: History) -> Floats:
    rows = history.rows
    if "vintage" in rows:
        return history.at_issue(rows.loc[:, "vintage"]).to_numpy()
    first = np.full(len(history.names), history.end or 0, dtype=np.int32)
    np.minimum.at(first, rows["name"].to_numpy(), rows["day"].to_numpy())
    return np.where(history.end is None, np.nan, year_of(first))


def _share(figures: Figures, scope: dict[str, str], by: Weight, n: float, part: float, whole: float) -> None:
    what = f"{n:,.0f} of {counted(whole, 'name')}" if by == "count" else "Of the balance"
    details: dict[str, Any] = {} if by == "count" else {"balance": part}
    figures.add(COVERAGE, scope, n, part / whole, f"{what}: {part / whole:.1%}.", by, **details)


def coverage(history: History, combined: dict[str, Codes], figures: Figures) -> None:
    agencies, vintage = list(history.tracks), _vintages(history)
    years = np.unique(vintage[~np.isnan(vintage)])
    place, size = np.searchsorted(years, vintage), len(years) + 1  # the last is for no vintage
    rated = [track.name[track.first] for track in history.tracks.values()]
    names = np.array([np.bincount(place[own], minlength=size) for own in rated])
    weights: dict[Weight, Floats] = {"count": np.ones(len(history.names))}
    if history.balance is not None:
        weights["exposure"] = history.balance
    bars, curves = [], []
    for by, weight in weights.items():
        parts = np.array([np.bincount(place[own], weight[own], size) for own in rated])
        wholes = np.bincount(place, weight, size)
        scopes = [({}, names.sum(axis=1), parts.sum(axis=1), wholes.sum())]
        scopes += [
            ({"vintage": f"{y:.0f}"}, names[:, at], parts[:, at], wholes[at]) for at, y in enumerate(years)
        ]
        for scope, n, part, whole in (entry for entry in scopes if entry[-1]):
            for at, agency in enumerate(agencies):
                _share(figures, {"agency": agency} | scope, by, n[at], part[at], whole)
            if part.any():
                text = f"The Herfindahl index is {herfindahl(part):,.0f}."
                shares = dict(zip(agencies, part / part.sum(), strict=True))
                figures.add(CONCENTRATION, scope, n.sum(), herfindahl(part), text, by, shares=shares)
        for combination, own in combined.items():
            _share(figures, {"combination": combination}, by, len(own), weight[own].sum(), weight.sum())
        label = "By count" if by == "count" else "By balance"
        bars.append(Series(name=label, y=[weight[own].sum() / weight.sum() for own in combined.values()]))
        if by == "count" and len(years) > 1:
            shares = (parts[:, :-1] / wholes[:-1]).tolist()
            curves = [Series(name=a, x=years.tolist(), y=y) for a, y in zip(agencies, shares, strict=True)]
    figures.exhibits.append(
        BarChart(
            test=COVERAGE,
            title="Who rates a name",
            **abbreviated(history, list(combined)),
            series=bars,
            x_label="Combination of agencies",
            y_label="Share of the book",
        )
    )
    if curves:
        figures.exhibits.append(
            LineChart(
                test=COVERAGE,
                title="Coverage by vintage",
                series=curves,
                x_label="Vintage",
                y_label="Share of names",
                x_unit="text",
                y_unit="percent",
            )
        )


def distribution(history: History, figures: Figures) -> None:
    for which in ("first", "last"):
        series = []
        for agency, track in history.tracks.items():
            notch = track.notch[track.first if which == "first" else track.last]
            counts = np.bincount(notch - 1, minlength=DEFAULT)
            sound = np.mean(notch <= LAST_INVESTMENT)
            figures.add(
                DISTRIBUTION,
                {"agency": agency, "rating": which},
                len(notch),
                notch.mean(),
                f"{sound:.1%} of the {which} ratings are investment grade.",
                investment_grade=sound,
                names=dict(zip(SYMBOLS, counts, strict=True)),
            )
            series.append(Series(name=agency, y=(counts / len(notch)).tolist()))
        if which == "last" or history.end is not None:
            figures.exhibits.append(
                BarChart(
                    test=DISTRIBUTION,
                    title=f"{which.capitalize()} ratings",
                    categories=list(SYMBOLS),
                    series=series,
                    x_label="Rating",
                    y_label="Share of the agency's names",
                )
            )
