"""The opinion that the product proposes: the gravest that any one ground calls for."""

from collections.abc import Iterable
from typing import NamedTuple

from ..policy import Policy
from ..records import Verdict
from .capital_effect import Effect

WORDS = {
    1: "adequate",
    2: "adequate with minor deficiencies",
    3: "major deficiencies",
    4: "severe deficiencies",
}
COLOURS: dict[int, Verdict] = {1: "green", 2: "amber", 3: "red", 4: "red"}
# Grey cannot show that the model holds, so it is never simply adequate.
_OF_BACKTEST = {"green": 1, "info": 1, "amber": 2, "grey": 2, "red": 3}
_OF_FINDING = {"low": 2, "moderate": 2, "severe": 3}


class Ground(NamedTuple):
    opinion: int
    text: str


def in_words(opinion: int) -> str:
    return f"{opinion}: {WORDS[opinion]}"


def of_backtest(verdict: str) -> int:
    return _OF_BACKTEST[verdict]


def of_other_run(verdict: str, *, is_latest: bool) -> int:
    """A run without outcomes, such as a monitoring run. A later one may show that its fault is gone."""
    return {"red": 3 if is_latest else 2, "amber": 2}.get(verdict, 1)


def of_finding(severity: str) -> int:
    return _OF_FINDING[severity]


def of_effect(effect: Effect, policy: Policy) -> int:
    limits, size = policy.limits("validation"), round(abs(effect.share or 0.0), 12)
    if not size:
        return 1
    return 4 if size >= limits.severe_rwa else 3 if size >= limits.major_rwa else 2


def proposed(grounds: Iterable[Ground]) -> int:
    return max((ground.opinion for ground in grounds), default=1)
