"""An LGD backtest of ten years of snapshots on two executor processes, with the driver's heap capped at 2 GB.

    python benchmarks/bench_spark.py [SNAPSHOT ROWS]

The defaults hold no estimates, so these are looked up. The baseline is the least that any such backtest must
do: one query that joins each year's snapshot to the next. CPU time and memory are read from Linux's /proc.
"""

import os
import sys
import tempfile
import time
from importlib.resources import files
from pathlib import Path

from timing import Cost, compare

import creditproof
from creditproof.validation.spark import session

MASTER = "local-cluster[2,1,2048]"  # two executors, each with one core and 2 GB
YEARS, LAST_YEAR, LIFE = 10, 2025, 8
LGDS = "array(0.05D, 0.12D, 0.2D, 0.28D, 0.36D, 0.45D, 0.54D, 0.63D, 0.72D, 0.82D)"


def uniform(*keys):
    return f"(pmod(xxhash64({', '.join(map(str, keys))}), 1000000007) / 1000000007D)"


def grade(year):
    return f"CAST(floor(8.5 * {uniform('id', 1)} + 1.5 * {uniform('id', year, 2)}) AS INT)"


def write(spark, rows, folder):
    """A facility stays eight years. A quarter then default, with a loss by their last grade but one."""
    slots = spark.range(rows).selectExpr(f"id div {YEARS} AS slot", f"CAST(id % {YEARS} AS INT) AS t")
    book = slots.selectExpr(
        f"slot * 10 + (t + slot % {LIFE}) div {LIFE} AS id",
        f"(t + slot % {LIFE}) % {LIFE} AS age",
        f"t + {LAST_YEAR - YEARS + 1} AS year",
    ).selectExpr(
        "*",
        f"get(array('car', 'card', 'loan'), CAST(3 * {uniform('id', 3)} AS INT)) AS segment",
        f"round(500 * exp(5 * {uniform('id', 4)}), 2) AS ead",
    )
    book.selectExpr(
        "id",
        "make_date(year, 12, 31) AS date",
        "segment",
        f"{grade('year')} + 1 AS grade",
        f"get({LGDS}, {grade('year')}) AS predicted_lgd",
        "ead",
    ).write.parquet(f"{folder}/portfolio")
    failed = book.where(f"age = {LIFE - 1} AND year < {LAST_YEAR} AND {uniform('id', 5)} < 0.25")
    mean = f"get({LGDS}, {grade(f'greatest(year - 1, {LAST_YEAR - YEARS + 1})')})"
    draw = uniform("id", 6)
    failed.selectExpr(
        "id",
        f"date_add(make_date(year + 1, 1, 1), CAST(360 * {uniform('id', 7)} AS INT)) AS default_date",
        f"if({uniform('id', 8)} < 0.1, CAST({draw} < {mean} AS DOUBLE), pow({draw}, 1 / {mean} - 1)) AS "
        "realised_lgd",
        "ead",
    ).write.parquet(f"{folder}/defaults")


def baseline(spark, folder):
    rows = spark.read.parquet(f"{folder}/portfolio")
    start = rows.selectExpr("id", "year(date) + 1 AS year", "grade")
    end = rows.selectExpr("id", "year(date) AS year", "grade AS end")
    return start.join(end, ["id", "year"], "full").groupBy("year", "grade", "end").count().collect()


def spark_home(folder):
    """A copy by links, since workers write their logs under Spark's home, which is the installed package."""
    for part in ("bin", "jars", "python"):
        Path(folder, part).symlink_to(Path(str(files("pyspark")), part))
    return str(folder)


def children(pid):
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    return sorted(int(child) for each in lists for child in each.read_text().split())


def cpu(pids):
    stats = (Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in pids)
    return sum(int(stat[11]) + int(stat[12]) for stat in stats) / os.sysconf("SC_CLK_TCK")


def peak_gib(pid):
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 2**20


def timed(name, work, drivers, executors):
    def clock():
        return time.perf_counter(), cpu(drivers), cpu(executors)

    before, result = clock(), work()
    elapsed, driving, executing = (end - start for start, end in zip(before, clock(), strict=True))
    print(
        f"  {name:24} {elapsed:6.0f} s elapsed; CPU {driving:6.0f} s in the driver, {executing:6.0f} s in "
        "the executors",
        flush=True,
    )
    return result, Cost(elapsed, driving + executing)


def measure(spark, rows, folder):
    write(spark, rows, folder)
    jvm = spark.sparkContext._jvm.ProcessHandle.current().pid()
    drivers, executors = [os.getpid(), jvm], children(jvm)
    assert len(executors) == 2
    moves, joined = timed("one join of the years", lambda: baseline(spark, folder), drivers, executors)
    tables = {"portfolio": f"{folder}/portfolio", "year": LAST_YEAR, "engine": "spark"}
    report, cost = timed(
        "backtest", lambda: creditproof.backtest(f"{folder}/defaults", **tables), drivers, executors
    )
    defaults, portfolio = report.analysis.inputs
    followed = sum(n for year, start, end, n in moves if year == LAST_YEAR and start and end)
    assert portfolio.rows_used == rows
    assert followed in [r.n for r in report.results if r.family == "transition"]
    heap = spark.sparkContext._jvm.Runtime.getRuntime().maxMemory()
    print(
        f"{rows:,} snapshot rows, {defaults.rows_used:,} defaults: {len(report.results)} results, "
        f"{report.verdict}"
    )
    print(
        f"The driver's heap limit is {heap / 2**30:.1f} GiB. Peak resident memory: {peak_gib(jvm):.1f} GiB "
        f"in its JVM, {peak_gib(os.getpid()):.1f} GiB in its Python, and "
        f"{max(map(peak_gib, executors)):.1f} GiB in the larger executor"
    )
    compare("The backtest over one join", cost, joined)


def main(rows=100_000_000):
    with tempfile.TemporaryDirectory() as folder:
        os.environ["SPARK_HOME"] = spark_home(folder)
        os.environ["PYSPARK_SUBMIT_ARGS"] = "--driver-memory 2g --conf spark.executor.memory=2g pyspark-shell"
        with session.start(MASTER) as spark:
            measure(spark, rows, folder)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
