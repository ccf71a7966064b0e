"""The rows of a panel, and the covariates that come from the portfolio itself and from the markets."""

import numpy as np
import pandas as pd

from ....errors import InputError
from ...checks import rules
from ...checks.inspection import Inspection
from ...estimation.term_structure.reading import filled
from ...intensity.spells import CLASSES, DEFAULT, NOT_YET_KNOWN, SURVIVAL, month_end, month_of
from ...statistics.arrays import Codes, ratio, total_by
from ...tables import Table
from ...tables.panel import covariate_column
from ...wording import listed
from .events import bare_years

_STALE_MARKET = 3  # months for which a series' last value stands
_MOST_ROWS = 50_000_000
_EVERYWHERE = ""


def spread(first: Codes, last: Codes) -> tuple[Codes, Codes]:
    """The firm and the month of each row, where firm i has the months from first[i] to last[i]."""
    sizes = np.maximum(last - first + 1, 0)
    if sizes.sum() > _MOST_ROWS:
        raise InputError(
            f"The panel would have {sizes.sum():,} rows, and the limit is {_MOST_ROWS:,}. Check the dates."
        )
    if not sizes.sum():
        raise InputError("No firm or loan is present at any month's end. Check the dates, and --as-of.")
    firm = np.repeat(np.arange(len(sizes)), sizes)
    return firm, first[firm] + np.arange(len(firm)) - (np.cumsum(sizes) - sizes)[firm]


def outcomes(
    ids: pd.Series, firm: Codes, month: Codes, ends: Codes, fates: Codes, until: int
) -> pd.DataFrame:
    """`id`, `date` and `event`, where firm i meets fates[i] in the month ends[i]."""
    event = np.where(month + 1 == ends[firm], fates[firm], SURVIVAL)
    codes = np.where(month >= until, NOT_YET_KNOWN, event)
    columns = {"id": ids.array.take(firm), "date": month_end(month)}
    return pd.DataFrame(columns | {"event": pd.Categorical.from_codes(codes, pd.Index(CLASSES))})


def self_excitation(first: Codes, ends: Codes, fates: Codes, until: int) -> pd.DataFrame:
    """By month. `ends` is when each firm's fate became known, however far back it was then dated."""
    start, seen = first.min(), (ends > first) & (first <= until)
    size, ends = max(until - start + 1, 1), np.minimum(ends, until + 1)
    entries = total_by(first[seen] + 1 - start, None, size + 2)
    exits = total_by(ends[seen] + 1 - start, None, size + 2)
    at_risk = np.cumsum(entries - exits)[:size]
    defaults = total_by(ends[seen & (fates == DEFAULT)] - start, None, size + 1)[:size]
    rates = pd.Series(np.where(at_risk > 0, ratio(defaults, at_risk), np.nan), start + np.arange(size))
    level = rates.rolling(12, min_periods=1).mean()
    return pd.DataFrame({"default_rate_level": level, "default_rate_trend": rates - level}).fillna(0.0)


def spare_columns(table: Table, kind: str | None = None) -> pd.DataFrame:
    """The columns without a role, for the rows still in the table."""
    headers = [header for header in table.columns if header not in table.mapping.values()]
    columns = {
        header: table.read_column(header, kind) if kind else covariate_column(table, header)
        for header in headers
    }
    return pd.DataFrame(columns).reindex(table.frame.index)


def joined(*parts: pd.DataFrame) -> pd.DataFrame:
    panel = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
    if twice := list(dict.fromkeys(panel.columns[panel.columns.duplicated()])):
        raise InputError(
            f"The panel would have two columns named {listed(twice)}. Rename the one in your file."
        )
    return panel


def check_market(market: Table, inspection: Inspection) -> None:
    early = "A value is known at the end of its period: give that month."
    keys = list(filter(market.has, ("date", "country")))
    checks = [
        *filled(market, "date"),
        rules.holds("Has a month", ~bare_years(market, "date"), "block", "only a year", early, "date"),
        rules.unique(market, keys, "Keep one row per date and country."),
    ]
    inspection.run(market, checks)


def market_at(market: Table, series: pd.DataFrame, month: Codes, country: pd.Series | None) -> pd.DataFrame:
    """Each row's `series` as known at its month's end. A value without a country holds for every country."""
    frame = market.frame.sort_values("date", kind="stable")
    places = frame["country"].astype(object).fillna(_EVERYWHERE) if market.has("country") else None
    if country is None and places is not None and places.nunique() > 1:
        raise InputError(
            f"{market.source} has series by country, but the firms or loans have no column country."
        )
    months = month_of(frame["date"])
    calendar = np.arange(min(months.min(), month.min()), month.max() + 1)

    def known(rows: np.ndarray) -> pd.DataFrame:
        monthly = series.loc[frame.index[rows]].groupby(months[rows]).last()
        return monthly.reindex(calendar).ffill(limit=_STALE_MARKET)

    if places is None or country is None:
        return known(np.ones(len(frame), dtype=bool)).loc[month]
    codes, labels = pd.factorize(country)
    general = known((places == _EVERYWHERE).to_numpy())
    tables = [*(known((places == label).to_numpy()).fillna(general) for label in labels), general]
    return pd.concat(tables).iloc[codes % len(tables) * len(calendar) + month - calendar[0]]
