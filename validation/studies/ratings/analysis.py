"""Describes a file of external ratings, and runs the study of agencies where its columns are named."""

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from ...checks.alongside import alongside
from ...checks.inspection import Inspection
from ...exhibits import DataTable
from ...policy import Policy
from ...records import Verdict, column
from ...results import Analysis, Result, Section
from ...statistics.blocks import both
from ...statistics.rating_history import WITHDRAWN
from ...tables import ReadSettings, Source, read_tables
from ...tables.rating_symbols import SYMBOLS, UNKNOWN
from ...tables.ratings import ACTIONS
from ...verdicts.family import SEVERITY, describe
from ...verdicts.judging import judge, not_run
from ...wording import counted, listed
from . import agreement, coverage, moves, study
from .deals import bonds_of
from .descriptions import AGREEMENT, CHANGES, CONCENTRATION, MAGNITUDE, TESTS, TRANSITION
from .history import History, read_history
from .settings import RatingsSettings


def _symbols(history: History) -> DataTable:
    meaning = dict(enumerate(SYMBOLS, 1)) | {UNKNOWN: "Unknown", WITHDRAWN: "Withdrawn or not rated"}
    return DataTable(
        test="symbols",
        title="How each symbol was read",
        caption="Letter case and marks for watch, outlook and the like are ignored. A letter grade with no "
        "notch is its middle one.",
        columns=[
            column("read_as", "Read as", "text"),
            column("symbols", "In the file", "text"),
            column("rows", "Times", "count"),
        ],
        rows=[
            {
                "read_as": meaning[own["notch"].iloc[0]],
                "symbols": ", ".join(own["symbol"].unique()),
                "rows": own["rows"].sum(),
            }
            for _, own in history.symbols.groupby("notch")
        ],
    )


def _each_agency(history: History) -> tuple[coverage.Figures, pd.DataFrame]:
    figures = coverage.Figures()
    combined = coverage.combinations(history)
    falls = pd.DataFrame()
    coverage.coverage(history, combined, figures)
    coverage.distribution(history, figures)
    if history.end is None:
        figures.measurements += [not_run(test, "a date column") for test in (CHANGES, MAGNITUDE, TRANSITION)]
    else:
        moves.changes(history, combined, figures)
        falls = moves.magnitude(history, figures)
        moves.transitions(history, figures)
    return figures, falls


def _described(history: History, policy: Policy) -> tuple[coverage.Figures, pd.DataFrame]:
    pairs = coverage.Figures()
    _ = history.balance  # both threads read it, and pandas cannot look rows up from two at once
    (figures, falls), _ = both(
        lambda: _each_agency(history), lambda: agreement.agreement(history, policy, pairs), len(history.rows)
    )
    return figures + pairs, falls


def _agreement(results: list[Result]) -> tuple[str, str]:
    """The pairs' colours, and a sentence on the worst pair; among equals, that with the widest gap."""
    own = [result for result in results if result.test == AGREEMENT]
    own.sort(key=lambda result: (SEVERITY[result.verdict], -abs(result.statistic or 0.0)))
    if not (lead := own[0]).scope:
        return "Not run", ""
    colours = list({str(result.scope): result.verdict for result in reversed(own)}.values())
    tally = listed(f"{counted(colours.count(c), 'pair')} {c}" for c in SEVERITY if c in colours)
    pair = f"{lead.scope['agency']} and {lead.scope['against']}"
    if lead.weight == "exposure":
        pair += " by balance"
    if len(colours) > 1 and set(colours) == {"green"}:
        return tally, f" Agreement is green for every pair. The widest gap: {lead.reason}"
    which = f"at worst {lead.verdict}" if len(colours) > 1 else lead.verdict
    return tally, f" Agreement is {which}, for {pair}: {lead.reason}"


def _facts(history: History, figures: coverage.Figures, agreed: str) -> dict[str, str]:
    tracks = history.tracks.values()
    index = next(m.statistic for m in figures.measurements if m.test == CONCENTRATION)
    facts = {
        "Names": f"{len(history.names):,}",
        "Agencies": listed(history.tracks),
        "Agreement": agreed,
        "Concentration (Herfindahl)": f"{index:,.0f} of 10,000; even shares give {10_000 / len(tracks):,.0f}",
    }
    facts["Rows used"] = f"{len(history.table.frame):,} of {history.table.rows_read:,}"
    if history.end is not None:
        facts["Changes"] = f"{sum(np.count_nonzero(track.steps) for track in tracks):,}"
        facts["Falls from investment grade"] = f"{sum(track.fell.sum() for track in tracks):,}"
    return facts


@alongside
def analyse(
    source: Source, settings: RatingsSettings, policy: Policy
) -> tuple[Analysis, dict[str, pd.DataFrame]]:
    """The results, and the listings that go beside them, by file name."""
    reading = ReadSettings.from_parts(settings.map, settings.read)
    inspection = Inspection(read_tables([(source, ACTIONS)], reading))
    history = read_history(inspection.tables[0], inspection, policy, settings.internal_grades, settings.as_of)
    figures, falls = _described(history, policy)
    shares = (
        f"{agency} {len(track.first) / len(history.names):.0%}" for agency, track in history.tracks.items()
    )
    reason = f"Of {counted(len(history.names), 'name')}, the share rated is: {listed(shares)}."
    question = "How do the agencies cover the book, move and agree?"
    sections = {"ratings": Section(title="External ratings", question=question, reason=reason)}
    tests, warnings = describe(TESTS, policy), moves.reversals(history)
    if settings.study:
        bonds = bonds_of(history, settings.study, inspection, policy)
        with threadpool_limits(1):  # many small fits, which threads only slow down
            own, doubts = study.run(bonds, settings.study, policy)
        question = "Does a bond fare differently for having more agencies?"
        sections["study"] = Section(title="Number of agencies", question=question, reason=study.summary(own))
        figures += own
        tests, warnings = tests | study.descriptions(policy), warnings + doubts
    results = judge(figures.measurements, policy)
    agreed, worst_pair = _agreement(results)
    sections["ratings"].reason += worst_pair
    days = [] if history.end is None else [int(history.rows["day"].min()), history.end]
    families: dict[str, Verdict] = dict.fromkeys(sections, "info")
    analysis = Analysis(
        suite="ratings",
        verdict="info",
        reason=" ".join(section.reason for section in sections.values()),
        title="External ratings",
        period=" to ".join(str(np.datetime64(day, "D")) for day in days) or None,
        facts=_facts(history, figures, agreed),
        families=families,
        findings=agreement.findings(results),
        warnings=inspection.warnings + warnings,
        results=results,
        sections=sections,
        tests=tests,
        exhibits=figures.exhibits,
        annexes=[_symbols(history)],
        inputs=inspection.inputs(),
        settings=settings.model_dump(mode="json", exclude_defaults=True),
        policy=policy.record(),
    )
    files = {"left_out.csv": inspection.left_out(), moves.FALLS: falls}
    return analysis, {name: rows for name, rows in files.items() if len(rows)}
