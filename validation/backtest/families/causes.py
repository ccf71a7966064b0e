"""From calibration's results to its findings, for every parameter: one cause, one finding."""

from collections.abc import Callable
from dataclasses import dataclass

from ...records import Verdict, Weight
from ...results import Finding, Result
from ...verdicts.family import SEVERITY, breached, finding
from ...wording import scope_name
from ..samples.sample import Sample, Scope
from .attribution import TILT, Grid
from .cycle import BAD_YEAR


@dataclass(frozen=True)
class Evidence:
    """The results of the period under test, with the words for a finding on each kind."""

    grid: Callable[[Weight, bool], Grid]  # by a weight; of the period, or of all years
    levels: list[Result]  # each with a `gap`
    level_finding: Callable[[Result], Finding]
    lasting: list[Result]
    lasting_finding: Callable[[Result], Finding]
    inversions: list[Result]
    inversion_finding: Callable[[Result], Finding]


def left_short(sample: Sample, shortfall: float) -> str:
    return f"That leaves {sample.words.at_stake} {shortfall:.0%} short."


def bad_year_action(sample: Sample) -> str:
    cover = "the downturn estimate covers" if sample.words.estimate != "PD" else "capital covers"
    return (
        f"Explain the year, and check that {cover} such a one. One year is no ground to change the estimates."
    )


def _worst(*verdicts: Verdict) -> Verdict:
    return min(verdicts, key=SEVERITY.__getitem__)


def _pair(inversion: Result) -> list[Scope]:
    return [{"grade": inversion.details["inversions"][0][key]} for key in ("grade", "next_grade")]


def _swapped(grid: Grid, pair: list[Scope]) -> bool:
    """Whether both grades are off, in opposite ways and by a like amount."""
    gaps = grid.mean(pair[0]), -grid.mean(pair[1])
    clear = all(gap >= 2 * grid.error(part) for gap, part in zip(gaps, pair, strict=True))
    return clear and min(gaps) >= max(gaps) / 3


def _tilt(sample: Sample, grid: Grid, suspects: list[Result]) -> Finding:
    lead = next(result for result in suspects if "grade" in result.scope)
    steep = grid.tilt / grid.variance @ grid.gap < 0
    low, high = ("good", "bad") if steep else ("bad", "good")
    text = (
        f"The estimates rise too {'steeply' if steep else 'little'} from grade to grade: against the whole "
        f"sample, they are too low in the {low} grades and too high in the {high} ones. In "
        f"{scope_name(lead.scope)}: {lead.reason}"
    )
    action = f"Recalibrate the slope of the whole {sample.words.estimate} scale, and not single grades."
    return finding(lead, text, action, lead.details["gap"], lead.details.get("amount"), cause="slope")


def _named(
    sample: Sample, grid: Grid, results: list[Result], tell: Callable[[Result], Finding], known: list[Scope]
) -> list[tuple[Scope, Finding]]:
    """The causes of those of `results` that are amber or red, each with its finding."""
    suspects = [result for result in breached(results) if result.details.get("breach") != BAD_YEAR]
    named = []
    for part in grid.causes(list({str(r.scope): r.scope for r in suspects}.values()), known):
        if part == TILT:
            named.append((part, _tilt(sample, grid, suspects)))
        elif own := [
            result for result in (*suspects, *results) if result.scope == part and "gap" in result.details
        ]:
            breach = {
                "verdict": _worst(own[0].verdict, "amber"),
                "details": own[0].details | {"breach": None},
            }
            named.append((part, tell(own[0].model_copy(update=breach))))
    if suspects and not (named or known):
        return [(suspects[0].scope, tell(suspects[0]))]
    return sorted(named, key=lambda entry: (bool(entry[0]), (entry[1].points or 0) < 0))


def _as_bad_as_its_results(named: list[tuple[Scope, Finding]], results: list[Result]) -> None:
    """A red result that has no finding of its own makes that of its cause red."""
    for result in (r for r in breached(results) if r.verdict == "red"):
        alike = [
            (part, f) for part, f in named if (f.points or 0) * result.details["gap"] > 0 or part == TILT
        ]
        own = [found for part, found in alike if part == result.scope]
        wider = [found for part, found in alike if not (part and part.keys() == result.scope.keys())]
        for found in (own or wider)[:1]:
            found.verdict = "red"


def findings(sample: Sample, evidence: Evidence) -> list[Finding]:
    if not breached([*evidence.levels, *evidence.lasting, *evidence.inversions]):
        return []
    grid, known, found = evidence.grid("count", False), [], []
    inversion = min(breached(evidence.inversions), key=lambda result: bool(result.scope), default=None)
    if inversion and not inversion.scope and _swapped(grid, _pair(inversion)):
        known = _pair(inversion)
        caused = [result.verdict for result in breached(evidence.levels) if result.scope in known]
        found = [
            evidence.inversion_finding(
                inversion.model_copy(update={"verdict": _worst(inversion.verdict, *caused)})
            )
        ]
        inversion = None

    # A bias of all years explains this year's gap in the same part, and in those inside it.
    lasting = _named(sample, evidence.grid("count", True), evidence.lasting, evidence.lasting_finding, known)
    named: list[tuple[Scope, Finding]] = []
    for weight in dict.fromkeys(result.weight for result in evidence.levels):
        levels = [result for result in evidence.levels if result.weight == weight]
        earlier = known + [part for part, _ in lasting + named]
        named += _named(sample, evidence.grid(weight, False), levels, evidence.level_finding, earlier)
    this_year = [
        r for r in breached(evidence.levels) if r.details["breach"] != BAD_YEAR and r.details["gap"] > 0
    ]
    for part, over_the_years in lasting:
        own = [evidence.level_finding(result) for result in this_year if result.scope == part][:1]
        named.append((part, min([*own, over_the_years], key=lambda each: SEVERITY[each.verdict])))
    _as_bad_as_its_results(named, [r for r in evidence.levels + evidence.lasting if r.scope not in known])
    found += [
        each for _, each in sorted(named, key=lambda entry: (SEVERITY[entry[1].verdict], bool(entry[0])))
    ]

    if inversion:
        pair = _pair(inversion)
        if cause := next((each for part, each in named if part in (*pair, TILT)), None):
            cause.text += f" So grades {pair[0]['grade']} and {pair[1]['grade']} are in the wrong order."
            cause.verdict = _worst(cause.verdict, inversion.verdict)
        else:
            found.append(evidence.inversion_finding(inversion))
    bad = [result for result in breached(evidence.levels) if result.details["breach"] == BAD_YEAR]
    lead = min(bad, key=lambda result: (bool(result.scope), result.weight), default=None)
    if lead and not any((each.points or 0) > 0 and (lead.scope or not part) for part, each in named):
        found.append(evidence.level_finding(lead))
    return found
