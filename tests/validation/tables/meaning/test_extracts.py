"""Extracts as banks save them. Each in cases.csv gives its clean reference's result, or says why not."""

import csv
import shlex
from pathlib import Path

import pytest

CASES = Path(__file__).parent / "cases"
ROWS = list(csv.DictReader((CASES / "cases.csv").read_text().splitlines()))
# The way out that each stop names. With it the result must be the reference's.
SETTLED_BY = {
    "sasdays.csv": "--days-from 1960",
    "counts_dash.csv": "--zero=-",
    "sent_ead_999999999.csv": "--missing 999999999",
    "pd_low_pct.csv": "--scale pd=percent",
}
STOPPED = {"frac_2024.csv", "currency_column.csv", "flow_sign_usd.csv", "snapshots_contract_ref.csv"}
# Rows are truly absent from the first two. The others lose the day of the month.
WARNED = {"cut_count.csv", "continued_sheet.xlsx", "flow_yyyymm.csv"}
COARSE = {"mon_yy.csv", "quarter.csv"}
REFERENCES = {}  # their outcomes, as many cases share one


def outcome(finished):
    found = finished.json
    figures = [
        (r["test"], r["scope"], r["n"], r["statistic"] and round(r["statistic"], 6))
        for r in found["results"]
        if "driver" not in r["test"]
    ]
    return found["verdict"], found["families"], found["facts"], figures


@pytest.mark.parametrize("case", ROWS, ids=[row["file"] for row in ROWS])
def test_an_extract_gives_its_references_result_or_names_the_cause(cli, case):
    def run(file, *more):
        words = shlex.split(case["arguments"].format(file=file))
        words = words[:2] if file == "pd_low.csv" else words  # which has no column to map
        return cli(*(CASES / word if (CASES / word).is_file() else word for word in words), *more, "--json")

    name, cause = case["file"], case["expected"].partition("message: ")[2]
    found = run(name)
    if name in STOPPED or name in SETTLED_BY:
        assert found.code == 2
        assert cause in found.json["error"]
        if name in STOPPED:
            return
        assert SETTLED_BY[name] in found.json["error"]
        found = run(name, *SETTLED_BY[name].split())
    assert found.code == 0, found.err
    if name in WARNED:
        assert any(cause in warning for warning in found.json["warnings"])
        assert found.json["verdict"] != "green"
    else:
        compared = slice(2 if name in COARSE else 4)
        if (reference := (case["reference"], case["arguments"])) not in REFERENCES:
            REFERENCES[reference] = outcome(run(case["reference"]))
        assert outcome(found)[compared] == REFERENCES[reference][compared]
