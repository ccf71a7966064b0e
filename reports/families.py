"""The chapters on the families of tests: what each test asked and found, and how."""

from dataclasses import dataclass

from ..validation.exhibits import DataTable, LineChart, Series
from ..validation.records import Verdict
from ..validation.results import Analysis, Description, Result, Section
from ..validation.verdicts.family import SEVERITY, breached
from ..validation.wording import capitalised, scope_name
from . import figures
from .elements import (
    Beside,
    Bullets,
    Chapter,
    Chart,
    Commentary,
    Element,
    Figures,
    Fold,
    Matrix,
    Paragraph,
    Span,
    Statements,
    Text,
)
from .tables import by_scope, label, result_table
from .words import in_words, sentence

_REASONS = 3
_TREND_ROWS = 10  # a year with fewer would draw noise
_BLANK = {"statistic": None, "details": {}}


@dataclass(frozen=True)
class Tested:
    """One test, with all its results."""

    name: str
    description: Description
    results: list[Result]
    verdict: Verdict

    @property
    def needs(self) -> str | None:
        """What it lacked, if it did not run."""
        return next((result.details.get("needs") for result in self.results if not result.scope), None)


def _verdict(results: list[Result], family: Verdict | None) -> Verdict:
    """The worst breach; else the whole sample's weakest result, or where that is not judged its parts'."""
    if breaches := breached(results):
        return breaches[0].verdict
    current = [r for r in results if "year" not in r.scope and r.verdict != "info"]
    whole = [r for r in current if not r.scope]
    if family == "green":  # then few effective rows by exposure did not matter, and are only listed
        whole = [r for r in whole if r.weight == "count"] or whole
    if not whole and any(not r.scope for r in results):
        current = [r for r in current if r.verdict != "grey" or r.statistic is not None]
    verdicts: list[Verdict] = [r.verdict for r in whole or current]
    return min(verdicts, key=SEVERITY.__getitem__) if verdicts else "info"


def tests_by_family(analysis: Analysis) -> dict[str, list[Tested]]:
    """In the order in which the suite describes them."""
    results: dict[str, list[Result]] = {name: [] for name in analysis.tests}
    for result in analysis.results:
        results.setdefault(result.test, []).append(result)
    families: dict[str, list[Tested]] = {family: [] for family in analysis.sections}
    for name, found in results.items():
        if found or name in analysis.presentation.commentary:
            family, _, own_name = name.partition(".")
            description = analysis.tests.get(name) or Description(
                title=label(own_name), question="", method=""
            )
            verdict = _verdict(found, analysis.families.get(family))
            families.setdefault(family, []).append(Tested(name, description, found, verdict))
    return families


def commentary(analysis: Analysis, name: str) -> list[Element]:
    text = analysis.presentation.commentary.get(name)
    return [Commentary(text)] if text else []


def _trend(name: str, description: Description, results: list[Result]) -> Chart | None:
    key = description.trend
    if key is None:
        return None
    prefix, series = "" if key == "statistic" else f"{key}_", []
    for weight in ("count", "exposure"):
        yearly = [
            r
            for r in results
            if list(r.scope) == ["year"] and r.weight == weight and r.scope["year"].isdigit()
        ]
        yearly = [r if r.n is None or r.n >= _TREND_ROWS else r.model_copy(update=_BLANK) for r in yearly]
        values = [r.statistic if key == "statistic" else r.details.get(key) for r in yearly]
        if sum(value is not None for value in values) > 1:
            low, high = (
                [r.details.get(prefix + end) for r in yearly] * (weight == "count") for end in ("low", "high")
            )
            years = [float(r.scope["year"]) for r in yearly]
            series.append(Series(name=f"By {weight}", x=years, y=values, low=low, high=high))
    if not series:
        return None
    shown = next((c for c in description.columns if c.key == key), None)
    title, unit = (shown.label, shown.unit) if shown else (description.statistic, description.unit)
    banded = any(value is not None for value in series[0].low)
    chart = LineChart(
        test=name,
        title=f"{title} over the years",
        caption="The band is the confidence interval by count." * banded,
        series=series,
        x_label="Year",
        y_label=title + ", points" * (unit == "points"),
        x_unit="text",
        y_unit=unit,
    )
    return figures.chart(chart, {str(colour): limit for colour, limit in description.limits.items()})


def _statement(result: Result) -> tuple[Verdict, Text]:
    place = [scope_name(result.scope)] if result.scope else []
    if result.weight == "exposure":
        place.append("by exposure")
    lead = [Span(f"{capitalised(in_words(', '.join(place)))}. ", bold=True)] if place else []
    return result.verdict, [*lead, *sentence(result.reason)]


def _statements(test: Tested, tables: list[DataTable], *, is_judged: bool) -> list[Element]:
    """Of the whole sample, and of its worst parts. What one of the test's `tables` says is not said twice."""
    worst: dict[str, Result] = {}  # one statement for each part
    for result in breached(test.results):
        worst.setdefault(str(result.scope), result)
    parts = [result for result in worst.values() if result.scope]
    tabled = {str(cell) for table in tables for row in table.rows for cell in row.values()}
    whole = [r for r in test.results if not r.scope and not (r.verdict == "info" and r.reason in tabled)]
    stated = [_statement(result) for result in whole + parts[:_REASONS]]
    said: list[Element] = [Paragraph(text) for _, text in stated]
    if stated and (is_judged or any(verdict != "info" for verdict, _ in stated)):
        said = [Statements(stated)]
    if (more := len(parts) - _REASONS) > 0:
        text = f"{more} more {'is' if more == 1 else 'are'} amber or red; see the figures below."
        said.append(Paragraph([Span(text)]))
    return said


def _note(title: str, text: str) -> Paragraph:
    return Paragraph([Span(f"{title}. ", bold=True), *sentence(text)], "note")


def _detail(test: Tested, most: int, *, is_judged: bool) -> list[Element]:
    """The method and the tables. Paper has those that hold a breach, or are a study's own figures."""
    groups = by_scope(test.results)
    whole = groups.pop((), [])
    printed: list[Element] = [_note("Method", test.description.method)] if test.description.method else []
    unprinted: list[Element] = []
    in_view: list[Element] = []
    if any(result.statistic is not None for result in whole):
        table = figures.table(result_table(test.name, test.description, whole), most)
        (printed if breached(whole) else unprinted).append(table)
    for keys, rows in groups.items():
        # A table by two keys and year would run to pages; its chart shows it, and the workbook lists it.
        if keys != ("year",) and "year" in keys and ("year",) in groups:
            continue
        table = figures.table(result_table(test.name, test.description, rows), most)
        is_studied = not is_judged and "year" not in keys
        if not whole and not in_view:
            in_view.append(table)
        elif breached(rows) or is_studied or _has_an_uncharted_breach(test, rows):
            printed.append(table)
        else:
            unprinted.append(table)
    if not printed and not unprinted:
        return in_view
    key = Paragraph([Span("Its name in the results is "), Span(test.name, code=True), Span(".")], "note")
    return [*in_view, Fold("Method and figures", printed, [*unprinted, key])]


def _has_an_uncharted_breach(test: Tested, rows: list[Result]) -> bool:
    """Such as in an earlier year."""
    return test.description.trend is None and any(row.verdict in ("amber", "red") for row in rows)


def _side_by_side(text: list[Element], shown: list[Element]) -> list[Element]:
    """Figures stand in pairs. Where that leaves one over, it stands beside the text."""
    if not shown or not isinstance(drawn := shown[0], Figures):
        return [*text, *shown]
    halves = [item for item in drawn.items if not (isinstance(item, Matrix) and item.wide)]
    if len(halves) % 2 == 0:
        return [*text, *shown]
    # The others are then more likely to be a pair, such as one by count and one by exposure.
    odd = next((item for item in reversed(halves) if isinstance(item, Chart)), halves[0])
    others = [item for item in drawn.items if item is not odd]
    paired: list[Element] = [Figures(others)] if others else []
    return [Beside(text, [Figures([odd])]), *paired, *shown[1:]]


def _test(analysis: Analysis, test: Tested, number: str, section: Section, most: int) -> Chapter:
    description, is_judged = test.description, analysis.verdict != "info"
    exhibits = [exhibit for exhibit in analysis.exhibits if exhibit.test == test.name]
    text: list[Element] = []
    if description.question not in ("", section.question):
        text.append(Paragraph(sentence(description.question), "question"))
    tables = [exhibit for exhibit in exhibits if isinstance(exhibit, DataTable)]
    text += _statements(test, tables, is_judged=is_judged)
    if description.threshold not in ("", "Not judged."):
        text.append(_note("Threshold", description.threshold))
    trend = _trend(test.name, description, test.results)
    content = _side_by_side(text, figures.drawn(exhibits, most, [trend] if trend else []))
    content += commentary(analysis, test.name) + _detail(test, most, is_judged=is_judged)
    verdict = None if test.verdict == "info" else test.verdict
    return Chapter(test.name, in_words(description.title), content, number, verdict)


def not_run(tests: list[Tested]) -> dict[str, list[Tested]]:
    """By what they need."""
    idle: dict[str, list[Tested]] = {}
    for test in tests:
        if test.needs:
            idle.setdefault(test.needs, []).append(test)
    return idle


def _idle(analysis: Analysis, family: str, tests: list[Tested]) -> list[Chapter]:
    items, remarks = [], []
    for needs, group in not_run(tests).items():
        titles = "; ".join(test.description.title for test in group)
        verb = "needs" if len(group) == 1 else "need"
        items.append([Span(titles, bold=True), *sentence(f": {verb} {needs}.")])
        remarks += [remark for test in group for remark in commentary(analysis, test.name)]
    return [Chapter(f"{family}-not-run", "Not run", [Bullets(items), *remarks])] if items else []


def family_chapter(analysis: Analysis, family: str, tests: list[Tested], number: int, most: int) -> Chapter:
    section = analysis.sections.get(family) or Section(title=label(family), question="")
    verdict = analysis.families.get(family, "info")
    # Where nothing is judged, the reason is only the first test's sentence again.
    is_repeated = verdict == "info" and any(r.reason == section.reason for t in tests for r in t.results)
    is_repeated |= bool(tests) and all(test.needs for test in tests)  # they say what they need, below
    lead = [Span(f"{section.question} ", italic=True)] if section.question else []
    lead += [] if is_repeated else sentence(section.reason)
    content: list[Element] = [Paragraph(lead, "lead")] if lead else []
    content += commentary(analysis, family)
    named = {test.name for test in tests} | analysis.tests.keys()
    own = [each for each in analysis.exhibits if each.test.partition(".")[0] == family]
    content += figures.drawn([each for each in own if each.test not in named], most)
    ran = [test for test in tests if not test.needs]
    parts = [_test(analysis, test, f"{number}.{at}", section, most) for at, test in enumerate(ran, 1)]
    parts += _idle(analysis, family, tests)
    return Chapter(family, section.title, content, str(number), None if verdict == "info" else verdict, parts)
