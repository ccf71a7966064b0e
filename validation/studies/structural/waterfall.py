"""LGD by priority of claim for a file of claims, and the fit of the distribution behind it."""

from dataclasses import asdict, dataclass, field
from typing import Any, cast

import numpy as np
import pandas as pd

from ....errors import InputError
from ....models.kinds import parse_model
from ....models.lgd_waterfall import LgdWaterfall, Waterfalls
from ...checks.inspection import Inspection
from ...policy import Policy
from ...results import Analysis, Section
from ...tables import ReadSettings, Source, read_tables
from ...wording import counted, money
from . import claim_results, recovery_fit
from .checks_and_results import MOST_LISTED, parameter_table
from .claim_exhibits import MOST_DRAWN, exhibits
from .claim_figures import Figures, figures
from .claims_table import CLAIMS, paid_out, require_rating

_DISCLAIMER = "This is an independent implementation of a published method; its output is no agency's rating."
_QUESTION = "Who is paid first, and who loses?"
_MOST_FACTS = 6  # claims on the first screen


@dataclass(frozen=True)
class Settings:
    """A firm's own columns come before the first four."""

    rating: str | None = None
    firm_lgd: float | None = None
    deviation: float | None = None
    enterprise_value: float | None = None
    downturn_years: list[int] = field(default_factory=list)


def _stated(settings: Settings, model: LgdWaterfall | None, sources: dict[str, Source]) -> dict[str, float]:
    """The parameters set by options, once the options are found to agree."""
    require_rating(settings.rating)
    stated = {
        name: value for name in ("firm_lgd", "deviation") if (value := getattr(settings, name)) is not None
    }
    if not sources:
        raise InputError("Give a file of claims, or recoveries to fit with --recoveries.")
    if settings.downturn_years and "recoveries" not in sources:
        raise InputError("--downturn-year picks years of the file given with --recoveries. Give that too.")
    if model is not None and stated:
        raise InputError(
            "The model sets the distribution. Leave out --firm-lgd and --deviation, or the model."
        )
    if (value := settings.enterprise_value) is not None and not 0 < value < np.inf:
        raise InputError(f"--enterprise-value must be a positive amount, not {value:g}.")
    if value is not None and "firm_lgd" in stated:
        raise InputError("--enterprise-value and --firm-lgd each set the firm's mean. Keep one.")
    return stated


def _facts(payout: Figures) -> dict[str, str]:
    firms, claims = payout.firms, payout.claims
    facts = {"Firms": f"{len(firms):,}", "Claims": f"{len(claims):,}"} if len(firms) > 1 else {}
    facts["Liabilities"] = money(firms["liabilities"].to_numpy().sum())
    facts["Firm LGD"] = f"{np.average(firms['firm_lgd'], weights=firms['liabilities']):.1%}"
    if len(firms) == 1 and not np.isnan(default := firms["pd"].iloc[0]):
        facts["Four-year PD"] = f"{default:.1%} ({firms['default_rating'].iloc[0]})"
    if len(firms) == 1 and len(claims) <= _MOST_FACTS:
        for row in claims.to_dict("records"):
            grades = [row["assessment"], row["rating"]] if pd.notna(row["rating"]) else [row["assessment"]]
            facts[f"LGD of {row['claim']}"] = f"{row['lgd']:.1%} ({', '.join(grades)})"
    return facts


def _add_claims(parts: dict[str, Any], paid: Waterfalls, payout: Figures, model: LgdWaterfall) -> str:
    firms, claims = payout.firms, payout.claims
    last = paid.structure.firm[:MOST_LISTED].max()
    parts["results"] += claim_results.claim_results(claims.iloc[:MOST_LISTED])
    parts["results"] += claim_results.firm_results(firms.iloc[: last + 1])
    parts["exhibits"] += exhibits(paid, payout, model)
    parts["facts"] = _facts(payout) | parts["facts"]
    parts["warnings"] += payout.warnings
    if len(claims) > MOST_LISTED:
        parts["warnings"].append(
            f"The results list the first {MOST_LISTED:,} claims. claims.csv and firms.csv have them all."
        )
    low, high = (f"{value:.1%}" for value in claims["lgd"].agg(["min", "max"]))
    span = f"is {low}" if low == high else f"runs from {low} to {high}"
    text = f"LGD {span} on {counted(len(claims), 'claim')} of {counted(len(firms), 'firm')}."
    return f"{text} The charts show the {MOST_DRAWN} largest firms." if len(firms) > MOST_DRAWN else text


def analyse(
    sources: dict[str, Source],
    reading: ReadSettings,
    policy: Policy,
    model: LgdWaterfall | None,
    settings: Settings,
) -> tuple[Analysis, dict[str, pd.DataFrame]]:
    """The analysis, and its listings by file name. A fit is used unless a model or option sets the beta."""
    stated = _stated(settings, model, sources)
    specs = [spec for spec in (CLAIMS, recovery_fit.RECOVERIES) if spec.name in sources]
    tables = {t.name: t for t in read_tables([(sources[spec.name], spec) for spec in specs], reading)}
    inspection, fit = Inspection(list(tables.values())), recovery_fit.Fit()
    if "recoveries" in tables:
        fit = recovery_fit.fit(tables["recoveries"], settings.downturn_years, policy, inspection)
    fitted = model is None and not stated and bool(fit.parameters)
    set_by = (
        "fitted to own recoveries" if fitted else "set by option" if model is None else "set by the model"
    )
    if model is None:
        parameters = {"kind": "lgd-waterfall"} | (fit.parameters if fitted else stated)
        model = cast(LgdWaterfall, parse_model(parameters, "The fit" if fitted else "The distribution given"))
    parts: dict[str, Any] = {"results": [], "exhibits": [], "facts": {}, "warnings": []}
    sentences, listings = [result.reason for result in fit.results], {}
    if "claims" in tables:
        paid = paid_out(tables["claims"], model, settings.rating, settings.enterprise_value, inspection)
        payout = figures(paid, model, settings.rating, set_by)
        sentences.insert(0, _add_claims(parts, paid, payout, model))
        if fit.results and not fitted:
            sentences.append("The claims are not scored with the fit.")
        listings = {"claims.csv": payout.claims.reset_index(names="row"), "firms.csv": payout.firms}
    if "recoveries" in tables:
        parts["facts"]["Own recoveries"] = f"{len(tables['recoveries'].frame):,}"
    verdict = "info" if listings or fit.parameters else "grey"
    reason = " ".join(sentences)
    analysis = Analysis(
        suite="waterfall",
        parameter="lgd",
        verdict=verdict,
        reason=f"{reason} {_DISCLAIMER}",
        title="LGD by priority of claim",
        facts=parts["facts"],
        families={"waterfall": verdict},
        warnings=inspection.warnings + fit.warnings + parts["warnings"],
        results=parts["results"] + fit.results,
        sections={"waterfall": Section(title="Waterfall", question=_QUESTION, reason=reason)},
        tests=claim_results.TESTS | recovery_fit.TESTS,
        exhibits=parts["exhibits"] + fit.exhibits,
        annexes=[parameter_table(model)],
        inputs=inspection.inputs(),
        settings={**asdict(settings), "parameters": model.to_dict(), **reading.to_parts()},
        policy=policy.record(),
    )
    return analysis, listings
