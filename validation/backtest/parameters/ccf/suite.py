"""Runs the six families on realised CCFs, which are weighed by the undrawn amount."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from .....errors import InputError
from .....models.base import Model
from ....policy import Policy
from ....records import Unit, column
from ....results import Analysis, Description, Result
from ....tables import Source, Table
from ....verdicts.family import Family, assemble
from ....wording import counted, money
from ...families import benchmarking, calibration, homogeneity, performance, stability, transition
from ...families.rewording import reworded
from ...returns import ecb_annex, ecb_tables
from ...samples.columns import add_benchmark, add_drivers, code_segments
from ...samples.sample import Sample
from ...samples.scale import Scale
from ...samples.snapshots import Portfolio, Snapshots
from ...settings import BacktestSettings
from ...steps import overview
from ...steps.intake import initial_values
from .checked import NO_UNDRAWN, Checked, read_and_check

__all__ = ["build_sample", "read_and_check", "run"]
_FAMILIES = (performance, calibration, stability, homogeneity, transition, benchmarking)
_COLUMNS = {"realised_ccf": "realised", "predicted_ccf": "predicted", "undrawn": "ead"}
_WORDS = {
    "benchmark_lgd column": "benchmark_ccf column",
    "share of the loss": "share of the drawings",
    "Share of loss": "Share of drawings",
    " By exposure this is the loss capture ratio.": "",
    "Cumulative LGD accuracy": "Cumulative accuracy",
    "losses were": "drawings were",
    "in workouts or in how losses are booked": "in limits or in how they are managed",
}
_QUANTILES = {"minimum": 0, "5%": 0.05, "25%": 0.25, "median": 0.5, "75%": 0.75, "95%": 0.95, "maximum": 1}
_DISTRIBUTION = Description(
    title="Distribution of realised CCF",
    question="How widely do realised CCFs spread?",
    method="Quantiles, with linear interpolation. A realised CCF is neither floored nor capped. A facility "
    "with no undrawn amount has none, and is counted apart.",
    statistic="Median",
    unit="percent",
    columns=[
        *(column(name, name.capitalize(), "percent") for name in _QUANTILES if name != "median"),
        column("no_undrawn", "No undrawn amount", "count"),
    ],
)


def _frame(table: Table) -> pd.DataFrame:
    frame = table.frame.filter([*_COLUMNS, "year", "date", "grade", "segment", "score"]).rename(
        columns=_COLUMNS
    )
    return frame.assign(ead=frame["ead"].clip(lower=0).fillna(0.0)) if "ead" in frame else frame


def _scale(frames: list[pd.DataFrame], year: int | None, model: Model | None) -> Scale:
    if all("grade" in frame for frame in frames):
        current = frames[0].loc[frames[0]["year"] == year] if year else frames[0]
        return Scale.from_grades([current, *frames], model.grade_estimates() if model else {})
    if all("predicted" in frame and not frame["predicted"].hasnans for frame in frames):
        return Scale.from_estimates(np.concatenate([frame["predicted"].to_numpy() for frame in frames]))
    raise InputError(
        "The defaults and the portfolio share no scale. Give both a grade, or every row a predicted_ccf."
    )


def build_sample(checked: Checked, settings: BacktestSettings, policy: Policy, model: Model | None) -> Sample:
    # Snapshots of balances alone only serve the look-up.
    book = checked.portfolio
    book = book if book and (book.has("grade") or book.has("predicted_ccf")) else None
    pairs = [(table, _frame(table)) for table in (checked.defaults, book) if table]
    frames = [frame for _, frame in pairs]
    scale = _scale(frames, settings.year, model)
    for frame in frames:
        frame["grade"] = scale.codes(frame)
    if not all(0 <= value <= 3 for value in settings.benchmark_grades.values()):
        raise InputError("benchmark_grades takes each external grade's CCF as a fraction: write 75% as 0.75.")
    own = {name: e for name, e in zip(scale.names, scale.estimates, strict=True) if scale.own and e >= 0}
    mapping = add_benchmark(pairs, "benchmark_ccf", settings.benchmark_grades, own)
    drivers, segments, snapshots = add_drivers(pairs, settings.drivers, model), code_segments(frames), None
    if book:
        frames[1]["id"], ids = pd.factorize(book.frame["id"])
        events = checked.events.reindex(columns=["id", "default_date"]).dropna()
        codes = pd.Index(ids).get_indexer(pd.Index(events["id"]))
        snapshots = Snapshots(
            frames[1], pd.DataFrame({"id": codes, "date": events["default_date"]}) if len(events) else None
        )
    return Sample(
        "CCF",
        frames[0].sort_values("realised", kind="stable"),
        settings.year,
        scale,
        policy.overlaid(policy.values["ccf"]),
        segments,
        cast("Portfolio | None", snapshots),
        drivers,
        initial_values(settings, model, dict.fromkeys(performance.TESTS, 1.0)),
        mapping,
    )


def _distribution(checked: Checked, sample: Sample, year: int | None) -> Result:
    values = sample.by_year[year]["realised"] if year else sample.rows["realised"]
    found = dict(zip(_QUANTILES, np.quantile(values, list(_QUANTILES.values())), strict=True))
    apart = int((checked.no_undrawn == year).sum()) if year else len(checked.no_undrawn)
    text = f"Half of the realised CCFs lie between {found['25%']:.0%} and {found['75%']:.0%}."
    text += f" {counted(apart, 'default')} without an undrawn amount had none." * bool(apart)
    details = found | {"no_undrawn": apart}
    return Result(
        test="calibration.quantiles",
        n=len(values),
        statistic=found["median"],
        verdict="info",
        reason=text,
        details=details,
    )


def _families(checked: Checked, sample: Sample) -> list[Family]:
    families = [reworded(module.run(sample), _WORDS) for module in _FAMILIES]
    level, spread = families[1], _distribution(checked, sample, sample.year)
    families[1] = replace(
        level, tests={**level.tests, spread.test: _DISTRIBUTION}, results=[*level.results, spread]
    )
    return families


def run(
    sources: Mapping[str, Source],
    settings: BacktestSettings,
    policy: Policy,
    model: Model | None,
    progress: Callable[[str], None],
) -> tuple[Analysis, dict[str, pd.DataFrame]]:
    progress("Reading and checking the data")
    checked = read_and_check(sources, settings, policy, model)
    sample = build_sample(checked, settings, policy, model)
    rows, before = sample.current, sample.a_year_earlier()
    progress(f"Testing {counted(len(rows), 'default')}")
    families = _families(checked, sample)
    caveats = overview.suspect_estimates(checked.defaults.frame.loc[rows.index], policy)
    caveats += overview.flag_last_year(sample, families)
    facts = {"Sample": counted(len(rows), "default")}
    facts |= {"Exposure (undrawn)": money(rows["ead"].sum())} if "ead" in rows else {}
    facts |= {
        "Estimated CCF": f"{rows['predicted'].mean():.1%}",
        "Realised CCF": f"{rows['realised'].mean():.1%}",
    }
    spread = _distribution(checked, sample, sample.last_year).details
    annex = ecb_annex.for_ccf(sample, {NO_UNDRAWN: f"{spread['no_undrawn']:,}, counted apart"})
    quantiles: dict[str, tuple[float, Unit]] = {
        name.capitalize(): (spread[name], "percent") for name in _QUANTILES
    }
    analysis = Analysis(
        title="CCF backtest",
        period=overview.period(sample.year, sample.dated),
        facts=facts,
        annexes=[*annex, ecb_tables.figures("2.9 Distribution of realised CCF", quantiles)],
        **overview.last_years_colours(sample.year, _families(checked, before) if before else []),
        **overview.provenance(checked.inspection, settings, policy),
        **assemble(families, caveats),
    )
    return analysis, overview.listings(checked.inspection, checked.defaults, "predicted_ccf")
