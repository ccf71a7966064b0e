"""What a reader needs to know about the tests by horizon."""

from ...records import column
from ...results import Description

ACCURACY = "performance.accuracy_ratio"
LEVEL = "calibration.cumulative_pd"
DYNAMIC_R2 = "calibration.dynamic_r2"
_DEFAULTS = column("defaults", "Defaults", "count")

PERFORMANCE = {
    ACCURACY: Description(
        title="Accuracy ratio",
        question="How far is the ranking from chance, on the way to perfect?",
        method="2·AUC − 1. For a horizon, in months, it ranks the cumulative PD of every firm-month whose "
        "whole horizon lies inside the data. A firm that leaves or is lost to view counts as no default. The "
        "interval is clustered by firm. Without a horizon, it is that of the one-year PD at each year's "
        "start.",
        threshold="A horizon is amber under {amber:g}, or when it has lost {fall} of its figure in "
        "development. Green needs {min_defaults} firms that defaulted.",
        statistic="Accuracy ratio",
        columns=[
            column("initial", "In development"),
            _DEFAULTS,
            column("low", "Lower"),
            column("high", "Upper"),
            column("benchmark", "Benchmark"),
        ],
    )
}
CALIBRATION = {
    LEVEL: Description(
        title="Cumulative PD by horizon",
        question="Over each horizon, do as many default as the model says?",
        method="The Aalen-Johansen default rate, which allows for other exits and for firms lost to view, as "
        "a multiple of the mean cumulative PD. The interval and the one-sided p are clustered by firm, and "
        "take firms to be independent.",
        threshold="Amber from {amber:g} times the PD and red from {red:g}; amber also for a PD "
        "{conservative:g} times the rate. Green needs {min_defaults} firms that defaulted, and must rule out "
        "{serious:g} times.",
        statistic="Multiple",
        unit="ratio",
        columns=[
            _DEFAULTS,
            column("predicted", "PD", "rate"),
            column("realised", "Default rate", "rate"),
            column("low", "Lower", "rate"),
            column("high", "Upper", "rate"),
        ],
    ),
    DYNAMIC_R2: Description(
        title="Dynamic R²",
        question="Does the model foresee the portfolio's default rate better than its recent past does?",
        method="1 − the squared errors of each month's mean cumulative PD, over those of the rate realised "
        "in the same horizon up to that month. Under 0, that trailing rate was the better forecast. n counts "
        "months, whose horizons overlap. It is given up to five years.",
        statistic="Dynamic R²",
    ),
}
