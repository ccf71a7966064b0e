"""What a column means, and the names it goes by. A suite declares its table with these."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from .table import Table

Kind = Literal[
    "id",  # text, kept digit for digit
    "label",  # one of a few names, in any letter case; "NA" is a name
    "grade",  # a label where 1, 1.0 and 01 are all shown as 1, and "NA" is missing
    "number",
    "integer",  # a year or a count, held as float64 so that it can be missing
    "fraction",  # spread over 0 to 1 like an LGD, perhaps written as a percent
    "rate",  # a fraction that is usually small, like a PD, so 0.5 may well mean 0.5%
    "date",
    "flag",  # yes or no, held as 1.0 or 0.0
]
NO_SEGMENT = "(missing)"
NUMERIC_KINDS = ("number", "integer", "fraction", "rate")
# The roles that hold money, and all those that a totals row adds up.
AMOUNTS = frozenset(
    {"ead", "loss", "amount", "balance", "defaulted_ead", "predicted_ead", "house_value", "collateral"}
    | {"drawn", "undrawn", "limit", "drawn_at_default", "amount_due", "cure_balance"}
    | {"original_exposure", "rwea", "collateral_value"}
)
ADDED_UP = AMOUNTS | {"obligors", "defaults"}


@dataclass(frozen=True)
class Role:
    """Names are compared without letter case, spaces or punctuation.

    `fallbacks` are looser names, taken only when no column has the role's name or one of its `synonyms`.
    A table that has one of the roles in `unless` is not searched for this one, which must be listed last.
    Several columns that fit a role are refused, unless it is `ranked`: then its names are in order of merit.
    `hints` are the loosest names. They are passed over where several columns have one.
    Where the table has the role that this one `stands_in_for`, short forms of its names are not looked for.
    """

    name: str
    kind: Kind
    synonyms: tuple[str, ...] = ()
    fallbacks: tuple[str, ...] = ()
    unless: tuple[str, ...] = ()
    ranked: bool = False
    hints: tuple[str, ...] = ()
    stands_in_for: str = ""


@dataclass(frozen=True)
class TableSpec:
    """`marks` are roles of which this table has at least one; they pick its sheet in a workbook.

    `derive` adds computed roles to a table once it is read. It also gets the roles that the user mapped.
    """

    name: str
    roles: tuple[Role, ...]
    marks: tuple[str, ...] = ()
    derive: "Callable[[Table, set[str]], None] | None" = None
    joins_later: bool = False  # its suite respells the identifiers, and only those that find no match
    guess_total: bool = True  # off where a last row may well be the sum of those above, and a record
    record: Literal["default", "obligor"] | None = None  # what each row is, which must be there only once

    def with_roles(self, *more: Role) -> "TableSpec":
        return replace(self, roles=(*self.roles, *more))

    def role(self, name: str) -> Role | None:
        return next((role for role in self.roles if role.name == name), None)


def names(text: str) -> tuple[str, ...]:
    """Several names, from one string with spaces between them."""
    return tuple(text.split())


def qualified(noun: str, qualifiers: str) -> tuple[str, ...]:
    """`noun` with each qualifier before it and after it: observed_lgd, lgd_observed."""
    return tuple(name for word in qualifiers.split() for name in (f"{word}_{noun}", f"{noun}_{word}"))


ID = Role(
    "id",
    "id",
    qualified("id", "facility loan account contract exposure")
    + names("facility_no facility_number loan_no loan_number account_no account_number contract_no")
    + names("contract_number identifier"),
    qualified("id", "default obligor customer borrower client") + names("facility loan account contract"),
)
# It is looked for last, as its column is the `id` of a table that has no other.
OBLIGOR = Role(
    "obligor",
    "id",
    fallbacks=qualified("id", "obligor customer borrower client counterparty debtor")
    + qualified("number", "obligor customer borrower client")
    + qualified("no", "obligor customer borrower client")
    + names("obligor customer borrower client counterparty debtor"),
    ranked=True,
)
DATE = Role(
    "date",
    "date",
    qualified("date", "snapshot reporting report reference observation as_of"),
    names("as_of snapshot period month_end"),
)
EAD = Role(
    "ead",
    "number",
    names("exposure exposure_at_default ead_amount exposure_amount exposure_value"),
    names("balance_at_default default_balance outstanding outstanding_balance balance"),
)
GRADE = Role(
    "grade",
    "grade",
    names("lgd_grade facility_grade rating_grade risk_grade lgd_rating lgd_pool lgd_class lgd_bucket"),
    names("rating internal_rating pool"),
)
SCORE = Role("score", "number", names("lgd_score model_score"))
SEGMENT = Role(
    "segment",
    "label",
    names("lgd_segment portfolio_segment segment_name"),
    names("sub_portfolio portfolio product product_type"),
)
PD = Role("pd", "rate", (*qualified("pd", "predicted estimated estimate model"), "probability_of_default"))
ASSET_CLASS = Role("asset_class", "label", names("exposure_class basel_class basel_asset_class"))
MATURITY = Role("maturity", "number", names("effective_maturity maturity_years residual_maturity"))
