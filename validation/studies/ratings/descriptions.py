"""What a reader needs to know about each descriptive result."""

from ...records import column
from ...results import Description

COVERAGE, CONCENTRATION, DISTRIBUTION = "ratings.coverage", "ratings.concentration", "ratings.distribution"
CHANGES, MAGNITUDE = "ratings.changes", "ratings.magnitude"
AGREEMENT, TRANSITION = "ratings.agreement", "ratings.transition"

TESTS = {
    COVERAGE: Description(
        title="Coverage",
        question="How much of the book does each agency rate?",
        method="The names that it ever rated, as a share of all in the file. A name's balance is its "
        "earliest, and its vintage the year of its first row, unless a column gives it.",
        statistic="Share",
        unit="percent",
        columns=[column("balance", "Balance", "money")],
    ),
    CONCENTRATION: Description(
        title="Concentration",
        question="Do a few agencies give most of the ratings?",
        method="The Herfindahl index: the sum of the squared percentage shares of all ratings, counting "
        "one for each name and agency. One agency alone gives 10,000, and four equal ones 2,500.",
        statistic="Herfindahl",
        unit="count",
    ),
    DISTRIBUTION: Description(
        title="First and last ratings",
        question="Where did the names start, and where did they end?",
        method="Notches run from 1 for AAA to 22 for default; 10 and better is investment grade. The last "
        "rating of a withdrawn name is the one before the withdrawal.",
        statistic="Mean notch",
        unit="ratio",
        columns=[column("investment_grade", "Investment grade", "percent")],
    ),
    CHANGES: Description(
        title="Changes",
        question="How often do ratings change, and does that go with who rates the name?",
        method="A change is a move to another notch. An affirmation, a withdrawal and a new rating after a "
        "withdrawal are none. Names are watched for different lengths of time, and nothing adjusts for that.",
        statistic="Changed",
        unit="percent",
        columns=[
            column("changes", "Changes", "count"),
            column("changes_per_name", "Per name", "ratio"),
            column("affirmations", "Affirmations", "count"),
            column("withdrawals", "Withdrawals", "count"),
        ],
    ),
    MAGNITUDE: Description(
        title="Size of changes",
        question="How far do ratings move, and how many fall from investment grade?",
        method="Each change in notches, where positive is down. A fall from investment grade is a change "
        "from notch 10 or better to 11 or worse. A name's largest fall runs from its best rating so far to a "
        "later worst, with no withdrawal between.",
        statistic="Mean move",
        unit="ratio",
        columns=[
            column("upgrades", "Up", "count"),
            column("mean_up", "Mean up", "ratio"),
            column("downgrades", "Down", "count"),
            column("mean_down", "Mean down", "ratio"),
            column("falls_from_investment_grade", "Falls from investment grade", "count"),
        ],
    ),
    AGREEMENT: Description(
        title="Agreement",
        question="Do two raters of a name say the same?",
        method="The benchmarking tests, in notches, with each name once: on the last day that both rated it "
        "and neither said default. A positive gap means that the first is the more severe. Dispersion is the "
        "gap's deviation, distance the mean of gap²/21², and the slope that of the first on the second. "
        "Trends are per year, over the year-ends with ten names or more.",
        threshold="Amber from a mean gap of {amber_gap:g} (red {red_gap:g}), a dispersion of "
        "{amber_dispersion:g} ({red_dispersion:g}), a distance of {amber_distance:g} ({red_distance:g}) or a "
        "slope {amber_slope:g} away from 1. An internal rating may be the more severe.",
        statistic="Mean gap",
        unit="ratio",
        columns=[
            column("same", "Same", "percent"),
            column("dispersion", "Dispersion", "ratio"),
            column("distance", "Distance"),
            column("slope", "Slope", "ratio"),
            column("gap_trend", "Gap's trend"),
        ],
    ),
    TRANSITION: Description(
        title="One-year transitions",
        question="Where is a rating a year later?",
        method="Cohorts from each 31 December to the next, pooled over the complete years. A default during "
        "the year counts even if the name is rated again by its end. The shares that stayed, moved and "
        "defaulted are of the name-years that were not withdrawn. Moody's has no default symbol, so "
        "its default rate is left blank.",
        statistic="Same notch",
        unit="percent",
        columns=[
            column("upgraded", "Up", "percent"),
            column("downgraded", "Down", "percent"),
            column("defaulted", "Default", "rate"),
            column("withdrawn", "Withdrawn, of all", "percent"),
        ],
    ),
}
