"""The backtest of an EAD that is estimated directly: a t-test on amounts."""

from collections.abc import Callable, Mapping

import pandas as pd

from .....models.base import Model
from ....policy import Policy
from ....results import Analysis
from ....tables import Source
from ....wording import counted, money
from ...families.mean_gap import MeanGap
from ...settings import BacktestSettings
from ...steps import overview
from ..single_test import summed_up
from .checked import read_and_check

__all__ = ["read_and_check", "run"]
_COLUMNS = {"drawn_at_default": "realised", "predicted_ead": "predicted"}


def run(
    sources: Mapping[str, Source],
    settings: BacktestSettings,
    policy: Policy,
    model: Model | None,
    progress: Callable[[str], None],
) -> tuple[Analysis, dict[str, pd.DataFrame]]:
    progress("Reading and checking the data")
    checked = read_and_check(sources, settings, policy, model)
    rows, limits = checked.defaults.frame.rename(columns=_COLUMNS), policy.overlaid(policy.values["ead"])
    test = MeanGap("estimated EAD", rows, settings.year, limits, amounts=True)
    progress(f"Testing {counted(len(test.current), 'default')}")
    totals = {
        f"{name} EAD": money(test.current[key].sum())
        for name, key in (("Estimated", "predicted"), ("Realised", "realised"))
    }
    analysis = Analysis(
        title="EAD backtest",
        facts={"Sample": counted(len(test.current), "default"), **totals},
        **summed_up(
            test, overview.suspect_estimates(test.current, policy), "2.9.3.2", "Defaults of the year."
        ),
        **overview.provenance(checked.inspection, settings, policy),
    )
    return analysis, overview.listings(checked.inspection, checked.defaults, "predicted_ccf")
