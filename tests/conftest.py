import gc
import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock

from creditproof.cli.app import run
from creditproof.cli.demo.retail_book import draw_lgd

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
STORE_VARIABLES = ("CREDITPROOF_STORE", "CREDITPROOF_LEDGER_URL", "CREDITPROOF_KEY", "MLFLOW_TRACKING_URI")

gc.set_threshold(1_000_000)  # as the command does


@dataclass
class Finished:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def pytest_collection_modifyitems(items):
    """The longest files go first, so that no worker is left alone with one at the end."""
    longest = ("test_services.py", "test_spark.py", "test_docs.py", "test_approval.py", "test_install.py")
    items.sort(key=lambda item: item.path.name not in longest)


def pytest_collection_finish():
    gc.freeze()  # the libraries' objects last, so no collection need look at them again


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    """No test may reach a developer's store, or write into the checkout."""
    monkeypatch.chdir(tmp_path)
    for name in STORE_VARIABLES:
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def cli(capsys):
    """Runs a command line in this process, which saves importing the libraries again."""

    def call(*arguments):
        capsys.readouterr()
        code = run([str(argument) for argument in arguments])
        return Finished(code, *capsys.readouterr())

    return call


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Installs a package's folder with pip, for this test alone."""
    site = tmp_path / "site"

    def pip(folder):
        options = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--target", site]
        subprocess.run([sys.executable, "-m", "pip", "install", *options, folder.resolve()], check=True)
        monkeypatch.syspath_prepend(site)
        return site

    yield pip
    for module in site.glob("*.py"):
        sys.modules.pop(module.stem, None)


@pytest.fixture(scope="session")
def shared_data():
    def find(name):
        if not (SHARED_DATA / name).exists():
            pytest.skip(f"{name} is third-party data that is not shipped with the project")
        return SHARED_DATA / name

    return find


@pytest.fixture(scope="session")
def book():
    """Makes a table of defaults over five years, from a model that is right unless `shift` says otherwise."""

    def make(
        n=2000, seed=0, estimates=(0.1, 0.25, 0.4, 0.55, 0.7), names=None, shift=0.0, segments=("a", "b")
    ):
        rng = np.random.default_rng(seed)
        grade = rng.integers(0, len(estimates), n)
        predicted = np.array(estimates)[grade]
        return pd.DataFrame(
            {
                "id": [f"F{number}" for number in range(n)],
                "default_date": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 1827, n), "D"),
                "segment": rng.choice(segments, n),
                "grade": np.array(names or range(1, len(estimates) + 1)).astype(str)[grade],
                "predicted_lgd": predicted,
                "realised_lgd": draw_lgd(rng, (np.array(estimates) + shift)[grade]).round(6),
                "ead": rng.lognormal(9, 1, n).round(),
            }
        )

    return make


@pytest.fixture(scope="session")
def find():
    """Picks one result from a report."""

    def pick(report, test, weight="count", **scope):
        (found,) = (r for r in report.results if (r.test, r.weight, r.scope) == (test, weight, scope))
        return found

    return pick


@pytest.fixture(scope="session")
def made_once(tmp_path_factory, worker_id):
    """Gives a folder that `make` fills once for all workers. Copy it before changing anything in it."""
    base = tmp_path_factory.getbasetemp()
    base = base if worker_id == "master" else base.parent

    def folder_of(name, make):
        folder, done = base / name, base / f"{name}.done"
        with FileLock(base / f"{name}.lock"):
            if not done.exists():
                folder.mkdir()
                make(folder)
                done.touch()
        return folder

    return folder_of


@pytest.fixture(scope="session")
def demo(made_once):
    def make(folder):
        assert run(["demo", str(folder)]) == 0

    return made_once("demo", make)
