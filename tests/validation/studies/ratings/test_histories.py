"""The descriptive analysis, against plain loops, the real sovereign file and files worked out by hand."""

from collections import Counter
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import linregress

from creditproof.validation.statistics import blocks
from creditproof.validation.statistics.ordering import in_order
from creditproof.validation.tables.rating_symbols import UNKNOWN, agency_of, notch_of

SCALE = "AAA AA+ AA AA- A+ A A- BBB+ BBB BBB- BB+ BB BB- B+ B B- CCC+ CCC CCC- CC C D WR".split()  # noqa: SIM905
SPELLINGS = {
    1: "AAA|Aaa|aaa|AAAsf|Aaa (sf)|(P)Aaa|AAA(EXP)sf|AAAu",
    2: "AA+|Aa1|AAH|AA (high)|AA(H)|AA high|AA+ *-|AA+/Stable/A-1+|AA +",
    3: "AA|Aa|Aa2|AA *+|AA - Stable|AA /*-",
    7: "A-|A3|AL|A (low) (sf)|A−|A- (Negative)|A3 on review for downgrade",
    10: "BBB-|Baa3|BBBL|BBB-/Watch Neg|BBB- RWN|BBB-pi",
    12: "BB|Ba|Ba2",
    15: "B|B2|B/Stable/B",
    18: "CCC|Caa|Caa2",
    20: "CC|Ca|CC (high)",
    22: "D|SD|RD|DD|DDD|D (sf)",
    23: "WR|NR|WD|Withdrawn|not rated|WR (sf)|N.R.",
    0: "|NA|n/a|--",
    UNKNOWN: "A-1|A-1+|P-1|F1+|AA(mex)|brAAA|Aaa.br|BBB-Stable|AAA+|Baa4|7|R|Stable|BB/B+|AAAA",
}


def test_symbols_and_agencies_however_spelt():
    expected = {text: notch for notch, texts in SPELLINGS.items() for text in texts.split("|")}
    assert {text: notch_of(text) for text in expected} == expected
    spelt = ["Moody", "MOODY’S Investors Service", "SP", "Standard & Poor's", "S&P Global Ratings"]
    assert [agency_of(text) for text in spelt] == ["Moody's"] * 2 + ["S&P"] * 3
    assert [agency_of(text) for text in ("Morningstar DBRS", "Scope")] == ["DBRS", "Scope"]


@pytest.mark.parametrize("spread", [5, 1 << 40])
def test_packed_order_is_lexsort(spread):
    keys = np.random.default_rng(0).integers(-spread, spread, (3, 300))
    assert in_order(*keys).tolist() == np.lexsort(keys[::-1]).tolist()


@pytest.fixture(scope="module")
def messy(described):
    """Random actions in no order, the report on them, and each agency's actions by name from a plain loop."""
    rng, n = np.random.default_rng(2), 2500
    name = rng.integers(0, 200, n)
    notch = np.where(rng.random(n) < 0.12, rng.choice([22, 23], n), name % 14 + rng.integers(1, 7, n))
    days = pd.date_range("2010-03-31", "2018-06-30", freq="QE")
    rows = pd.DataFrame(
        {
            "id": [f"N{each:011d}" for each in name],
            "agency": rng.choice(["Fitch", "S&P", "DBRS"], n, p=[0.5, 0.4, 0.1]),
            "date": days[rng.integers(0, len(days), n)],
            "rating": np.array(SCALE)[notch - 1],
            "balance": name + 1.0,
        }
    )
    tracks = {}
    for (agency, each, day), own in rows.assign(notch=notch).groupby(["agency", "id", "date"])["notch"]:
        tracks.setdefault(agency, {}).setdefault(each, []).append((day, 22 if 22 in set(own) else own.max()))
    return described(rows), tracks, rows


def test_threads_and_small_blocks_change_no_result(messy, described, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK", 97)
    monkeypatch.setattr(blocks, "THREADS_FROM", 0)
    report, _, rows = messy
    assert described(rows).results == report.results


def standing(actions, day):
    return next((notch for since, notch in reversed(actions) if since <= day), 23)


def test_coverage_and_changes_match_plain_loops(messy, find):
    report, tracks, rows = messy
    for agency, by_name in tracks.items():
        rated = {name: [n for _, n in own] for name, own in by_name.items() if any(n < 23 for _, n in own)}
        assert find(report, "ratings.coverage", agency=agency).n == len(rated)
        by_balance = sum(int(name[1:]) + 1 for name in rated) / rows.groupby("id")["balance"].first().sum()
        assert find(report, "ratings.coverage", "exposure", agency=agency).statistic == pytest.approx(
            by_balance
        )
        moves = [[(a, b) for a, b in pairwise(own) if a != b and 23 not in (a, b)] for own in rated.values()]
        changes = find(report, "ratings.changes", agency=agency)
        assert changes.statistic == pytest.approx(np.mean([bool(own) for own in moves]))
        assert changes.details["changes_per_name"] == pytest.approx(np.mean([len(own) for own in moves]))
        steps = [step for own in moves for step in own]
        size = find(report, "ratings.magnitude", agency=agency).details
        assert size["mean_down"] == pytest.approx(np.mean([b - a for a, b in steps if b > a]))
        assert size["falls_from_investment_grade"] == sum(a <= 10 < b for a, b in steps)
        held = {name: [n for n in own if n < 23] for name, own in rated.items()}
        last = find(report, "ratings.distribution", agency=agency, rating="last")
        assert last.statistic == pytest.approx(np.mean([own[-1] for own in held.values()]))
        spells = {name: [list(s) for _, s in groupby(own, lambda n: n == 23)] for name, own in rated.items()}
        deepest = {
            name: max(n - min(spell[: at + 1]) for spell in own for at, n in enumerate(spell))
            for name, own in spells.items()
        }
        falls = report.files["falls.csv"].query("agency == @agency")
        assert dict(zip(falls["id"], falls["notches"], strict=True)) == {
            k: v for k, v in deepest.items() if v
        }
    assert report.analysis.inputs[0].rows_used == len(rows.drop_duplicates(["id", "agency", "date"]))
    assert report.analysis.inputs[0].rows_used + len(report.files["left_out.csv"]) == len(rows)


def test_transitions_match_a_plain_loop(messy, find):
    report, tracks, _ = messy
    expected = Counter()
    for actions in tracks["Fitch"].values():
        for year in range(2010, 2017):
            start, end = pd.Timestamp(year, 12, 31), pd.Timestamp(year + 1, 12, 31)
            failed = any(notch == 22 and start < day <= end for day, notch in actions)
            if (before := standing(actions, start)) < 22:
                expected[before, 22 if failed else standing(actions, end)] += 1
    counts = np.array(find(report, "ratings.transition", agency="Fitch").details["counts"])
    assert {(i + 1, j + 1): counts[i, j] for i, j in zip(*counts.nonzero(), strict=True)} == expected


def test_agreement_matches_a_plain_loop(messy, find):
    report, tracks, _ = messy
    last, in_2015 = [], []
    for name in tracks["Fitch"].keys() & tracks["S&P"].keys():
        both = tracks["Fitch"][name], tracks["S&P"][name]
        pairs = [[standing(own, day) for own in both] for day, _ in sorted(both[0] + both[1])]
        last += [pair for pair in pairs if max(pair) < 22][-1:]
        if max(pair := [standing(own, pd.Timestamp(2015, 12, 31)) for own in both]) < 22:
            in_2015.append(pair[0] - pair[1])
    (a, b), found = np.array(last).T, find(report, "ratings.agreement", agency="Fitch", against="S&P")
    assert (found.n, found.statistic) == pytest.approx((len(a), np.mean(a - b)))
    assert [found.details[key] for key in ("dispersion", "distance", "slope")] == pytest.approx(
        [np.std(a - b), np.mean((a - b) ** 2) / 21**2, linregress(b, a).slope]
    )
    year = found.details["by_year"]["2015"]
    assert (year["n"], year["gap"]) == pytest.approx((len(in_2015), np.mean(in_2015)))


def test_sovereigns_run_with_no_settings(cli, shared_data):
    done = cli("ratings", shared_data("sovereign_ratings.csv"), "--out", "out", "--json")
    (read,) = done.json["inputs"]
    assert (done.code, read["rows_used"], read["left_out"]) == (0, 1976, {"No rating": 37})
    assert len(pd.read_csv("out/left_out.csv")) == 37
    falls = pd.read_csv("out/falls.csv").fillna("").set_index(["id", "agency"])
    assert falls.loc["Greece", "Fitch"].tolist() == ["A+", "2003-10-20", "D", "2012-03-09", 17, "2011-01-14"]
    assert falls.loc["Greece", "Moody's"].tolist() == [
        "A1",
        "2002-11-04",
        "C",
        "2012-03-02",
        16,
        "2010-06-14",
    ]
    assert falls.loc["Argentina", "Fitch"].tolist() == ["BB", "1997-05-28", "D", "2001-12-03", 10, ""]
    assert falls.loc["Argentina", "Moody's"].tolist() == ["Ba3", "1997-10-02", "Ca", "2001-12-20", 7, ""]
    assert any("Argentina" in warning and "straight back" in warning for warning in done.json["warnings"])
    moved = {r["scope"]["agency"]: r for r in done.json["results"] if r["test"] == "ratings.transition"}
    assert moved["Moody's"]["details"]["defaulted"] is None
    assert moved["Fitch"]["details"]["defaulted"] > 0
    assert done.json["facts"]["Agreement"] == "3 pairs green"


def test_one_column_per_agency_gives_the_published_herfindahl(described, find):
    shares = {"Moody's": 943, "S&P rating": 980, "Fitch": 565, "DBRS": 109}
    rows = pd.DataFrame({agency: ["A"] * n + [None] * (1000 - n) for agency, n in shares.items()})
    report = described(rows.assign(isin=range(1000), internal_grade="3"), internal_grades={"3": "Aa2"})
    assert round(find(report, "ratings.concentration").statistic) == 3233
    assert find(report, "ratings.coverage", combination="Moody's + S&P").n == 943 - 565
    assert find(report, "ratings.coverage", combination="none").n == 20
    assert find(report, "ratings.transition").verdict == "grey"
    milder = find(report, "ratings.agreement", agency="Internal", against="S&P")
    assert (milder.statistic, milder.verdict) == (-3, "red")
    assert "Agreement is at worst red, for Internal and" in report.analysis.reason
    assert find(report, "ratings.agreement", agency="Moody's", against="S&P").verdict == "green"


def test_every_row_is_used_or_listed(cli):
    lines = ["a,Moody,2020-01-01,Baa3", "a,Moody's,2020-01-01,Ba1", "a,Moody,2020-01-01,BB+"]
    lines += ["a,SP,2020-01-01,A-1", "a,SP,2020-02-01,", "a,SP,2020-03-01,BB", "a,SP,2021-06-01,D"]
    Path("r.csv").write_text("\n".join(["issuer,agency,date,rating", *lines]))
    done = cli("ratings", "r.csv", "--as-of", "2020-12-31", "--out", "out", "--json")
    assert dict(pd.read_csv("out/left_out.csv")[["row", "reason"]].to_numpy()) == {
        2: "Overruled by another rating of that day",
        4: "Repeats another row",
        5: "An unknown symbol",
        6: "No rating",
        8: "After 2020-12-31",
    }
    assert any("'A-1' (1)" in warning for warning in done.json["warnings"])
    assert {r["verdict"] for r in done.json["results"] if r["test"] == "ratings.agreement"} == {"grey"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,agency,date\na,SP,2020-01-01\n", "no column for rating"),
        ("id,agency,date,rating\n", "no rows"),
        ("id,agency,date,rating\na,SP,2020-01-01,7\n", "It holds '7'"),
        ("id,agency,date,rating\na,SP,2020-01-01,\n", "no agency's rating"),
        ("id,agency,date,rating\na,SP,2020-01-01,A\nb,SP,soon,A\n", "not a date"),
    ],
)
def test_bad_input_is_refused(cli, text, message):
    Path("r.csv").write_text(text)
    done = cli("ratings", "r.csv")
    assert (done.code, message in done.err) == (2, True), done.err
