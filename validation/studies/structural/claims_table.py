"""The table of claims: its roles and checks. No row is left out, since each bears on all the others."""

import numpy as np
import pandas as pd

from ....errors import InputError
from ....models.capital_structure import Structure
from ....models.claim_ratings import RATINGS, notch_of
from ....models.lgd_waterfall import LgdWaterfall, Waterfalls
from ....models.optional_inputs import Fault, looked_up
from ...checks import rules
from ...checks.columns import require_columns
from ...checks.inspection import Inspection
from ...tables import Role, Table, TableSpec
from ...tables.names import name_key
from ...tables.roles import names
from ...tables.stray_rows import EMPTY
from ...wording import listed
from .checks_and_results import refuse, some

_KEYS = ("claim", "firm", "ring_fence")


def _derive(table: Table, mapped: set[str]) -> None:
    # Read as names, so that "Acme" and "ACME" are one firm, but without the limit on a role's labels.
    if table.has("firm"):
        table.frame["firm"] = table.read_column(table.mapping["firm"], "label")


CLAIMS = TableSpec(
    "claims",
    (
        Role("claim", "id", names("claim_id claim_name instrument tranche"), names("facility id name")),
        Role("firm", "id", names("firm_id firm_name issuer obligor company borrower")),
        Role("ring_fence", "label", names("ring_fenced_subsidiary")),
        Role("amount", "number", names("claim_amount"), names("ead exposure balance outstanding")),
        Role("rank", "number", names("priority priority_rank")),
        Role("type", "label", names("claim_type debt_type instrument_type"), names("seniority")),
        Role("collateral", "number", names("collateral_value")),
        Role("unsecured_rank", "number"),
        Role("guarantee", "label", names("guarantee_rank")),
        Role("guaranteed_share", "fraction"),
        Role("sector", "label", names("industry")),
        Role("covenants", "label"),
        Role("firm_lgd", "fraction", names("family_lgd")),
        Role("deviation", "fraction", names("firm_deviation standard_deviation")),
        Role("enterprise_value", "number"),
        Role("rating", "grade", names("family_rating corporate_family_rating cfr firm_rating")),
        Role("override_rating", "grade", names("override rating_override")),
        Role("override_reason", "id", (), names("reason")),
    ),
    marks=("amount",),
    derive=_derive,
    guess_total=False,
)
_SCALE = f"Use {RATINGS[0]} to {RATINGS[-1]}, as in Baa3, B1 or Caa2."


def require_rating(rating: str | None) -> None:
    if rating is not None and notch_of(rating) < 0:
        raise InputError(f"--rating: '{rating}' is not a rating. {_SCALE}")


def family_notch(structure: Structure, rating: str | None) -> np.ndarray:
    """Each firm's own rating, or else the one given for all."""
    own = structure.least(looked_up(structure.table, "rating", notch_of))
    return np.where(np.isnan(own), np.nan if rating is None else notch_of(rating), own)


def _rating_faults(structure: Structure, rating: str | None) -> list[Fault]:
    notches = {name: looked_up(structure.table, name, notch_of) for name in ("rating", "override_rating")}
    overridden, explained = structure.given("override_rating"), structure.given("override_reason")
    unrated = np.isnan(family_notch(structure, rating))[structure.firm]
    return [
        *(Fault("Known rating", name, at < 0, "an unknown rating", _SCALE) for name, at in notches.items()),
        structure.one_value("rating", notches["rating"]),
        Fault(
            "Has a reason",
            "override_rating",
            overridden & ~explained,
            "an override without a reason",
            "Give it in the column override_reason.",
        ),
        Fault(
            "Has a family rating",
            "override_rating",
            overridden & unrated,
            "an override in a firm without a rating",
            "Give the family rating with --rating, or in the column rating.",
        ),
    ]


def _alike_firms(table: Table) -> list[str]:
    """A slip in a firm's name would split it in two, and change the LGD of all its claims."""
    firms = pd.Series(table.frame["firm"].cat.categories if table.has("firm") else [], dtype="str")
    alike = firms.map(name_key).duplicated(keep=False)
    text = f"The firms {some(firms.map(repr), alike)} are named almost alike, and are paid out separately."
    return [text] if alike.any() else []


def paid_out(
    table: Table, model: LgdWaterfall, rating: str | None, value: float | None, inspection: Inspection
) -> Waterfalls:
    needed = ["claim", "amount", "type" if table.has("type") else "rank"]
    require_columns(table, CLAIMS, dict.fromkeys(needed, ""), inspection)
    if stray := sorted(row for why, rows in table.left_out.items() if why != EMPTY for row in rows):
        inspection.warnings.append(
            f"{table.source}: left out as a total or a note: row {listed(stray)}. If it is a claim, rename "
            "it, since it bears on all the others."
        )
    inspection.warnings += _alike_firms(table)
    claims = table.frame
    if value is not None:
        if table.has("enterprise_value") or Structure(claims).count > 1:
            raise InputError(
                "--enterprise-value is for a file of one firm without that column. Use the column "
                "enterprise_value."
            )
        claims = claims.assign(enterprise_value=value)
    paid = model.pay(claims)
    advice = "Give each claim of a firm its own name."
    inspection.run(table, [rules.unique(table, [key for key in _KEYS if table.has(key)], advice)])
    unnamed = Fault("Not missing", "claim", ~paid.structure.given("claim"), "no name", advice)
    refuse(table, [unnamed, *paid.faults, *_rating_faults(paid.structure, rating)], inspection)
    return paid
