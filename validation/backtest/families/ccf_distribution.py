"""How widely do realised CCFs spread?"""

from ...records import column
from ...results import Description
from ...verdicts.judging import Measurement
from ...wording import counted
from ..samples.defaults import CcfSample
from ..samples.quantiles import quantiles_of
from .definitions import Test

TEST = "calibration.quantiles"
QUANTILES = {"minimum": 0, "5%": 0.05, "25%": 0.25, "median": 0.5, "75%": 0.75, "95%": 0.95, "maximum": 1}


def distribution(sample: CcfSample, year: int | None) -> Measurement:
    realised = sample.rows["realised"][sample.rows["year"] == year] if year else sample.rows["realised"]
    quantiles = dict(zip(QUANTILES, quantiles_of(realised, list(QUANTILES.values())), strict=True))
    apart = int((sample.no_undrawn == year).sum()) if year else len(sample.no_undrawn)
    text = f"Half of the realised CCFs lie between {quantiles['25%']:.0%} and {quantiles['75%']:.0%}."
    if apart:
        text += f" {counted(apart, 'default')} without an undrawn amount had none."
    details = quantiles | {"no_undrawn": apart}
    return Measurement(
        TEST, {}, "count", len(realised), quantiles["median"], None, text, details, judged=False
    )


_DESCRIPTION = Description(
    title="Distribution of realised CCF",
    question="How widely do realised CCFs spread?",
    method="Quantiles, with linear interpolation. A realised CCF is neither floored nor capped. A "
    "facility with no undrawn amount has none, and is counted apart.",
    statistic="Median",
    unit="percent",
    columns=[
        *(column(name, name.capitalize(), "percent") for name in QUANTILES if name != "median"),
        column("no_undrawn", "No undrawn amount", "count"),
    ],
)
TESTS = (Test(TEST, ("ccf",), lambda sample: [distribution(sample, sample.year)], _DESCRIPTION),)
