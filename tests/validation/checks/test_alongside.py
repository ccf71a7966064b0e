"""The checks run in a second process while the analysis goes on, and Great Expectations still decides."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import creditproof
from creditproof.validation.checks import alongside, batches, expectations, rules, second_process
from creditproof.validation.checks.forecast import forecast
from creditproof.validation.tables import Role, TableSpec, read_table

SPEC = TableSpec("table", (Role("a", "number"), Role("b", "number")))
CELLS = st.sampled_from([np.nan, -np.inf, -1.0, -0.0, 0.0, 0.5, 1.0, 2.0, np.inf])


def table_of(a, b):
    table = read_table(pd.DataFrame({"a": [0.5] * len(a), "b": 0.5}), SPEC)
    table.frame["a"], table.frame["b"] = np.array(a, float), np.array(b, float)
    return table


def every_kind_of_rule(table, share):
    a, b = table.frame["a"], table.frame["b"]
    return [
        rules.has_rows(),
        rules.has_column("a", ""),
        rules.has_column("c", ""),
        *rules.readable(table),
        rules.holds("Holds", a > 0, "warn", ""),
        rules.present("Present", a, "warn", ""),
        rules.other_than("Other", a, 0.0, "warn", ""),
        rules.within("Above", a, (0.5, None), "warn", ""),
        rules.at_least("At least", a, b, "warn", ""),
        rules.between(table, "b", 0, 1, "warn", ""),
        rules.positive(table, "a", ""),
        rules.positive(table, "b", "", or_zero=True),
        rules.unique(table, ["a", "b"], ""),
        rules.few_zeros(table, "a", share, ""),
        rules.enough_distinct("Distinct", a, 3, "", "a"),
        rules.mostly("Mostly", np.where(b.isna(), np.nan, a > 0), share, ""),
        rules.all_good("All", a != 2, "", "a"),
    ]


@settings(max_examples=40, deadline=None)
@given(st.lists(st.tuples(CELLS, CELLS), min_size=1, max_size=8), st.sampled_from([0, 0.25, 1 / 3, 0.5, 1]))
def test_the_forecast_is_the_librarys_answer(rows, share):
    table = table_of(*zip(*rows, strict=True))
    (batch,) = batches.batches_of(table, every_kind_of_rule(table, share))
    assert forecast(batch) == expectations.answers(batch)


def test_a_table_in_parts_gets_the_answers_of_the_whole(monkeypatch):
    a = [0.5, 0, 2, np.nan, 0.5, -1, 0, 0.5]
    table = table_of(a, [1, 0, 0, 1, 0, 3, np.nan, 1])
    checks = every_kind_of_rule(table, 0.5)
    whole = alongside.validate(table, checks)
    monkeypatch.setattr(batches, "PART", 3)
    assert alongside.validate(table, checks) == whole
    repeated = whole[[rule.name for rule in checks].index("Unique by a and b")]
    assert repeated.rows == table.frame.index[[0, 7]].tolist()


def figures(report):
    return report.analysis.model_dump(exclude={"created"})


@pytest.fixture(scope="module")
def rows(book):
    rows = book(300)
    rows.loc[5, "predicted_lgd"] = np.nan
    return rows


@pytest.fixture(scope="module")
def expected(rows):
    return figures(creditproof.backtest(rows))


@pytest.mark.parametrize("passes", [True, False])
def test_a_wrong_forecast_changes_no_result(passes, rows, expected, monkeypatch):
    def wrong(batch):
        return {n: batches.Answer(each.expectation, passes, []) for n, each in forecast(batch).items()}

    monkeypatch.setattr(alongside, "forecast", wrong)
    assert figures(creditproof.backtest(rows)) == expected


def test_data_that_only_the_library_refuses_leave_no_report(rows, cli, monkeypatch):
    def all_pass(batch):
        return {n: batches.Answer(each.expectation, True, []) for n, each in forecast(batch).items()}

    monkeypatch.setattr(alongside, "forecast", all_pass)
    pd.concat([rows, rows.tail(1).assign(ead=1)]).to_csv("defaults.csv", index=False)
    done = cli("backtest", "defaults.csv", "--out", "out")
    assert (done.code, "duplicates" in done.err) == (2, True)
    assert not Path("out/results.json").exists()


@pytest.fixture
def own_process(request):
    request.addfinalizer(second_process.start.cache_clear)
    if running := second_process.start():
        running.stop()


def test_the_checks_go_on_when_their_process_is_killed(rows, expected, own_process):
    assert figures(creditproof.backtest(rows)) == expected


@pytest.mark.parametrize("executable", ["", "/opt/host/sas", "/absent/python"])
def test_the_checks_run_here_where_no_process_can_start(executable, rows, expected, own_process, monkeypatch):
    second_process.start.cache_clear()
    monkeypatch.setattr(sys, "executable", executable)
    assert second_process.start() is None
    assert figures(creditproof.backtest(rows)) == expected


def test_threads_get_their_own_answers(rows, expected):
    with ThreadPoolExecutor(2) as pool:
        untidy, tidy = pool.map(creditproof.backtest, [rows, rows.dropna()])
    assert figures(untidy) == expected
    assert tidy.analysis.inputs[0].left_out == {}


SCRIPT = """
import multiprocessing, os, signal, sys
import creditproof

print("started")  # with no guard for __main__, and only once
first = creditproof.backtest("defaults.csv")
if "fork" in multiprocessing.get_all_start_methods():
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.killpg(0, signal.SIGINT)  # as a notebook interrupts its kernel
    child = multiprocessing.get_context("fork").Process(target=creditproof.backtest, args=["defaults.csv"])
    child.start()
    child.join()
    assert child.exitcode == 0
assert creditproof.backtest("defaults.csv").results == first.results
print(first.analysis.inputs[0].rows_used, "great_expectations" in sys.modules)
"""


def test_a_plain_script_never_loads_the_library_itself(rows):
    rows.to_csv("defaults.csv", index=False)
    Path("script.py").write_text(SCRIPT, encoding="utf-8")
    command = [sys.executable, "script.py"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, start_new_session=True)
    assert done.stdout.split() == ["started", "299", "False"], done.stderr
