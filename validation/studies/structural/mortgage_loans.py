"""The table of mortgages, its checks, and the figures of each lien."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ....models.mortgage_option import MortgageOption, loan_faults, price_table
from ....models.optional_inputs import Fault, numbers
from ...checks import rules
from ...checks.columns import require_columns
from ...checks.inspection import Inspection
from ...records import column
from ...results import Description, Result
from ...tables import Role, Table, TableSpec
from ...tables.roles import ID, names
from ...wording import counted
from .checks_and_results import figure, refuse, some

LOANS = TableSpec(
    "loans",
    (
        replace(ID, synonyms=(*ID.synonyms, "mortgage_id")),
        Role("ltv", "fraction", names("loan_to_value senior_ltv first_ltv")),
        Role("cltv", "fraction", names("combined_ltv combined_loan_to_value")),
        Role("senior_rate", "rate", names("first_rate first_lien_rate"), names("rate interest_rate")),
        Role("junior_rate", "rate", names("second_rate second_lien_rate")),
        Role("house_value", "number", names("property_value home_value house_price"), names("value")),
    ),
    marks=("ltv",),
)
TESTS = {
    "mortgage.pd": Description(
        title="PD over the term",
        question="How likely is the house to be worth less than all that is due on it?",
        method="N(−d₂) at the amount due on both loans, under real-world probabilities. It covers the whole "
        "term, is the same for both liens, and is no one-year PD.",
        statistic="PD",
        unit="rate",
        columns=[column("blended_rate", "Blended rate", "rate")],
    ),
    "mortgage.lgd": Description(
        title="LGD",
        question="What share of the amount due does each lien lose in default?",
        method="Expected loss over the amount due times the PD. A junior loan adds defaults in which the "
        "senior loses nothing, and so lowers the senior's LGD. There are no costs of foreclosure.",
        statistic="LGD",
        unit="percent",
    ),
    "mortgage.expected_loss": Description(
        title="Expected loss",
        question="What does each lien expect to lose?",
        method="The amount due less the expected payoff, undiscounted, as a share of the house's value "
        "today.",
        statistic="Of the house's value",
        unit="rate",
        columns=[column("loss_rate", "Of the amount due", "rate"), column("amount", "Amount", "money")],
    ),
    "mortgage.break_even_rate": Description(
        title="Break-even rate",
        question="At what rate does each lender just cover its funding?",
        method="The continuously compounded rate at which the expected payoff equals the principal with its "
        "funding cost. The junior's is behind the senior's rate. A loan with no rate of its own is taken at "
        "this one. Profit is a share of the house's value today.",
        statistic="Break-even rate",
        unit="rate",
        columns=[column("rate", "Rate used", "rate"), column("profit", "Expected profit", "rate")],
    ),
}
NO_RATE = "There is no break-even rate: at any rate, the expected payoff falls short of the funding cost."
_NO_FIGURE = "There is no figure, since a lien of this loan has neither a rate nor a break-even rate."


def liens(table: Table, model: MortgageOption, inspection: Inspection) -> pd.DataFrame:
    """One row for each lien of each loan, in the order of the file."""
    require_columns(table, LOANS, {"ltv": ""}, inspection)
    frame, value = table.frame, numbers(table.frame, "house_value")
    faults = [Fault("Positive", "house_value", value <= 0, "a zero or negative amount", "Correct the rows.")]
    if table.has("id"):
        inspection.run(table, [rules.unique(table, ["id"], "Give both liens of a loan on one row.")])
        unnamed = frame["id"].isna().to_numpy()
        faults.append(Fault("Not missing", "id", unnamed, "no id", "Complete the rows."))
    refuse(table, loan_faults(frame) + faults, inspection)
    loans, parts = price_table(model, frame), []
    for name, lien in (("senior", loans.senior), ("junior", loans.junior)):
        figures = {
            "row": frame.index,
            "loan": frame["id"].array if table.has("id") else frame.index,
            "lien": name,
            **lien._asdict(),
            "pd": loans.pd,
            "blended_rate": loans.blended_rate,
            "loss_rate": lien.expected_loss / lien.due,
            "loss_amount": lien.expected_loss * value,
        }
        parts.append(pd.DataFrame(figures).loc[~np.isnan(lien.principal)])
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def warnings(rows: pd.DataFrame) -> list[str]:
    unrated, texts = rows["rate"].isna().to_numpy(), []
    cases = {
        "No rate is given either, so these loans have no PD or LGD.": unrated,
        "The figures are at the rates given.": rows["break_even_rate"].isna().to_numpy() & ~unrated,
    }
    for text, lacking in cases.items():
        if lacking.any():
            own = rows.loc[lacking]
            named = own["lien"] + " of " + own["loan"].astype("str")
            texts.append(
                f"There is no break-even rate for {counted(len(own), 'lien')} "
                f"({some(named, lacking[lacking])}): "
                f"no rate lets the expected payoff cover the funding cost. {text}"
            )
    return texts


def results(rows: pd.DataFrame, term: float) -> list[Result]:
    figures = []
    for row in rows.to_dict("records"):
        terms = {key: row[key] for key in ("principal", "rate", "due", "profit")}
        losses = {"loss_rate": row["loss_rate"], "amount": row["loss_amount"]}
        parts: dict[str, tuple[str, dict[str, Any]]] = {
            "pd": (f"PD is {{:.2%}} over {term:g} years.", {"blended_rate": row["blended_rate"]}),
            "lgd": ("LGD is {:.1%}.", {}),
            "expected_loss": ("Expected loss is {:.3%} of the house's value today.", losses),
            "break_even_rate": ("The lender breaks even at {:.3%}.", terms),
        }
        scope = {"loan": str(row["loan"]), "lien": row["lien"]}
        for key, (text, details) in parts.items():
            why = NO_RATE if key == "break_even_rate" else _NO_FIGURE
            reason = why if np.isnan(row[key]) else text.format(row[key])
            figures.append(figure(f"mortgage.{key}", scope, row[key], reason, **details))
    return figures
