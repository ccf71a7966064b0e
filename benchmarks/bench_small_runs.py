"""The commands that a user waits for most often, against the import of the library that each stands on.

    python benchmarks/bench_small_runs.py [ROUNDS]

The ledger is that of the demo's whole story, so there are findings and changes to list.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

from timing import as_command, compare, side_by_side

CREDITPROOF = [sys.executable, "-W", "ignore", "-m", "creditproof"]
LISTS = ("finding list", "audit log", "change list", "model list")


def _importing(library, folder):
    # From a file, since PySpark ends a `python -c` that imports it.
    script = Path(folder, f"import_{library}.py")
    script.write_text(f"import {library}")
    return [sys.executable, "-W", "ignore", script]


def main(rounds=5):
    with tempfile.TemporaryDirectory() as folder:
        plain, story = Path(folder, "plain"), Path(folder, "story")
        as_command([*CREDITPROOF, "demo", plain])
        as_command([*CREDITPROOF, "demo", story, "--story"])
        works = {"import great_expectations": _importing("great_expectations", folder)}
        works["backtest"] = [*CREDITPROOF, "backtest", "backtest.toml"]
        costs = side_by_side(works, rounds, partial(as_command, folder=plain))
        works = {"import mlflow": _importing("mlflow", folder)}
        works |= {name: [*CREDITPROOF, *name.split()] for name in LISTS}
        costs |= side_by_side(works, rounds, partial(as_command, folder=story))
    checks = costs["import great_expectations"]
    met = [compare("The demo's recorded backtest over the import", costs["backtest"], checks, at_most=1.15)]
    for name in LISTS:
        met.append(compare(f"{name} over MLflow's import", costs[name], costs["import mlflow"], at_most=0.5))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
