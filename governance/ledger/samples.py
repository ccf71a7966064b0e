"""What the runs of a model say about each other's samples."""

import re
from datetime import date

from ...validation.wording import counted
from ...validation.year_end import YearEnd
from . import events as ev
from .entries import Fact
from .state import State


def year_end_of(sample: ev.Sample | None) -> YearEnd:
    """A run that lists its years ends with one. Any other, such as a panel's, goes by the calendar."""
    return YearEnd.on(sample.last_date) if sample and sample.years and sample.last_date else YearEnd()


def years_tested(run: ev.RunRecorded) -> range:
    """Empty for undated rows."""
    if run.sample is None:  # an entry of format 1 has only the period's name
        years = [int(year) for year in re.findall(r"\b\d{4}\b", run.period or "")]
    else:
        days = filter(None, (run.sample.first_date, run.sample.last_date))
        years = list(map(year_end_of(run.sample).year_on, days))
    return range(years[0], years[-1] + 1) if years else range(0)


def complete_years(run: Fact[ev.RunRecorded]) -> list[int]:
    sample, years = run.event.sample, list(years_tested(run.event))
    if sample and sample.years:
        years = [each.year for each in sample.years if each.complete]
    elif sample and sample.last_date and sample.last_date.month < 12:  # a panel's months
        years = years[:-1]
    return [year for year in years if year < year_end_of(sample).year_on(run.day)]


def latest_day(run: Fact[ev.RunRecorded]) -> date:
    """The last day that a run's data can cover. For undated rows, that is the run's own."""
    sample, years = run.event.sample, years_tested(run.event)
    end = sample.last_date if sample else date(years[-1], 12, 31) if years else None
    return min(end or run.day, run.day)


def latest_run(state: State, model: str, version: int, suite: str) -> ev.RunRecorded | None:
    """Of these estimates, by the data that it covers."""
    runs = [run for run in state.runs_of_estimates(model, version) if run.event.suite == suite]
    return max(runs, key=lambda run: (latest_day(run), run.number)).event if runs else None


def reference_date(run: Fact[ev.RunRecorded]) -> date | None:
    """The last day that a run's data are known to cover. None without dates, or without a whole year.

    A last year that is not over, or has only a few cases, does not count: one stray date would move it.
    """
    if not (tested := years_tested(run.event)):
        return None
    sample, year_end = run.event.sample, year_end_of(run.event.sample)
    if sample and sample.last_date and not sample.years:  # a panel gives its last month
        return latest_day(run)
    if complete := [year for year in complete_years(run) if year in tested]:
        return year_end.last_day(max(complete))
    # A book with few defaults has no complete year. One of its years is over if the run came after it.
    over = tested[: -1 if "incomplete_year" in run.event.caveats else None]
    return next((day for day in map(year_end.last_day, reversed(over)) if day < run.day), None)


def newest_complete_year(state: State, model: str) -> tuple[int, str] | None:
    """In the data of any backtest of any version, tested or not; and the first run that held it."""
    held = [(year, run.event.run_id) for run in state.backtests_of(model) for year in complete_years(run)]
    return max(held, key=lambda pair: pair[0], default=None)


def _missing_cases(run: ev.RunRecorded, sample: ev.Sample, before: ev.RunRecorded) -> str | None:
    tested = years_tested(run) or [0]
    now = {each.year: each for each in sample.years}
    earlier = [each for each in (before.sample.years if before.sample else ()) if each.year in tested]
    for count, noun in (("defaults", "default"), ("size", "case")):
        # By year, so that the cases of one cannot make up for another's.
        pairs = [(getattr(each, count) or 0, getattr(now.get(each.year), count, 0) or 0) for each in earlier]
        if lacking := sum(max(then - since, 0) for then, since in pairs):
            return f"{lacking:,} of the {counted(sum(then for then, _ in pairs), noun)}"
    if not earlier and before.sample and before.period == run.period and sample.size < before.sample.size:
        return f"{before.sample.size - sample.size:,} of the {counted(before.sample.size, 'case')}"
    return None


def shrinkage(run: ev.RunRecorded, earlier: list[ev.RunRecorded]) -> str | None:
    """Says so if one of the `earlier` runs had more cases in the period that `run` tested."""
    for before in earlier:
        if run.sample and before.suite == run.suite and (lacking := _missing_cases(run, run.sample, before)):
            return (
                f"The sample of run {run.run_id} is smaller than an earlier one: it lacks {lacking} that run "
                f"{before.run_id} of {before.reference} had for {run.period or 'undated rows'}."
            )
    return None
