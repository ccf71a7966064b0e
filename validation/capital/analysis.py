"""Risk weights, RWA and expected loss of a portfolio, in total and by asset class."""

import math
from datetime import date
from typing import Any

import pandas as pd

from ...models.base import Model
from ..checks.inspection import Inspection, KnownChecks
from ..checks.scope import scope_of
from ..exhibits import BarChart, DataTable, Exhibit, Series
from ..policy import Policy
from ..records import column
from ..results import Analysis, Description, Result, Section
from ..tables import ReadSettings, Source, read_tables
from ..wording import money
from .exposures import checked, exposures_spec, take_date, with_estimates
from .formula import CLASSES, Regime, has_supervisory_lgd, risk_weights
from .notes import notes

_QUESTION = "What capital do the estimates imply?"
_EXPOSURE = column("ead", "Exposure", "money")
_TESTS = {
    "capital.rwa": Description(
        title="Risk-weighted assets",
        question="What do the exposures weigh under the IRB formulas?",
        method="12.5 × K × EAD, times the regime's scaling factor, with K from the Basel Framework's "
        "risk-weight function of each class, after the regime's floors. In default, K is LGD less ELBE and "
        "at least zero, or zero with a supervisory LGD, and is not scaled. Maturity counts as 1 to 5 years, "
        "and its adjustment is taken at a PD of at least 0.001%. "
        "No output floor or supporting factor is applied.",
        statistic="RWA",
        unit="money",
        columns=[_EXPOSURE],
    ),
    "capital.risk_weight": Description(
        title="Risk weight",
        question="How much RWA does a unit of exposure carry?",
        method="RWA divided by exposure. PD and LGD are means by exposure, after floors.",
        statistic="Risk weight",
        unit="percent",
        columns=[column("pd", "PD", "percent"), column("lgd", "LGD", "percent")],
    ),
    "capital.expected_loss": Description(
        title="Expected loss",
        question="What loss do the estimates imply over one year?",
        method="PD × LGD × EAD after floors, with the same LGD as the risk weights. In default, ELBE × EAD, "
        "or LGD × EAD with a supervisory LGD.",
        statistic="Expected loss",
        unit="money",
        columns=[_EXPOSURE],
    ),
}


def total(values: Any) -> float:
    """A sum that does not depend on the order of the rows."""
    return math.fsum(values.to_numpy())


def _results(rows: pd.DataFrame, scope: dict[str, str]) -> list[Result]:
    ead, rwa, loss = (total(rows[name]) for name in ("ead", "rwa", "expected_loss"))
    weight = rwa / ead if ead else None
    means = {name: total(rows[name] * rows["ead"]) / ead if ead else None for name in ("pd", "lgd")}
    mean_weight = f"The mean risk weight is {weight:.1%}." if ead else "No exposure."
    figures = {
        "capital.rwa": (rwa, {"ead": ead}, f"RWA is {money(rwa)} on an exposure of {money(ead)}."),
        "capital.risk_weight": (weight, means, mean_weight),
        "capital.expected_loss": (loss, {"ead": ead}, f"Expected loss is {money(loss)}."),
    }
    return [
        Result(
            test=test, scope=scope, n=len(rows), statistic=value, verdict="info", reason=text, details=details
        )
        for test, (value, details, text) in figures.items()
    ]


def floors_table(regime: Regime) -> DataTable:
    secured = ", ".join(
        f"{name.replace('_', ' ')} {floor:.0%}" for name, floor in regime.secured_lgd_floor.items()
    )
    caption = (
        f"Outside default, RWA is scaled by {regime.scaling:g}, and the LGD floors bind own estimates. "
        f"LGD floors where secured: {secured}."
    )
    if regime.mean_mortgage_lgd_floor:
        caption += f" The mean LGD of mortgages is at least {regime.mean_mortgage_lgd_floor:.0%}."
    return DataTable(
        test="floors",
        title=f"Floors of the regime {regime.name}, version {regime.version}",
        caption=caption,
        columns=[column("class", "Class", "text"), column("pd", "PD", "text"), column("lgd", "LGD", "text")],
        rows=[
            {"class": name, "pd": f"{regime.floors(name)[0]:.2%}", "lgd": f"{regime.floors(name)[1]:.0%}"}
            for name in CLASSES
        ],
    )


def _exhibits(parts: list[str], by_class: list[list[Result]], whole: list[Result]) -> list[Exhibit]:
    chart = BarChart(
        test="capital.risk_weight",
        title="Mean risk weight by class",
        categories=parts,
        series=[Series(name="Risk weight", y=[results[1].statistic for results in by_class])],
        x_label="Asset class",
        y_label="Risk weight",
    )
    figures = {"rwa": "RWA", "risk_weight": "Risk weight", "expected_loss": "Expected loss"}
    overview = DataTable(
        test="capital",
        title="By asset class",
        columns=[
            column("class", "Class", "text"),
            column("n", "Exposures", "count"),
            _EXPOSURE,
            *(column(key, label, _TESTS[f"capital.{key}"].unit) for key, label in figures.items()),
        ],
        rows=[
            {"class": name, "n": results[0].n, "ead": results[0].details["ead"]}
            | {key: result.statistic for key, result in zip(figures, results, strict=True)}
            for name, results in zip([*parts, "Total"], [*by_class, whole], strict=True)
        ],
    )
    return [overview, chart] if len(parts) > 1 else [overview]


def _lgd_used(exposures: pd.DataFrame, regime: Regime, model: Model | None) -> str:
    supervisory = has_supervisory_lgd(exposures, regime)
    if supervisory.all():
        return "The file's supervisory LGD"
    owner = "model" if model and model.parameter == "lgd" else "file"
    downturn = exposures.loc[~supervisory].filter(["downturn_lgd"]).notna().to_numpy().any()
    others = f"; supervisory on {supervisory.sum():,}" if supervisory.any() else ""
    return f"The {owner}'s {'downturn' if downturn else 'estimated'} LGD{others}"


def analyse(
    source: Source,
    reading: ReadSettings,
    policy: Policy,
    model: Model | None = None,
    regime_name: str | None = None,
    day: date | None = None,
    known_checks: KnownChecks = None,
) -> tuple[Analysis, pd.DataFrame]:
    """The analysis, and the figures of each exposure by its row in the file."""
    regime = Regime.of(policy.values, regime_name)
    (table,) = read_tables([(source, exposures_spec(model))], reading)
    inspection = Inspection([table], known_checks=known_checks)
    day = take_date(table, inspection, day)
    exposures = checked(table, with_estimates(table, model), inspection)
    weighed = risk_weights(exposures, regime)
    rows = exposures.filter(["id", "asset_class", "ead"]).join(weighed)

    whole = _results(rows, {})
    parts = {name: part for name in CLASSES if len(part := rows.loc[rows["asset_class"] == name])}
    by_class = [_results(part, {"asset_class": name}) for name, part in parts.items()]
    rwa, weight, loss = (result.statistic for result in whole)
    reason = f"{whole[0].reason} {whole[2].reason}"
    analysis = Analysis(
        suite="capital",
        verdict="info",
        reason=reason,
        title="Capital and expected loss",
        period=day and day.isoformat(),
        portfolio=scope_of(table),
        facts={
            "Exposures": f"{len(rows):,}",
            "Exposure": money(total(rows["ead"])),
            "RWA": money(rwa or 0),
            "Mean risk weight": "none" if weight is None else f"{weight:.1%}",
            "Expected loss": money(loss or 0),
            "LGD used": _lgd_used(exposures, regime, model),
            "Regime": regime.name,
        },
        families={"capital": "info"},
        warnings=inspection.warnings + notes(exposures, weighed, regime),
        results=[*whole, *(result for results in by_class for result in results)],
        sections={"capital": Section(title="Capital", question=_QUESTION, reason=reason)},
        tests=_TESTS,
        exhibits=_exhibits(list(parts), by_class, whole),
        annexes=[floors_table(regime)],
        inputs=inspection.inputs(),
        settings={"regime": regime.name, "date": day and day.isoformat(), **reading.to_parts()},
        policy=policy.record(),
    )
    return analysis, rows.rename_axis("row")
