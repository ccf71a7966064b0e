"""What the report says about each figure of a workout analysis."""

from ...records import column
from ...results import Description

INTERVAL = [column("low", "Lower", "points"), column("high", "Upper", "points")]
TESTS = {
    "workout.long_run_lgd": Description(
        title="Long-run LGD",
        question="What share of the exposure is lost, over all cases?",
        method="Exposure at default plus drawings and costs less recoveries, discounted to the default date "
        "(annual compounding, actual/365), over the exposure. {averaging} The mean by count is that of "
        "article 181 of Regulation (EU) 575/2013.",
        statistic="Long-run LGD",
        unit="percent",
        columns=[
            column("closed_only", "Closed cases only", "percent"),
            column("open", "Open cases", "count"),
            column("cure_rate", "Cured, of closed", "percent"),
            column("ead", "Exposure", "money"),
        ],
        trend="statistic",
    ),
    "workout.history": Description(
        title="Length of history",
        question="Do the defaults cover enough years?",
        method="The months from the first default to the last. The class comes from asset_class, or from a "
        "market whose name says retail or corporate.",
        threshold="Amber under {retail_years} years for retail and {other_years} for other classes.",
        statistic="Years",
        unit="ratio",
        columns=[column("minimum", "Minimum", "count")],
    ),
    "workout.exposure_ratio": Description(
        title="Exposure ratio",
        question="How many times the amount due at default is the whole exposure?",
        method="The mean over accelerated loans. It gives the exposure of the other loans of the same "
        "product and default year, where the file has none. A year with no accelerated loan takes its "
        "product's mean.",
        statistic="Ratio",
        unit="ratio",
    ),
    "workout.parameter_update": Description(
        title="Yearly update",
        question="Does this year's LGD, or exposure ratio, differ from last year's?",
        method="Last year's cases are inside this year's sample, so Welch's t-test compares the independent "
        "parts: the cases that the last year added, and those before. The gap in the ratio is relative.",
        threshold="LGD: amber from {amber:points} either way, red from {red:points}. Ratio: "
        "{amber_ratio:.0%} and {red_ratio:.0%}.",
        statistic="Gap",
        unit="points",
        columns=[
            *INTERVAL,
            column("last_year", "Last year"),
            column("added", "Added cases"),
            column("this_year", "This year"),
        ],
    ),
    "workout.representativity": Description(
        title="Closed against open cases",
        question="Do closed and open cases recover alike at equal age?",
        method="Among the cases that were still in workout at that age: recovery so far of those that have "
        "closed since, less that of those still open, by exposure (Welch's t-test).",
        threshold="Amber from {amber:points} either way, red from {red:points}.",
        statistic="Gap",
        unit="points",
        columns=[
            *INTERVAL,
            column("months", "At month", "count"),
            column("closed", "Closed", "percent"),
            column("open", "Open", "percent"),
        ],
    ),
    "workout.triangle": Description(
        title="Recovery triangles",
        question="How much has come in by each age?",
        method="Recoveries over exposure, undiscounted and before costs: among the defaults that lasted at "
        "least so many months, and for each default year. The table gives the rate at the last age.",
        statistic="Recovered",
        unit="percent",
    ),
}
