"""Runs the pipeline's rules as Great Expectations suites on its Spark datasource."""

from functools import cached_property
from typing import Any, cast

from ..checks import rules
from ..checks.expectations import Outcome, new_context, run_suite
from ..checks.inspection import ROWS_SHOWN, Inspection
from ..checks.own_suite import OwnOutcome, lacking_column, outcome_of
from ..checks.rules import Rule
from ..wording import listed
from .frame import Frame
from .sql import literal
from .table import Found, SparkTable
from .values import Values


@rules.as_column.register
def _as_column(values: Values, dtype: type | None = None) -> Any:
    return values if dtype is None else values.astype(dtype)


@rules.with_unread.register
def _with_unread(values: Values, _: Any) -> Any:
    """A column with a cell of another type is refused as it is read."""
    return (
        (values, "DateType")
        if values.kind == "M"
        else (values.like(f"CAST({values.sql} AS DOUBLE)"), "DoubleType")
    )


@rules.day_numbers.register
def _day_numbers(dates: Values) -> Any:
    return dates.like(f"unix_date({dates.sql})")


@rules.key_of.register
def _key_of(frame: Frame) -> Any:
    first, *others = (values for _, values in frame.items())
    numbers: list[Any] = [_day_numbers(values) if values.kind == "M" else values for values in others]
    rest = "".join(f", '|', coalesce(CAST({values.sql} AS STRING), '')" for values in numbers)
    return first.like(f"concat(CAST({first.sql} AS STRING){rest})", "O") if others else first


def _offence(rule: Rule) -> str:
    """Which rows fail an expectation. The library decides whether it passes, but would fetch such rows."""
    given, (value, *other) = rule.arguments, (cast(Values, each).sql for each in rule.columns.values())
    inside = f"{value} IN ({', '.join(map(literal, given.get('value_set', [])))})"
    low = f"{value} {'<=' if given.get('strict_min') else '<'} {literal(given.get('min_value'))}"
    condition = {
        "ExpectColumnValuesToBeInSet": f"NOT {inside}",
        "ExpectColumnValuesToNotBeInSet": inside,
        "ExpectColumnValuesToBeBetween": f"{low} OR {value} > {literal(given.get('max_value'))}",
        "ExpectColumnValuesToNotBeNull": f"{value} IS NULL",
        "ExpectColumnValuesToBeUnique": f"{value} IS NOT NULL AND count(1) OVER (PARTITION BY {value}) > 1",
        "ExpectColumnPairValuesAToBeGreaterThanB": f"{value} < {''.join(other)}",
    }[rule.expectation]
    return f"coalesce({condition}, false)"


class SparkInspection(Inspection):
    lists_rows = False

    @cached_property
    def _definition(self) -> Any:
        datasource = new_context().data_sources.add_spark("creditproof", persist=False)
        return datasource.add_dataframe_asset("table").add_batch_definition_whole_dataframe("all")

    def _validate(self, table: Any, batch: list[Rule]) -> list[Outcome]:
        frame = cast(SparkTable, table).held
        values = {
            f"`{number}_{argument}`": cast(Values, column).sql
            for number, rule in enumerate(batch)
            for argument, column in rule.columns.items()
        }
        # The roles are there by name only, for the checks that a column exists.
        data = frame.select(**values, **dict.fromkeys(["present", *frame.held], "false"))
        rows = self._definition.get_batch({"dataframe": data})
        results = run_suite(table.name, rows, dict(enumerate(batch)), "BOOLEAN_ONLY")
        return [
            Outcome(
                results[number].expectation_config.type,
                bool(results[number].success),
                self._rows(table, frame.values(_offence(rule), "b"))
                if rule.per_row and not results[number].success
                else [],
            )
            for number, rule in enumerate(batch)
        ]

    def _validate_own(self, table: Any, expectations: list[Any]) -> list[OwnOutcome]:
        """On the columns as Spark types them. No row is fetched, so none is named."""
        data = cast(SparkTable, table).held.store.data
        own = data.select(*(f"c{at}" for at in range(len(table.columns)))).toDF(*table.columns)
        batch, outcomes = self._definition.get_batch({"dataframe": own}), []
        counts_only = {"result_format": "BASIC", "partial_unexpected_count": 0}
        for expectation in expectations:
            outcome = lacking_column(table, expectation)
            outcomes.append(
                outcome or outcome_of(expectation, batch.validate(expectation, result_format=counts_only), [])
            )
        return outcomes

    def _rows(self, table: Any, chosen: Any) -> Any:
        frame = cast(SparkTable, table).held
        ids = frame.select(chosen=chosen.sql, **frame.sql("id")).where("chosen") if "id" in frame else None
        return Found(frame.values(chosen.sql, "b").sum(), chosen, ids)

    def _mask(self, table: Any, rows: Any) -> Any:
        return rows.mask

    def _named(self, rows: Any) -> str:
        if not rows or rows.named is None:
            return "the table has no id to name them by"
        first = rows.named.select("id").orderBy("id").limit(ROWS_SHOWN).collect()
        ids = list(dict.fromkeys("(none)" if name is None else str(name)[:40] for (name,) in first))
        more = [f"{len(rows) - len(first):,} more"] * (len(rows) > len(first))
        return f"{'id' if len(ids) == 1 else 'ids'} {listed(ids + more, ROWS_SHOWN + 1)}"
