"""What a validation's runs could not test."""

from collections.abc import Iterator

from .basis import Basis, Run


def _untested_in(run: Run) -> Iterator[str]:
    analysis = run.analysis
    caveats = [caveat.text for caveat in analysis.caveats]
    share = analysis.sample and analysis.sample.uncovered_share
    if share and not any(f"{share:.1%}" in text for text in caveats):
        yield f"The verdict does not cover {share:.1%} of the portfolio's exposure."
    yield from caveats
    grey = [family for family in analysis.sections if analysis.families.get(family) == "grey"]
    for section in (analysis.sections[family] for family in grey):
        if not any(text in section.reason for text in caveats):
            yield f"{section.title} could not be judged. {section.reason}"
    idle = (r.test for r in analysis.results if "needs" in r.details and r.family not in grey)
    if titles := dict.fromkeys(analysis.tests[test].title for test in idle if test in analysis.tests):
        yield f"Not run, for lack of inputs: {'; '.join(titles)}."
    yield from (effect.text for effect in run.effects if effect.share is None)


def untested(basis: Basis) -> Iterator[str]:
    for run in basis.runs:
        yield from (text if run is basis.lead else f"{run.name}: {text}" for text in _untested_in(run))
    if not any("portfolio" in run.event.inputs or run.event.portfolio for run in basis.runs):
        yield "None of its runs had a portfolio, so nothing shows that the sample is like today's book."
