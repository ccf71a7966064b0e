"""From calibration's results to its findings, for every parameter: one cause, one finding."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, get_args

from ...records import Verdict, Weight
from ...results import Finding, Result
from ...verdicts.family import SEVERITY, breached, finding
from ...wording import scope_name
from ..samples.sample import Sample, Scope
from .attribution import TILT, Grid, causes_among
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


class _Named(NamedTuple):
    part: Scope
    finding: Finding


def left_short(sample: Sample, shortfall: float) -> str:
    return f"That leaves its {sample.words.at_stake} {shortfall:.0%} short."


def bad_year_action(sample: Sample) -> str:
    cover = "the downturn estimate covers" if sample.words.estimate != "PD" else "capital covers"
    return f"Check that {cover} such a year. One year is no ground to change the estimates."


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


def _suspects(results: list[Result]) -> list[Result]:
    return [result for result in breached(results) if result.details["breach"] != BAD_YEAR]


def _named(
    sample: Sample,
    grid: Grid,
    results: list[Result],
    tell: Callable[[Result], Finding],
    known: list[Scope],
    rivals: Sequence[Result] = (),
) -> list[_Named]:
    """The causes of those of `results` that are amber or red. One of the `rivals` may take the blame."""
    if not (suspects := _suspects(results)):
        return []
    own, named = [result.scope for result in suspects], []
    others = [result.scope for result in rivals if result.scope not in own]
    for part in causes_among(grid, list({str(part): part for part in own + others}.values()), known):
        leads = [r for r in (*suspects, *results) if r.scope == part and "gap" in r.details]
        if part == TILT and any("grade" in scope for scope in own):
            named.append(_Named(part, _tilt(sample, grid, suspects)))
        elif leads and part not in others:
            # The whole sample can be the cause while only its parts are past their limits.
            changed = {
                "verdict": _worst(leads[0].verdict, "amber"),
                "details": leads[0].details | {"breach": None},
            }
            named.append(_Named(part, tell(leads[0].model_copy(update=changed))))
    return named


def _levels(sample: Sample, evidence: Evidence, known: list[Scope]) -> list[_Named]:
    """A bias of all years explains this year's gap in the same part, and in those inside it."""
    too_low = [result for result in _suspects(evidence.levels) if result.details["gap"] > 0]
    all_years = evidence.grid("count", True)
    lasting = _named(sample, all_years, evidence.lasting, evidence.lasting_finding, known, too_low)
    named: list[_Named] = []
    for weight in get_args(Weight):
        if levels := [result for result in evidence.levels if result.weight == weight]:
            earlier = known + [each.part for each in lasting + named]
            named += _named(sample, evidence.grid(weight, False), levels, evidence.level_finding, earlier)
    for part, over_the_years in lasting:
        this_year = [evidence.level_finding(r) for r in _suspects(evidence.levels) if r.scope == part][:1]
        named.append(_Named(part, min([*this_year, over_the_years], key=lambda f: SEVERITY[f.verdict])))
        if this_year and (this_year[0].points or 0) * (over_the_years.points or 0) < 0:  # so both are told
            named[-1:] = [_Named(part, this_year[0]), _Named(part, over_the_years)]
    _as_bad_as_its_results(named, [r for r in evidence.levels + evidence.lasting if r.scope not in known])
    return sorted(
        named, key=lambda n: (SEVERITY[n.finding.verdict], bool(n.part), (n.finding.points or 0) < 0)
    )


def _as_bad_as_its_results(named: list[_Named], results: list[Result]) -> None:
    """A red result that has no finding of its own makes that of its cause red."""
    for result in (result for result in breached(results) if result.verdict == "red"):
        alike = [n for n in named if (n.finding.points or 0) * result.details["gap"] > 0 or n.part == TILT]
        own = [n for n in alike if n.part == result.scope]
        wider = [n for n in alike if not n.part or n.part.keys() != result.scope.keys()]
        for cause in (own or wider)[:1]:
            cause.finding.verdict = "red"


def _bad_year(evidence: Evidence, named: list[_Named]) -> list[Finding]:
    bad = [result for result in breached(evidence.levels) if result.details["breach"] == BAD_YEAR]
    lead = min(bad, key=lambda result: (bool(result.scope), result.weight), default=None)
    if lead is None or any((found.points or 0) > 0 and (lead.scope or not part) for part, found in named):
        return []
    return [evidence.level_finding(lead)]


def findings(sample: Sample, evidence: Evidence) -> list[Finding]:
    if not breached([*evidence.levels, *evidence.lasting, *evidence.inversions]):
        return []
    inversion = min(breached(evidence.inversions), key=lambda result: bool(result.scope), default=None)
    pair = _pair(inversion) if inversion else []
    swapped = bool(inversion and not inversion.scope and _swapped(evidence.grid("count", False), pair))
    named = _levels(sample, evidence, pair if swapped else [])
    found = [each.finding for each in named] + _bad_year(evidence, named)
    if inversion is None:
        return found
    if swapped:  # which is then the cause of whatever colour the two grades' levels get
        colours: list[Verdict] = [r.verdict for r in breached(evidence.levels) if r.scope in pair]
        lead = inversion.model_copy(update={"verdict": _worst(inversion.verdict, *colours)})
        return [evidence.inversion_finding(lead), *found]
    if cause := next((each.finding for each in named if each.part in (*pair, TILT)), None):
        cause.text += f" So grades {pair[0]['grade']} and {pair[1]['grade']} are in the wrong order."
        cause.verdict = _worst(cause.verdict, inversion.verdict)
        return found
    return [*found, evidence.inversion_finding(inversion)]
