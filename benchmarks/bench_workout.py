"""Realised LGD from two CSV files, against `pandas.read_csv` on them.

    python benchmarks/bench_workout.py [DEFAULTS]

There are twenty flows for each default. The time covers reading, checking, discounting and completing; not
importing the libraries, nor writing. Exits with 1 if the ratio of elapsed times is above 3, or the memory
above 4 GB. Each side runs in a process of its own, so that its memory can be measured. The checks' process
is not in the CPU time or the memory.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from creditproof.validation.checks import rules, second_process
from creditproof.validation.checks.alongside import alongside
from creditproof.validation.checks.batches import Batch
from creditproof.validation.checks.inspection import Inspection
from creditproof.validation.estimation.workout.losses import work_out
from creditproof.validation.policy import Policy
from creditproof.validation.tables import read_tables
from creditproof.validation.tables.lgd import CASHFLOWS, WORKOUTS

TARGET, GIGABYTES, FLOWS, RATE, ROUNDS = 3.0, 4.0, 20, 0.05, 2


def write(folder, size):
    """Flows are in order of date, as in a ledger. Returns the mean LGD of the closed cases."""
    rng = np.random.default_rng(1)
    ids, ead = pa.array([f"L{number:08d}" for number in range(size)]), rng.lognormal(10, 1, size).round(2)
    start, length = np.datetime64("2012-01-01") + rng.integers(0, 3650, size), rng.integers(60, 1000, size)
    is_open = (rng.random(size) < 0.4) & (start > np.datetime64("2020-01-01"))
    defaults = {"id": ids, "default_date": start, "closed_date": pa.array(start + length, mask=is_open)}
    defaults |= {"product": rng.choice(["mortgage", "card", "car"], size), "ead": ead}
    case = np.repeat(np.arange(size), FLOWS)
    age, kind = rng.integers(0, length[case]), rng.choice(3, len(case), p=[0.85, 0.1, 0.05])
    amount = (ead[case] * rng.random(len(case)) * 0.08).round(2)
    lost = ead + np.bincount(case, np.where(kind, 1, -1) * amount / (1 + RATE) ** (age / 365))
    order = np.argsort(start[case] + age, kind="stable")
    flows = {"id": ids.take(case[order]), "date": (start[case] + age)[order]}
    flows |= {"kind": pa.array(["recovery", "cost", "drawing"]).take(kind[order]), "amount": amount[order]}
    for name, columns in (("defaults", defaults), ("flows", flows)):
        with (folder / f"{name}.csv").open("wb") as file:
            file.write(",".join(columns).encode() + b"\n")
            options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
            pyarrow.csv.write_csv(pa.table(columns), file, options)
    return (lost / ead)[~is_open].mean()


@alongside
def with_creditproof(folder):
    tables = read_tables([(folder / "defaults.csv", WORKOUTS), (folder / "flows.csv", CASHFLOWS)])
    return work_out(*tables, Inspection(tables), Policy.load(), RATE).rows["realised_lgd"].mean()


def with_pandas(folder):
    return sum(map(len, [pd.read_csv(folder / name) for name in ("defaults.csv", "flows.csv")]))


def with_pandas_and_dates(folder):
    dates = {"defaults.csv": ["default_date", "closed_date"], "flows.csv": ["date"]}
    return sum(map(len, [pd.read_csv(folder / name, parse_dates=names) for name, names in dates.items()]))


def timed(compute, folder):
    second_process.ask(Batch("none", [], 0, {0: rules.has_rows()}))()  # waits until the checks have loaded
    cpu, wall = time.process_time(), time.perf_counter()
    value = compute(folder)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - wall, time.process_time() - cpu, peak / 1e9, value


def apart(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main(size):
    with tempfile.TemporaryDirectory() as name:
        expected = apart(write, Path(name), size)
        sides = (with_creditproof, with_pandas, with_pandas_and_dates)
        rounds = [[apart(timed, side, Path(name)) for side in sides] for _ in range(ROUNDS)]
    ours, theirs, dated = (min(times) for times in zip(*rounds, strict=True))
    np.testing.assert_allclose(ours[3], expected, rtol=1e-9)
    for name, (wall, cpu, peak, _) in (("creditproof", ours), ("pandas", theirs), ("with dates", dated)):
        print(f"{name:12} {wall:.1f} s elapsed, {cpu:.1f} s CPU, {peak:.2f} GB")
    ratio = ours[0] / theirs[0]
    print(
        f"{size:,} defaults, best of {ROUNDS}: ratio {ratio:.2f} (at most {TARGET}), by CPU "
        f"{ours[1] / theirs[1]:.2f}"
    )
    return int(ratio > TARGET or ours[2] > GIGABYTES)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000))
