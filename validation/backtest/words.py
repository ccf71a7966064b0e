"""The words of a parameter, from which every sentence about it is made."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Words:
    """Each as it stands inside a sentence. A test's description may name any of them in braces."""

    estimate: str  # "LGD"
    outcome: str  # "realised LGD"
    case: str = "default"  # a row of the sample
    member: str = "facility"  # a row of the portfolio
    members: str = "facilities"
    weight: str = "exposure"
    loss: str = "loss"  # an outcome in money
    losses: str = "losses"
    practice: str = "in workouts or in how losses are booked"  # where a change moves the outcomes
    due: str = "the default"  # by when an estimate must be made
    zeros: str = "cures"  # what outcomes of zero are
    at_stake: str = "capital and expected loss"  # what is in proportion to the estimate
    squared_error: str = "squared error"
    benchmark: str = ""  # what gives a benchmark
