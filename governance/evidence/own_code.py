"""Which of a pack's figures rest on a bank's own test that does not run here as it did then."""

from ...validation.backtest.own_tests.running import has_failed
from ...validation.records import Verdict
from ...validation.results import Analysis, OwnTestUsed
from ...validation.verdicts.family import SEVERITY
from .corrections import VERDICT


def _why(used: OwnTestUsed, here: OwnTestUsed | None, then: Analysis, now: Analysis) -> str | None:
    needs = f"The test {used.name} needs {used.package} {used.version}"
    if here is None:
        return f"{needs}, which is not installed."
    if here.sha256 != used.sha256:
        return f"{needs}, and the {here.package} {here.version} that is installed has other source."
    if any(result.test == here.test and has_failed(result) for result in now.results):
        return f"{needs}, which is installed, and fails here."
    failed_then = any(result.test == used.test and has_failed(result) for result in then.results)
    return f"The test {used.name} failed in the recorded run, and works here." if failed_then else None


def _is_milder(name: str, then: Analysis, now: Analysis) -> bool:
    """Whether the overall verdict, or that family's, is better on record than it is now."""
    recorded: Verdict | None = then.verdict if name == VERDICT else then.families.get(name)
    computed: Verdict | None = now.verdict if name == VERDICT else now.families.get(name)
    return recorded is not None and computed is not None and SEVERITY[recorded] > SEVERITY[computed]


def out_of_reach(then: Analysis, now: Analysis) -> dict[str, str]:
    """The reason, by the test or family whose figures may therefore differ."""
    ours = {result.test for result in now.results} - {each.test for each in now.own_tests}
    reasons = {}
    for used in (used for used in then.own_tests if used.test not in ours):
        here = next((each for each in now.own_tests if each.name == used.name), None)
        if why := _why(used, here, then, now):
            tests = {used.test, (here or used).test}
            reasons |= dict.fromkeys(tests, why)
            # An own test can only worsen a colour, so its absence explains no milder one on record.
            for name in (VERDICT, *(test.partition(".")[0] for test in tests)):
                if here or not _is_milder(name, then, now):
                    reasons[name] = why
    return reasons
