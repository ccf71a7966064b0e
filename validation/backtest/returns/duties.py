"""What article 185 of Regulation (EU) 575/2013 asks of validation, and where a backtest shows it."""

from ...results import Duty

ARTICLE_185 = [
    Duty(
        name="Article 185(a)",
        text="Have sound systems that validate the accuracy and consistency of every risk parameter.",
        evidence=["performance", "homogeneity", "checks"],
    ),
    Duty(
        name="Article 185(b)",
        text="Compare outcomes with estimates for each grade, at least yearly and on the longest history, "
        "and analyse the causes of deviations.",
        evidence=["calibration", "stability", "transition"],
    ),
    Duty(
        name="Article 185(c)",
        text="Use other quantitative tools, and compare with external benchmarks.",
        evidence=["benchmarking", "performance"],
    ),
    Duty(
        name="Article 185(d)",
        text="Keep methods and data consistent through time, and document changes.",
        evidence=["rows", "mapping", "versions"],
    ),
    Duty(
        name="Article 185(e)",
        text="Have internal standards for when a deviation casts doubt on an estimate, and raise estimates "
        "when outcomes stay above them.",
        evidence=["policy", "calibration"],
    ),
]
