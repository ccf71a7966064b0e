"""The whole `backtest` command on a CSV file, to the finished report.

    python benchmarks/bench_backtest.py [ROWS] [TIMES AS MANY]

The baseline is a process that imports Great Expectations and reads the same file with pandas.
"""

import json
import multiprocessing
import sys
import tempfile
from pathlib import Path

from timing import as_command, compare, fits, side_by_side

BASELINE = (
    "import sys, warnings; warnings.simplefilter('ignore'); import great_expectations, pandas; "
    "pandas.read_csv(sys.argv[1], parse_dates=['default_date', 'closed_date'])"
)


def _write(rows, path):
    from bench_reading import simulated_defaults

    simulated_defaults(rows).to_csv(path, index=False)


def _file(folder, rows):
    # In another process, since a child's peak memory starts from its parent's.
    path = Path(folder) / f"{rows}.csv"
    writer = multiprocessing.Process(target=_write, args=(rows, path))
    writer.start()
    writer.join()
    return path


def _backtest(path):
    return [
        sys.executable,
        "-W",
        "ignore",
        "-m",
        "creditproof",
        "backtest",
        path,
        "--json",
        "--out",
        path.with_suffix(""),
    ]


def main(rows=1_000_000, times=10):
    with tempfile.TemporaryDirectory() as folder:
        small = _file(folder, rows)
        script = Path(folder) / "baseline.py"
        script.write_text(BASELINE)
        works = {"baseline": [sys.executable, script, small], "backtest": _backtest(small)}
        costs = side_by_side(works, 5, as_command)
        if times > 1:
            costs |= side_by_side({"larger": _backtest(_file(folder, rows * times))}, 1, as_command)
        read = json.loads((small.with_suffix("") / "results.json").read_text())["inputs"][0]["rows_read"]
        assert read == rows
    met = [compare(f"{rows:,} rows over the baseline", costs["backtest"], costs["baseline"], at_most=1.2)]
    met.append(fits(f"{rows:,} rows", costs["backtest"], gigabytes=1.0))
    if times > 1:
        met.append(compare(f"{times} times the rows", costs["larger"], costs["backtest"], at_most=times))
        met.append(fits(f"{times} times the rows", costs["larger"], gigabytes=3.0))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
