from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from creditproof.cli.demo.examples.insurers import insurers

RECIPE = (
    "events.csv --accounts accounts.csv --market market.csv --recipe insurers --event dissolved=other_exit"
)
ACCOUNTS = "id,year,cash\n" + "".join(
    f"{firm},{year},{year % 100}\n" for firm in "ABCD" for year in (2018, 2019)
)
EVENTS = """id,date,event
A,2019-05-10,In rehabilitation
A,2019-11-03,Liquidated
B,2020,merged
C,2019-04,change of name
D,2020-03,dissolved
"""
LOANS = """id,start_date,end_date,event,income
1,2020-01-15,2020-04-02,default,10
2,2020-01-20,2020-03-31,prepaid,20
3,2020-02-01,2020-05-01,matured,30
4,2020-03-01,,,40
5,2020-03-05,2020-03-25,prepaid,50
6,2020-06-05,2023-06-05,current,60
"""


@pytest.fixture
def build(cli):
    def call(line, code=0, **files):
        for name, rows in files.items():
            Path(f"{name}.csv").write_text(rows if isinstance(rows, str) else rows.to_csv(index=False))
        done = cli("panel", *line.split(), "--out", "out", "--debug")
        assert done.code == code, done.err
        return done.err if code else pd.read_parquet("out/panel.parquet")

    return call


@pytest.fixture(scope="module")
def raw():
    return insurers(firms=80, risk=8.0)


def lives(panel):
    """Each firm's first and last month, and the event on its last row."""
    rows = panel.assign(
        month=panel["date"].dt.strftime("%Y-%m"), event=panel["event"].astype(object).fillna("?")
    )
    return {
        firm: (own["month"].iloc[0], own["month"].iloc[-1], own["event"].iloc[-1])
        for firm, own in rows.groupby("id")
    }


def test_events_are_classed_and_dated(build):
    line = "events.csv --accounts accounts.csv --as-of 2020-10-15"
    assert "'dissolved' means default, other_exit or survival" in build(
        line, 2, events=EVENTS, accounts=ACCOUNTS
    )
    panel = build(f"{line} --event Dissolved=default")
    assert lives(panel) == {
        "A": ("2019-02", "2019-04", "default"),
        "B": ("2019-02", "2020-06", "other_exit"),
        "C": ("2019-02", "2020-09", "?"),
        "D": ("2019-02", "2020-02", "default"),
    }
    firm = panel.query("id == 'C'").set_index("date")
    assert firm["cash"][["2020-01-31", "2020-02-29"]].tolist() == [18, 19]
    # A's default became known in November, the ninth month with firms at risk, when it was one of four.
    assert firm["default_rate_level"][:"2019-10-31"].max() == 0
    assert firm.loc["2019-11-30", ["default_rate_level", "default_rate_trend"]].tolist() == pytest.approx(
        [1 / 36, 1 / 4 - 1 / 36]
    )
    assert firm.loc["2020-03-31", "default_rate_level"] == pytest.approx((1 / 4 + 1 / 3) / 12)


def test_loans_become_months(build):
    market = "date,jobless\n2020-01-10,1\n2020-01-31,2\n2020-02-01,3\n"
    panel = build("loans.csv --market market.csv", loans=LOANS, market=market)
    assert lives(panel) == {
        "1": ("2020-01", "2020-03", "default"),
        "2": ("2020-01", "2020-02", "other_exit"),
        "3": ("2020-02", "2020-04", "survival"),
        "4": ("2020-03", "2020-06", "?"),
        "6": ("2020-06", "2020-06", "?"),
    }
    assert "end_date" not in panel
    assert panel.query("id == '1'")[["income", "months_on_book", "jobless"]].to_numpy().tolist() == [
        [10, 0, 2],
        [10, 1, 3],
        [10, 2, 3],
    ]
    running = panel.query("id == '4'")
    assert running["jobless"].isna().tolist() == [False, False, False, True]
    assert running["default_rate_level"].tolist() == pytest.approx([0, 1 / 9, 1 / 12, 1 / 15])


def test_the_recipe_gives_the_thirteen_covariates(build, raw):
    accounts = raw["accounts"].copy()
    accounts.loc[accounts["year"] == 2009, "long_term_borrowings"] = -5
    panel = build(RECIPE, **raw | {"accounts": accounts})
    assert panel.shape[1] == 5 + 13
    assert panel.query("'2010-02-01' < date < '2011-02-01'")[
        ["debt", "debt_present"]
    ].abs().max().tolist() == [0, 0]
    rows = panel.query("'2013-01-01' < date < '2013-02-01'").set_index("id")
    books = accounts.query("year == 2011").set_index("id").loc[rows.index]
    own, market = books.drop(columns="country").astype(float), raw["market"].set_index(["date", "country"])
    now, before = (
        market.loc[day].loc[books["country"]].set_axis(rows.index) for day in ("2013-01-31", "2012-01-31")
    )
    debt = own["long_term_borrowings"] / (own["total_liabilities_and_surplus"] - own["capital_and_surplus"])
    expected = {
        f"rate_{name.lower()}": now["interest_rate"] * (books["country"] == name)
        for name in ("US", "Canada", "France")
    }
    expected |= {
        "stock_return": now["stock_index"] / before["stock_index"] - 1,
        "distance_to_default": now["distance_to_default"],
        "liquidity": np.log(own["liquid_assets"] / own["total_assets"]),
        "profitability": own["pretax_profit"] / own["total_assets"],
        "debt": debt.fillna(0),
        "debt_present": debt.notna() * 1.0,
        "size": np.log(own["total_assets"] / own["total_assets"].median()),
        "north_america": (books["country"] != "France") * 1.0,
    }
    pd.testing.assert_frame_equal(rows[list(expected)], pd.DataFrame(expected))


def test_later_data_change_no_earlier_covariate(build, raw):
    """The cut falls inside a rehabilitation, whose liquidation then never comes."""
    events, accounts, market = raw.values()
    started = events.query("event == 'in rehabilitation' and date > '2010'").iloc[0]
    cut = pd.Timestamp(started["date"]) + pd.offsets.MonthEnd(0)
    when = pd.to_datetime(
        events["date"].where(events["date"].str.len() > 4, events["date"] + "-07"), format="mixed"
    )
    unknown, later = accounts["year"] >= cut.year - (cut.month == 1), market["date"] > cut
    changed = {
        "events": events.assign(
            event=events["event"].mask(
                when > cut, np.where(events["event"] == "merged", "liquidated", "run-off")
            )
        ),
        "accounts": accounts.assign(
            total_assets=accounts["total_assets"].mask(unknown, accounts["total_assets"] * 3 + 10**7),
            pretax_profit=accounts["pretax_profit"].mask(unknown, -(10**9)),
        ),
        "market": market.assign(
            stock_index=market["stock_index"].mask(later, 1.0),
            interest_rate=market["interest_rate"].mask(later, 0.09),
        ),
    }
    line = f"{RECIPE} --as-of 2025-12-31"
    first, second = (
        build(line, **tables).drop(columns="event").set_index(["id", "date"]) for tables in (raw, changed)
    )
    stopped = build(f"{RECIPE} --as-of {cut:%Y-%m-%d}", **raw).drop(columns="event").set_index(["id", "date"])
    earlier = first.query("date <= @cut")
    assert (started["id"], cut) in second.index.difference(first.index)
    assert len(earlier) > 2000 and not first.equals(second)
    for other in (second, stopped):
        pd.testing.assert_frame_equal(other.loc[earlier.index], earlier, check_exact=True)


@pytest.mark.parametrize(
    ("line", "files", "message"),
    [
        ("loans.csv", {"loans": LOANS.replace("2020-04-02", "2019-04-02")}, "before the start_date"),
        ("loans.csv", {"loans": LOANS.replace("2020-04-02", "")}, "without a date"),
        ("loans.csv", {"loans": LOANS.replace("\n2,", "\n1,")}, "duplicates"),
        ("loans.csv", {"loans": LOANS.replace(",20\n", ",see note\n")}, "'see note' is not a number"),
        ("loans.csv --event matured=gone", {"loans": LOANS}, "Use one of survival"),
        ("loans.csv --as-of 2001-01-31", {"loans": LOANS}, "--as-of"),
        ("loans.csv --recipe insurers", {"loans": LOANS}, "needs the events, --accounts and --market"),
        (
            "loans.csv --market market.csv",
            {"loans": LOANS, "market": "date,gdp\n2019,1\n2020,2\n"},
            "only a year",
        ),
        ("events.csv", {"events": EVENTS}, "add --accounts"),
        (
            "events.csv --accounts a.csv --event dissolved=exit",
            {"events": EVENTS, "a": ACCOUNTS + "A,2019,1\n"},
            "duplicates",
        ),
        (
            "events.csv --accounts a.csv --event dissolved=exit",
            {"events": EVENTS, "a": "id,year\nZ,2018\n"},
            "same identifiers",
        ),
    ],
)
def test_bad_input_is_refused(build, line, files, message):
    assert message in build(line, 2, **files)
    assert not Path("out/panel.parquet").exists()
