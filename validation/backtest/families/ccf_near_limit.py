"""The facilities near their limit have no stable CCF. Was the EAD that their estimates give high enough?"""

from collections.abc import Iterator
from dataclasses import replace

from ...records import column
from ...results import Description, Finding, Result
from ...verdicts.family import breached, finding
from ...verdicts.judging import Measurement
from ..samples.defaults import CcfSample
from .causes import left_short
from .definitions import Test
from .mean_gap import t_test_on

TEST = "calibration.near_limit"


def _measure(sample: CcfSample) -> Iterator[Measurement]:
    amounts = sample.near_limit and replace(sample.near_limit, year=sample.year, philosophy=sample.philosophy)
    if amounts and len(amounts.tested):
        measured = t_test_on(amounts, {}, amounts.tested)
        yield replace(
            measured, test=TEST, concerns=[c for c in measured.concerns if c.name != "conservative"]
        )


def _findings(sample: CcfSample, results: list[Result]) -> Iterator[Finding]:
    for lead in breached(results):
        gap = lead.details["gap"]
        shortfall = gap / (1 + gap)
        text = f"The book near its limit is underestimated. {lead.reason} "
        text += left_short(sample.near_limit or sample, shortfall)
        action = "Estimate its EAD directly: a CCF cannot cover drawings beyond the limit."
        yield finding(lead, text, action, gap, lead.details["amount"], shortfall=shortfall, cause="level")


_DESCRIPTION = Description(
    title="Facilities near their limit",
    question="Where little was undrawn, did the exposure at default exceed its estimate?",
    method="The one-sided t-test on the amount drawn at default less drawn + CCF × undrawn, for the "
    "facilities whose CCF is too unstable to judge.",
    threshold="The limits are those of the EAD backtest.",
    statistic="t",
    columns=[
        column("predicted", "Estimated", "money"),
        column("realised", "Realised", "money"),
        column("gap", "Gap", "percent"),
        column("adjusted_pvalue", "Judged p", "pvalue"),
    ],
)
TESTS = (Test(TEST, ("ccf",), _measure, _DESCRIPTION, findings=_findings),)
