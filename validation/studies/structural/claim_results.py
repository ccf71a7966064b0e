"""The results of the waterfall, for each claim and each firm."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ...records import column
from ...results import Description, Result
from ...wording import points
from .checks_and_results import figure
from .claim_figures import FIRM_KEYS

TESTS = {
    "waterfall.lgd": Description(
        title="LGD of each claim",
        question="What does each claim lose if its firm defaults?",
        method="The firm's recovery is paid strictly by rank, and equal ranks pro rata. A claim's LGD is its "
        "mean loss over the distribution of that recovery. Assessments LGD1 to LGD6 are cut at 10, 30, 50, "
        "70 and 90%. Expected loss is the firm's four-year PD times the LGD, and the rating is the nearest "
        "in the published table on a log scale. An override derives the claim's LGD from the chosen rating.",
        statistic="LGD",
        unit="percent",
        columns=[
            column("amount", "Amount", "money"),
            column("assessment", "Assessment", "text"),
            column("expected_loss", "Expected loss", "rate"),
            column("rating", "Rating", "text"),
            column("model_rating", "Before override", "text"),
            column("override_reason", "Reason", "text"),
        ],
    ),
    "waterfall.downturn_lgd": Description(
        title="Downturn LGD of each claim",
        question="What does each claim lose if its firm defaults in a downturn?",
        method="The same waterfall with a lower mean recovery, and never below the claim's own LGD. An "
        "overridden claim keeps the model's add-on. The Federal Reserve's formula of 2006 is 0.08 + 0.92 × "
        "LGD.",
        statistic="Downturn LGD",
        unit="percent",
        columns=[column("add_on", "Add-on", "points"), column("fed_lgd", "Federal Reserve", "percent")],
    ),
    "waterfall.firm_lgd": Description(
        title="Firm-wide LGD",
        question="How much of all its liabilities does each firm fail to repay?",
        method="Enterprise value over liabilities is a beta on 0 to 120%, shaped so that the creditors' "
        "recovery, which stops at 100%, has the stated mean and standard deviation.",
        statistic="Firm LGD",
        unit="percent",
        columns=[
            column("deviation", "Deviation", "percent"),
            column("liabilities", "Liabilities", "money"),
            column("enterprise_value", "Enterprise value", "money"),
            column("basis", "Basis", "text"),
            column("suggested_lgd", "Suggested", "percent"),
            column("suggested_because", "Because", "text"),
        ],
    ),
    "waterfall.pd": Description(
        title="Four-year PD",
        question="What probability of default does the family rating imply?",
        method="The family rating's four-year expected loss over the firm's LGD, at most 100%. The default "
        "rating is the one whose expected loss at an LGD of 50% is nearest to that PD's.",
        statistic="PD",
        unit="rate",
        columns=[
            column("family_rating", "Family rating", "text"),
            column("default_rating", "Default rating", "text"),
            column("pd_capped", "Capped", "text"),
        ],
    ),
}
_OF_OVERRIDE = ("model_lgd", "model_rating", "override_notches", "override_reason", "large_override")


def fed_lgd(lgd: Any) -> Any:
    return 0.08 + 0.92 * lgd


def _records(rows: pd.DataFrame) -> list[dict[Any, Any]]:
    return rows.astype(object).where(rows.notna(), None).to_dict("records")


def _scope(row: Mapping[str, Any]) -> dict[str, str]:
    return {key: str(row[key]) for key in (*FIRM_KEYS, "claim") if row.get(key) is not None}


def _shown(test: str, row: Mapping[str, Any]) -> dict[str, Any]:
    return {shown.key: row[shown.key] for shown in TESTS[test].columns}


def claim_results(claims: pd.DataFrame) -> list[Result]:
    results = []
    for row in _records(claims):
        lgd = row["lgd"]
        downturn = row["downturn_lgd"]
        scope = _scope(row)
        text = f"LGD is {lgd:.1%} ({row['assessment']})."
        details = {key: row[key] for key in ("amount", "rank", "assessment", "expected_loss", "rating")}
        if row["rating"]:
            text += f" Expected loss over four years is {row['expected_loss']:.2%}, rated {row['rating']}."
        if row["model_rating"]:
            text += f" That overrides {row['model_rating']}, at an LGD of {row['model_lgd']:.1%}."
            details |= {key: row[key] for key in _OF_OVERRIDE}
        results.append(figure("waterfall.lgd", scope, lgd, text, **details))
        text = f"In a downturn LGD is {downturn:.1%}, {points(downturn - lgd)} more."
        details = {"add_on": downturn - lgd, "fed_lgd": fed_lgd(lgd)}
        results.append(figure("waterfall.downturn_lgd", scope, downturn, text, **details))
    return results


def firm_results(firms: pd.DataFrame) -> list[Result]:
    results = []
    for row in _records(firms):
        scope, why = _scope(row), row["suggested_because"]
        text = f"The firm's LGD is {row['firm_lgd']:.1%}, "
        if row["basis"] == "suggested":
            text += f"as suggested because {why}."
        else:
            text += f"{row['basis']}. The suggestion is {row['suggested_lgd']:.0%}, because {why}."
        test = "waterfall.firm_lgd"
        results.append(figure(test, scope, row["firm_lgd"], text, **_shown(test, row)))
        if row["pd"] is not None:
            text = (
                f"{row['family_rating']} implies a four-year PD of {row['pd']:.2%}"
                f"{' (capped)' if row['pd_capped'] else ''}, and a default rating of {row['default_rating']}."
            )
            results.append(figure("waterfall.pd", scope, row["pd"], text, **_shown("waterfall.pd", row)))
    if firms["pd"].isna().to_numpy().all():
        needs = "a family rating, from --rating or the column rating"
        results.append(figure("waterfall.pd", {}, None, f"Not run: it needs {needs}.", needs=needs))
    return results
