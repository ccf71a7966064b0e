"""First and second mortgages: the market of a model, and the figures of each lien in a file of loans."""

import pandas as pd

from ....models.mortgage_option import MortgageOption
from ...checks.inspection import Inspection
from ...policy import Policy
from ...results import Analysis, Result, Section
from ...tables import ReadSettings, Source, read_tables
from ...wording import counted, money
from . import market_exhibits, market_results, mortgage_loans
from .checks_and_results import MOST_LISTED, parameter_table

_QUESTION = "What do the liens risk, and at what rates?"
_EXAMPLE = (
    "The parameters are the example of Wang (2008), and describe no current market. Give your own with "
    "--parameters or --model."
)


def _book_facts(liens: pd.DataFrame, loans: int) -> dict[str, str]:
    """Of the loans that have every figure, so that the means are of the same loans."""
    priced = liens.loc[liens["pd"].notna()]
    seniors = priced.loc[priced["lien"] == "senior"]
    facts = {"Loans": f"{loans:,}"}
    if len(seniors) < loans:
        facts["Loans"] += f" ({loans - len(seniors):,} without figures)"
    if len(priced):
        facts["Mean PD over the term"] = f"{seniors['pd'].mean():.1%}"
        for lien, lgd in priced.groupby("lien", sort=False)["lgd"]:
            facts[f"Mean {lien} LGD"] = f"{lgd.mean():.1%}"
    if liens["loss_amount"].notna().to_numpy().all():
        facts["Expected loss"] = money(liens["loss_amount"].to_numpy().sum())
    return facts


def _market_facts(results: list[Result]) -> dict[str, str]:
    return {
        f"Senior rate at {float(r.scope['ltv']):.0%} LTV": "none"
        if r.statistic is None
        else f"{r.statistic:.3%}"
        for r in results
        if r.test == "mortgage.senior_rate" and r.scope["ltv"] in ("0.65", "0.8", "0.9", "0.95")
    }


def analyse(
    source: Source | None, reading: ReadSettings, policy: Policy, model: MortgageOption | None
) -> tuple[Analysis, dict[str, pd.DataFrame]]:
    """The analysis, and its listings by file name."""
    example, model = model is None, model or MortgageOption()
    results = market_results.results(model)
    listings = {}
    inspection = Inspection([])
    facts, warnings = _market_facts(results), []
    sentences = [r.reason for r in results if r.test == "mortgage.equilibrium"]
    sentences += [r.reason for r in results if r.scope == {"cltv": f"{market_results.REFERENCE_CLTV:g}"}]
    if source is not None:
        (table,) = read_tables([(source, mortgage_loans.LOANS)], reading)
        inspection = Inspection([table])
        liens = listings["liens.csv"] = mortgage_loans.liens(table, model, inspection)
        shown = liens.loc[liens["row"] <= table.frame.index[:MOST_LISTED].max()]
        results = mortgage_loans.results(shown, model.term) + results
        facts = _book_facts(liens, len(table.frame))
        warnings = mortgage_loans.warnings(liens)
        if len(shown) < len(liens):
            warnings.append(f"The results list the first {MOST_LISTED:,} loans. liens.csv has them all.")
        sentences.insert(
            0, f"The file has {counted(len(liens), 'lien')} on {counted(len(table.frame), 'house')}."
        )
    reason = " ".join(sentences)
    analysis = Analysis(
        suite="mortgage",
        parameter="lgd",
        verdict="info",
        reason=f"{reason} {_EXAMPLE}" if example else reason,
        title="First and second mortgages",
        facts=facts | {"Term": f"{model.term:g} years"},
        families={"mortgage": "info"},
        warnings=inspection.warnings + warnings,
        results=results,
        sections={"mortgage": Section(title="Mortgages", question=_QUESTION, reason=reason)},
        tests=mortgage_loans.TESTS | market_results.TESTS,
        exhibits=market_exhibits.exhibits(model),
        annexes=[parameter_table(model)],
        inputs=inspection.inputs(),
        settings={"parameters": model.to_dict(), **reading.to_parts()},
        policy=policy.record(),
    )
    return analysis, listings
