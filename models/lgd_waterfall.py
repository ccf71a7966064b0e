"""LGD by priority of claim: an uncertain firm-wide recovery is paid out strictly by rank.

An independent implementation of a published method. Its output is no agency's rating.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from ..errors import InputError
from .base import InputType, Number
from .capital_structure import Flags, Layers, Structure
from .firm_lgd import SUGGESTIONS, USUAL, suggest, suggestion_faults
from .firm_recovery import Floats, Recovery, possible, why_impossible
from .optional_inputs import Fault, OptionalInputs, numbers

__all__ = ["LgdWaterfall", "claim_lgd", "downturn_add_on", "downturn_lgd"]

DEVIATION, SHIFT = 0.26, 0.05
_SHARES: dict[str, InputType] = {"share_above": "number", "share_below": "number"}
_OF_FIRM: dict[str, InputType] = {"firm_lgd": "number", "deviation": "number"}
_OF_CLAIMS: dict[str, InputType] = {
    **dict.fromkeys(("firm", "ring_fence", "type", "guarantee", "sector", "covenants"), "label"),
    **dict.fromkeys(("rank", "collateral", "unsecured_rank", "guaranteed_share"), "number"),
    "enterprise_value": "number",
}
_OF_A_BOOK = ("realised_lgd", "predicted_lgd", "grade", "default_date", "ead", "asset_class")


def _layer(share_above: ArrayLike, share_below: ArrayLike) -> tuple[Floats, Floats]:
    above, below = np.asarray(share_above, dtype=float), np.asarray(share_below, dtype=float)
    valid = (np.minimum(above, below) >= 0) & (np.abs(above) + np.abs(below) <= 1 + 1e-9)
    return np.where(valid, above, np.nan), np.where(valid, np.maximum(1 - below, above), np.nan)


def claim_lgd(
    share_above: ArrayLike,
    share_below: ArrayLike,
    *,
    firm_lgd: ArrayLike = USUAL,
    deviation: ArrayLike = DEVIATION,
) -> Floats:
    """The LGD of claims that have these shares of the firm's liabilities ranking above and below them.

    NaN where a share is missing or negative, or the two add up to more than 1.
    """
    return Recovery.required(firm_lgd, deviation).layer_lgd(*_layer(share_above, share_below))


def downturn_lgd(
    share_above: ArrayLike,
    share_below: ArrayLike,
    *,
    firm_lgd: ArrayLike = USUAL,
    deviation: ArrayLike = DEVIATION,
    shift: float = SHIFT,
) -> Floats:
    """`claim_lgd` when the firm's mean recovery is `shift` lower, and never below `claim_lgd` itself."""
    if not shift >= 0:
        raise InputError(f"The downturn shift must not be negative, and is {shift:g}.")
    usual, downturn = (
        claim_lgd(share_above, share_below, firm_lgd=np.asarray(firm_lgd) + extra, deviation=deviation)
        for extra in (0.0, shift)
    )
    return np.maximum(usual, downturn)


def downturn_add_on(
    share_above: ArrayLike,
    share_below: ArrayLike,
    *,
    firm_lgd: ArrayLike = USUAL,
    deviation: ArrayLike = DEVIATION,
    shift: float = SHIFT,
) -> Floats:
    """`downturn_lgd` less `claim_lgd`: what to add to a long-run LGD at this place in the structure."""
    usual = claim_lgd(share_above, share_below, firm_lgd=firm_lgd, deviation=deviation)
    return downturn_lgd(share_above, share_below, firm_lgd=firm_lgd, deviation=deviation, shift=shift) - usual


@dataclass(frozen=True)
class Waterfalls:
    """A table of claims, paid out. A firm with a fault in any row has no figures."""

    structure: Structure
    faults: list[Fault]
    layers: Layers
    # By firm.
    suggestion: np.ndarray
    firm_lgd: Floats
    deviation: Floats
    recovery: Recovery
    downturn: Recovery
    # By claim.
    lgd: Floats
    downturn_lgd: Floats


class LgdWaterfall(OptionalInputs):
    """Scores rows that state their own place (`share_above`, `share_below`), or whole firms' claims."""

    parameter: ClassVar[str] = "lgd"
    calibrated: ClassVar[frozenset[str]] = frozenset(
        {"firm_lgd", "deviation", "downturn_shift", "downturn_deviation"}
    )

    kind: str = "lgd-waterfall"
    firm_lgd: Number | None = None  # unset: what each firm's claims suggest
    deviation: Number = DEVIATION
    downturn_shift: Number = Field(default=SHIFT, ge=0, lt=1)
    downturn_deviation: Number | None = None  # unset: as over the cycle

    @model_validator(mode="after")
    def _betas_exist(self) -> Self:
        lgd = USUAL if self.firm_lgd is None else self.firm_lgd
        if not possible(lgd, self.deviation):
            raise ValueError(why_impossible(lgd, self.deviation))
        deviation = self.deviation if self.downturn_deviation is None else self.downturn_deviation
        if not possible(lgd + self.downturn_shift, deviation):
            raise ValueError(f"in a downturn, {why_impossible(lgd + self.downturn_shift, deviation)}")
        return self

    def method(self) -> dict[str, Any]:
        return super().method() | {"firm_lgd": "suggested" if self.firm_lgd is None else "set"}

    def inputs_among(self, has: Callable[[str], bool]) -> dict[str, InputType]:
        of_claims = has("amount") and (has("rank") or has("type")) and not any(map(has, _SHARES))
        wanted: dict[str, InputType] = {"amount": "number"} if of_claims else dict(_SHARES)
        if of_claims and any(map(has, _OF_A_BOOK)):
            wanted["firm"] = "label"  # else a whole book would be paid out as one firm
        if of_claims and has("date") and not has("default_date"):
            wanted["date"] = "label"  # snapshots: each is a structure of its own
        optional = _OF_FIRM | _OF_CLAIMS if of_claims else _OF_FIRM
        wanted.update((name, optional[name]) for name in filter(has, optional))
        return wanted

    def distributions(self, firm_lgd: ArrayLike, deviation: ArrayLike) -> tuple[Recovery, Recovery]:
        """The recovery over the cycle and in a downturn."""
        stressed = deviation if self.downturn_deviation is None else self.downturn_deviation
        downturn = Recovery.matching(np.asarray(firm_lgd) + self.downturn_shift, stressed)
        return Recovery.matching(firm_lgd, deviation), downturn

    def pay(self, claims: pd.DataFrame) -> Waterfalls:
        structure = Structure(claims)
        firm, suggestion = structure.firm, suggest(structure)
        given = {name: numbers(claims, name) for name in ("firm_lgd", "enterprise_value", "deviation")}
        faults = [*structure.faults(), *suggestion_faults(structure)]
        faults += [structure.one_value(name, values) for name, values in given.items()]
        stated, value, deviation = map(structure.least, given.values())
        both = (~np.isnan(stated) & ~np.isnan(value))[firm]
        text = "both an enterprise value and a firm LGD"
        faults.append(Fault("Set once", "enterprise_value", both, text, "Keep one for each firm."))

        lgd = (
            np.array([each for each, _ in SUGGESTIONS])[suggestion]
            if self.firm_lgd is None
            else self.firm_lgd
        )
        with np.errstate(all="ignore"):
            lgd = np.where(np.isnan(value), lgd, 1 - value / structure.liabilities)
        lgd = np.where(np.isnan(stated), lgd, stated)
        deviation = np.where(np.isnan(deviation), self.deviation, deviation)
        recovery, downturn = self.distributions(lgd, deviation)
        sound = ~structure.any(np.any([fault.rows for fault in faults], axis=0))
        impossible = sound & np.isnan(recovery.a + downturn.a)
        faults.append(self._no_beta(impossible, firm, lgd, deviation, value))

        layers = structure.layers((sound & ~impossible)[firm])
        first, level = np.flatnonzero(layers.opens), np.cumsum(layers.opens) - 1
        usual, stressed = (
            each.take(firm[layers.row[first]]).stacked_lgd(layers.start[first], layers.end[first])[level]
            for each in (recovery, downturn)
        )
        lgds = (structure.by_claim(layers, values) for values in (usual, np.maximum(usual, stressed)))
        return Waterfalls(structure, faults, layers, suggestion, lgd, deviation, recovery, downturn, *lgds)

    def _no_beta(
        self, firms: Flags, firm: np.ndarray, lgd: Floats, deviation: Floats, value: Floats
    ) -> Fault:
        column, advice = "firm_lgd", ""
        if firms.any():
            at = int(firms.argmax())
            why = why_impossible(lgd[at], deviation[at])
            if possible(lgd[at], deviation[at]):
                stressed = self.downturn_deviation or deviation[at]
                why = f"in a downturn, {why_impossible(lgd[at] + self.downturn_shift, stressed)}"
            if not np.isnan(value[at]):
                column = "enterprise_value"
                covered = f"the enterprise value is {1 - lgd[at]:.1%} of liabilities"
                why = f"{covered}, and {why if 0 < lgd[at] < 1 else 'must lie between 0 and 100%'}"
            advice = f"In the first, {why}."
        return Fault(
            "A beta exists", column, firms[firm], "a mean and deviation that no beta can have", advice
        )

    def predict(self, table: pd.DataFrame) -> pd.DataFrame:
        self.require_inputs(table)
        if "share_above" in table:
            lgd = numbers(table, "firm_lgd", self.firm_lgd or USUAL)
            layer = _layer(numbers(table, "share_above"), numbers(table, "share_below"))
            recoveries = self.distributions(lgd, numbers(table, "deviation", self.deviation))
            usual, stressed = (each.layer_lgd(*layer) for each in recoveries)
            usual, stressed = np.where(np.isnan(stressed), np.nan, usual), np.maximum(usual, stressed)
        else:
            paid = self.pay(table.loc[:, list(self.inputs_among(table.__contains__))])
            usual, stressed = paid.lgd, paid.downturn_lgd
        return pd.DataFrame({"predicted_lgd": usual, "downturn_lgd": stressed}, index=table.index)
