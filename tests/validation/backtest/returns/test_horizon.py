"""Of which date an estimate and its balances are, and on which day a year ends."""

import numpy as np
import pandas as pd
import pytest

from creditproof import InputError, backtest
from creditproof.validation.backtest.samples.groups import eve_of
from creditproof.validation.year_end import YearEnd

IDS = [f"F{at}" for at in range(40)]
YEAR_ENDS = ["2023-12-31", "2024-12-31", "2025-12-31"]
MONTH_ENDS = pd.date_range("2023-12-31", "2025-12-31", freq="ME")


def snapshots(dates):
    """Each line of 1,000 is drawn by 10 more every month, and its estimate rises by a point."""
    dates = pd.to_datetime(dates)
    months = (dates.year - 2024) * 12 + dates.month
    book = pd.DataFrame({"date": dates, "drawn": 200 + 10 * months, "estimate": 0.2 + months / 100})
    return book.merge(pd.DataFrame({"id": IDS, "limit": 1000}), how="cross")


def ccf(run, dates, day="2025-11-15", **settings):
    defaults = pd.DataFrame({"id": IDS, "default_date": day, "drawn_at_default": np.tile([600, 700], 20)})
    book = snapshots(dates).rename(columns={"estimate": "predicted_ccf"})
    found = run(defaults, book, parameter="ccf", **settings)
    details = found.result("calibration.t_test").details
    return found, (details["predicted"], details["realised"])


@pytest.mark.parametrize(
    ("dates", "settings", "horizon", "estimate", "drawn"),
    [
        (YEAR_ENDS, {}, "cohort", 0.32, 320),  # December 2024, and not December 2023
        (YEAR_ENDS[1:], {}, "cohort", 0.32, 320),
        (["2024-01-02", "2025-01-02"], {}, "cohort", 0.33, 330),  # the first working day
        (MONTH_ENDS[::3], {}, "cohort", 0.32, 320),
        (MONTH_ENDS, {}, "fixed", 0.30, 300),  # October 2024
        (MONTH_ENDS, {"horizon": "cohort"}, "cohort", 0.32, 320),
        (MONTH_ENDS[::3], {"horizon": "fixed"}, "fixed", 0.29, 290),
        (["2024-09-30", "2025-09-30"], {"year_end": "09-30"}, "cohort", 0.41, 410),
    ],
)
def test_the_snapshot_of_the_horizon_is_taken_and_named(run, dates, settings, horizon, estimate, drawn):
    found, means = ccf(run, dates, **settings)
    assert means == pytest.approx((estimate, (650 - drawn) / (1000 - drawn)))
    assert any(f"(--horizon {horizon}" in text for text in found.analysis.assumptions)
    assert "stale_snapshots" not in found.caveats
    dated = found.row("2.4.3 The model")["Estimates date from"]
    assert (
        dated == {"cohort": "The start of the year of default", "fixed": "One year before default"}[horizon]
    )


@pytest.mark.parametrize(
    ("dates", "settings"), [(YEAR_ENDS, {"horizon": "fixed"}), (YEAR_ENDS[:1], {}), (["2025-06-30"], {})]
)
def test_a_horizon_that_the_snapshots_do_not_support_bars_green(run, dates, settings):
    found, _ = ccf(run, dates, **settings)
    assert "stale_snapshots" in found.caveats
    assert any("For 40 of 40 defaults" in text for text in found.analysis.warnings)


def test_lgd_takes_the_same_snapshot(run):
    defaults = pd.DataFrame(
        {"id": IDS, "default_date": "2025-11-15", "realised_lgd": np.tile([0.1, 0.5], 20)}
    )
    book = snapshots(YEAR_ENDS).rename(columns={"estimate": "predicted_lgd"})
    assert run(defaults, book).result("calibration.t_test").details["predicted"] == pytest.approx(0.32)


def test_no_balance_from_after_the_default_and_no_estimate_from_an_older_snapshot(run):
    defaults = pd.DataFrame(
        {"id": IDS, "default_date": "2025-11-15", "drawn_at_default": np.tile([600, 700], 20)}
    )
    book = snapshots(YEAR_ENDS).rename(columns={"estimate": "predicted_ccf"})
    book = book.loc[(book["id"] != "F0") | (book["date"] > "2025")]
    book.loc[(book["id"] == "F1") & (book["date"] == "2024-12-31"), "predicted_ccf"] = None
    counts = run(defaults, book, parameter="ccf").table("2.9.2.1")["Facilities"]
    assert (counts["Without an estimate"], counts["Facilities (N)"]) == (1, 38)


def test_a_pd_has_no_horizon(run):
    with pytest.raises(InputError, match="takes no --horizon"):
        run(pd.DataFrame({"pd": [0.1], "defaulted": [0]}), horizon="fixed")


@pytest.mark.parametrize("text", ["09-30", "02-28", "02-29", "04-05", "12-30", "01-01", "12-31"])
def test_every_day_is_in_the_year_whose_ends_hold_it(text):
    year_end, days = YearEnd.parse(text), pd.Series(pd.date_range("2023-01-01", "2025-12-31"))
    month, day = map(int, text.split("-"))
    is_later = (days.dt.month * 100 + days.dt.day) > (229 if month == 2 else month * 100 + day)
    years = days.dt.year + is_later
    assert year_end.year_of(days).tolist() == years.tolist() == (year_end.month_of(days) // 12).tolist()
    assert eve_of(pd.Series([2025]), year_end)[0] == days[years == 2024].max()
    assert year_end.first_day(2025) == days[years == 2025].min().date()


@pytest.mark.parametrize("text", ["30-09", "2025-09-30", "09-31", "September", ""])
def test_a_year_end_that_is_no_day_is_refused(text):
    with pytest.raises(InputError, match="written MM-DD"):
        backtest(pd.DataFrame({"predicted_lgd": [0.1], "realised_lgd": [0.2]}), year_end=text)


def test_ratings_of_september_are_not_called_a_calendar_year(run):
    rows = pd.DataFrame({"date": "2024-09-30", "id": IDS, "pd": 0.1, "defaulted": np.tile([0, 0, 0, 1], 10)})
    unnamed, named = run(rows).analysis, run(rows, year_end="09-30", year=2025).analysis
    assert any("--year-end 09-30" in text for text in unnamed.warnings)
    assert not any("--year-end" in text for text in named.warnings)
    assert named.period == "2024-10-01 to 2025-09-30"
    for analysis in (unnamed, named):
        assert f"{analysis.ecb_return.first_date} to {analysis.ecb_return.last_date}" == named.period
