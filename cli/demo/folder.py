"""The demo: a simulated retail book, its model and its settings, which double as the user's template."""

from pathlib import Path

from ...errors import InputError
from ...governance.jobs.backtest import Progress, run_job
from ...governance.jobs.backtest_file import load_job
from ...governance.store.model_files import load_model
from ...governance.store.registry import register
from ...governance.store.store import Store
from ...reports.files import replace_files
from ...reports.report import Report
from .examples import example_files
from .retail_book import DISCOUNT_RATE, GRADE_LGD, LAST_YEAR, retail_ledgers

NAME = "retail-lgd"
_MODEL = 'kind = "lgd-grades"\ndescription = "Simulated retail book"\n\n[grades]\n' + "".join(
    f"{grade} = {lgd:.2f}\n" for grade, lgd in GRADE_LGD.items()
)
_SETTINGS = f"""\
# Run with: creditproof backtest backtest.toml
# Paths are relative to this file. The demo's data are simulated.
defaults = "defaults.csv"    # one row per default
portfolio = "portfolio.csv"  # optional: one row per facility and date
cashflows = "cashflows.csv"  # optional: one row per payment after default
discount_rate = {DISCOUNT_RATE}         # realised LGD is computed from the cash flows, at this rate
model = "{NAME}/1"       # optional: the run is recorded against this version
year = {LAST_YEAR}                  # the workouts closed in this year; earlier ones are the reference
drivers = ["ltv", "months_on_book"]
out = "report"
# policy = "policy.toml"     # your own thresholds; `creditproof policy` prints the defaults
# fail_on = "red"            # exit with 1 at this verdict

[map]
# realised_lgd = "LGD_OBS"   # for a column that is not found by its name

[report]
bank = "Demo bank (simulated data)"
currency = "EUR"
# logo = "logo.png"
# commentary = {{ summary = "summary.md", calibration = "calibration.md" }}
"""


def _files() -> dict[str, str]:
    defaults, portfolio, flows = retail_ledgers()
    tables = {"defaults.csv": defaults, "portfolio.csv": portfolio, "cashflows.csv": flows}
    texts = {name: rows.to_csv(index=False, lineterminator="\n") for name, rows in tables.items()}
    for name, source in {"README.md": "readme.md", "reviews.toml": "reviews.toml"}.items():
        texts[name] = Path(__file__).with_name(source).read_text(encoding="utf-8")
    return texts | {"model.toml": _MODEL, "backtest.toml": _SETTINGS} | example_files()


def write_demo(folder: Path) -> None:
    """Write the demo's files. One that holds anything else is somebody's work, and stops the demo."""
    files = {name: text.encode() for name, text in _files().items()}
    for name, data in files.items():
        if (folder / name).is_file() and (folder / name).read_bytes() != data:
            raise InputError(
                f"{folder / name} is not the demo's own, and will not be overwritten. Run your files with "
                "`creditproof backtest`, or give the demo another folder."
            )

    def write(staging: Path) -> None:
        for name, data in files.items():
            (staging / name).parent.mkdir(parents=True, exist_ok=True)
            (staging / name).write_bytes(data)

    replace_files(folder, write)


def run_demo(folder: Path, progress: Progress) -> Report:
    progress(f"Writing a simulated retail book to {folder}")
    write_demo(folder)
    progress(f"Registering the model {NAME}")
    store = Store.open(folder / ".creditproof")
    version, _ = register(store, NAME, load_model(folder / "model.toml"))
    report = run_job(load_job(folder / "backtest.toml", {"model": str(version)}), progress, store)
    report.save(folder / "report")
    return report
