"""Reading a clean CSV of defaults, against `pandas.read_csv` with its dates parsed.

    python benchmarks/bench_reading.py [ROWS]

Both are timed in turn in one run. Exits with 1 if the ratio of elapsed times is above 1.3. The reader uses
up to four threads, so on one core or a busy machine expect the ratio of CPU times, which is printed too.
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from creditproof.validation.tables import read_table
from creditproof.validation.tables.lgd import DEFAULTS

TARGET = 1.3
ROUNDS = 9
DATES = ["default_date", "closed_date"]


def simulated_defaults(rows):
    random = np.random.default_rng(1)
    grade = random.integers(1, 9, rows)
    default_date = np.datetime64("2012-01-01") + random.integers(0, 3650, rows)
    closed_date = default_date + random.integers(30, 1000, rows)
    closed_date[random.random(rows) < 0.05] = np.datetime64("NaT")
    return pd.DataFrame(
        {
            "id": [f"L{number:08d}" for number in range(rows)],
            "default_date": default_date,
            "closed_date": closed_date,
            "segment": random.choice(["mortgage", "cards", "auto", "small business"], rows),
            "grade": grade,
            "score": random.normal(600, 80, rows).round(1),
            "predicted_lgd": grade / 10,
            "realised_lgd": random.beta(0.5, 0.6, rows).round(6),
            "ead": random.lognormal(10, 1, rows).round(2),
        }
    )


def timed(read):
    cpu, wall = time.process_time(), time.perf_counter()
    read()
    return time.process_time() - cpu, time.perf_counter() - wall


def main(rows):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "defaults.csv"
        simulated_defaults(rows).to_csv(path, index=False)
        readers = {
            "creditproof": lambda: read_table(path, DEFAULTS).frame,
            "pandas": lambda: pd.read_csv(path, parse_dates=DATES),
        }
        ours, theirs = (read() for read in readers.values())
        for column in ["realised_lgd", "ead", *DATES]:
            np.testing.assert_array_equal(ours[column], theirs[column])
        rounds = [{name: timed(read) for name, read in readers.items()} for _ in range(ROUNDS)]
    cpu, wall = ({n: statistics.median(r[n][clock] for r in rounds) for n in readers} for clock in (0, 1))
    for name in readers:
        print(f"{name:12} {cpu[name]:.2f} s CPU, {wall[name]:.2f} s elapsed")
    ratio, cpu_ratio = (times["creditproof"] / times["pandas"] for times in (wall, cpu))
    print(f"{rows:,} rows, median of {ROUNDS}: ratio {ratio:.2f} (at most {TARGET}), by CPU {cpu_ratio:.2f}")
    return int(ratio > TARGET)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000))
