"""What the report says about each step and method."""

from ...records import column
from ...results import Description

_ADD_ON = [column("long_run", "Long-run", "percent"), column("add_on", "Add-on", "points")]


def _method(title: str, question: str, method: str) -> Description:
    return Description(
        title=title,
        question=question,
        method=method,
        statistic="Downturn LGD",
        unit="percent",
        columns=[*_ADD_ON, column("unfloored", "Before the floor", "percent")],
    )


TESTS = {
    "downturn.lgd": Description(
        title="Downturn LGD",
        question="What LGD should capital allow for?",
        method="The policy's method is {method}. With auto it is observed, where the downturn years have "
        "{min_defaults} defaults; else regression, where LGD rises significantly; else add_on. No method "
        "goes below the long-run LGD.",
        statistic="Downturn LGD",
        unit="percent",
        columns=[*_ADD_ON, column("method", "Method", "text"), column("reference", "Reference", "percent")],
    ),
    "downturn.years": Description(
        title="Step 1: downturn years",
        question="Which years were a downturn?",
        method="{rule} The same years hold for every segment.",
        statistic="Years",
        unit="count",
    ),
    "downturn.dependence": Description(
        title="Step 2: LGD against the default rate",
        question="Does LGD rise with the default rate?",
        method="The unweighted regression of yearly LGD on the default rate. The p-value is one-sided, and "
        "takes the years to be independent.",
        statistic="Slope",
        unit="ratio",
        columns=[column("intercept", "Intercept"), column("r_squared", "R²", "percent")],
    ),
    "downturn.long_run": Description(
        title="Long-run LGD",
        question="What is lost over the whole cycle?",
        method="The mean over all years, weighted by their defaults.",
        statistic="Long-run LGD",
        unit="percent",
    ),
    "downturn.observed": _method(
        "Observed in downturn",
        "What was lost in the downturn years?",
        "Their mean LGD, weighted by their defaults.",
    ),
    "downturn.regression": _method(
        "Regression estimate",
        "What does the regression give for a downturn?",
        "The fitted LGD at the policy's regression_rate; else at the mean default rate of the downturn "
        "years; else at the threshold.",
    ),
    "downturn.fed": _method(
        "Federal Reserve mapping",
        "What does the linear mapping give?",
        "The mapping that the Federal Reserve proposed in 2006.",
    ),
    "downturn.add_on": _method(
        "Fixed add-on", "What does a fixed add-on give?", "A last resort, where the data hold no downturn."
    ),
    "downturn.reference": _method(
        "Worst years (reference)",
        "What was lost in the worst years?",
        "The plain mean of the {worst_years} highest yearly LGDs. It is for comparison only.",
    ),
    "downturn.waterfall": _method(
        "Waterfall add-on",
        "What does the claim's place in the capital structure add?",
        "The long-run LGD plus the rise in the claim's LGD when a firm's mean recovery falls from 50% to 45% "
        "and is paid out strictly by rank. An independent implementation of a published method.",
    ),
}
