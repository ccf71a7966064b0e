"""Checks stay right when a newer Great Expectations has renamed the parts that are not public."""

import sys

import pandas as pd
import pytest

from creditproof.validation.checks import expectations, rules


def rename_engine(monkeypatch, gx):
    engines = {}

    def get_execution_engine(source):
        return engines.setdefault(source.id, source.execution_engine_type())

    monkeypatch.setattr(gx.datasource.fluent.Datasource, "get_execution_engine", get_execution_engine)


def remove_engine(monkeypatch, gx):
    rename_engine(monkeypatch, gx)
    source = gx.datasource.fluent.PandasDatasource
    monkeypatch.delitem(source.__private_attributes__, "_execution_engine")


def remove_set_context(monkeypatch, gx):
    monkeypatch.delattr(gx.data_context, "set_context")


def move_threshold(monkeypatch, gx):
    assert expectations._PANDAS_ENGINE in sys.modules
    monkeypatch.setattr(expectations, "_PANDAS_ENGINE", "great_expectations.moved")


@pytest.mark.parametrize("change", [None, rename_engine, remove_engine, remove_set_context, move_threshold])
def test_no_table_gets_the_answers_of_the_one_before(change, monkeypatch, request, capsys):
    expectations.new_context()
    gx = sys.modules["great_expectations"]
    request.addfinalizer(expectations._pandas_source.cache_clear)
    if change:
        change(monkeypatch, gx)
    contexts = []
    for passes, failing in [([True, True], []), ([True, False, False], [1, 2]), ([False, True], [0])]:
        rule = rules.holds("rule", pd.Series(passes).to_numpy(), "block", "fault", "advice", None)
        frame = pd.DataFrame({f"0_{key}": values for key, values in rule.columns.items()})
        gx.get_context(mode="ephemeral")  # as a user's own code may do in between
        contexts.append(expectations._pandas_source()[0])
        results = expectations._validate("table", frame, {0: rule, 1: rules.has_rows()}, "COMPLETE")
        assert (results[0].success, results[0].result["unexpected_index_list"]) == (not failing, failing)
        assert results[1].result["observed_value"] == len(passes)
    # A new context is the slow way, kept for when nothing else is safe.
    assert (contexts[0] is contexts[-1]) == (change in (None, move_threshold))
    assert capsys.readouterr().err == ""
