"""The t-tests of ELBE and of LGD in default, at default and 1, 3, 5 and 7 years on."""

from collections.abc import Callable, Mapping

import pandas as pd

from .....models.base import Model
from ....policy import Policy
from ....results import Analysis
from ....tables import Source
from ....wording import counted
from ...families.mean_gap import MeanGap, place
from ...settings import BacktestSettings
from ...steps import overview
from ..single_test import summed_up
from .checked import read_and_check

__all__ = ["read_and_check", "run"]
_NAMES = {"elbe": ("ELBE", "2.7"), "lgd_in_default": ("LGD in default", "2.8")}
_SAMPLE = "Workouts closed in the year, seen at default and 1, 3, 5 and 7 years on if still open then."


def run(
    sources: Mapping[str, Source],
    settings: BacktestSettings,
    policy: Policy,
    model: Model | None,
    progress: Callable[[str], None],
) -> tuple[Analysis, dict[str, pd.DataFrame]]:
    progress("Reading and checking the data")
    checked = read_and_check(sources, settings, policy, model)
    table, (name, section) = checked.table, _NAMES[checked.role]
    rows = table.frame.rename(columns={"realised_lgd": "realised", checked.role: "predicted"})
    limits = policy.overlaid(policy.values[settings.parameter or ""])
    # A best estimate has no margin, so it can be wrong either way.
    test = MeanGap(name, rows, settings.year, limits, two_sided=checked.role == "elbe")
    progress(f"Testing {counted(len(test.current), 'estimate')}")
    scope, first = test.wholes(test.current)[0]
    when = f" {place(scope)}" * bool(scope)
    sample = (
        _SAMPLE if table.has("closed_date") else "The data has no closed_date, so all rows count as closed."
    )
    analysis = Analysis(
        title=f"{name} backtest",
        facts={
            "Sample": counted(len(test.current), "estimate"),
            f"{name}{when}": f"{first['predicted'].mean():.1%}",
            f"Realised LGD{when}": f"{first['realised'].mean():.1%}",
        },
        **summed_up(test, checked.caveats, section, sample),
        **overview.provenance(checked.inspection, settings, policy),
    )
    return analysis, overview.listings(checked.inspection, table, checked.role)
