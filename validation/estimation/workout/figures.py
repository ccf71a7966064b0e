"""The averages of a workout analysis, and the checks on its data."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...exhibits import Exhibit, HeatMap
from ...policy import Policy
from ...records import Weight
from ...statistics.difference import difference_of
from ...tables.names import name_key
from ...verdicts.judging import Concern, Measurement, not_run, undefined
from ...wording import counted
from . import calendar
from .comparing import measured_gap
from .recoveries import Recoveries, curve_chart

Scope = dict[str, str]
_AGES = (3, 6, 12, 18, 24, 36, 48, 60)
_RETAIL = ("retail", "mortgage", "revolving", "qrre")
_OTHER = ("corporate", "sovereign", "bank", "institution", "sme")
_YEARS_DRAWN = 6


def parts(rows: pd.DataFrame, *groupings: list[str]) -> Iterator[tuple[Scope, np.ndarray]]:
    """All rows, then each group of the columns that are there, as masks."""
    yield {}, np.ones(len(rows), dtype=bool)
    for keys in (keys for keys in groupings if keys and set(keys) <= set(rows)):
        for names, at in sorted(rows.groupby(keys, observed=True).indices.items()):
            mask = np.zeros(len(rows), dtype=bool)
            mask[at] = True
            yield dict(zip(keys, map(str, names if isinstance(names, tuple) else [names]), strict=True)), mask


def _floored(lgd: pd.Series, policy: Policy) -> np.ndarray:
    return np.maximum(lgd.to_numpy(), 0) if policy.limits("workout").gains_as_zero else lgd.to_numpy()


def averages(rows: pd.DataFrame, product: list[str], policy: Policy) -> Iterator[Measurement]:
    test, ead = "workout.long_run_lgd", rows["ead"].to_numpy()
    final = _floored(rows.loc[:, "completed_lgd"], policy)
    closed = (rows["status"] != "open").to_numpy()
    cured = (rows["status"] == "cured").to_numpy()
    weights: dict[Weight, np.ndarray] = {"count": np.ones(len(rows)), "exposure": ead}
    for scope, part in parts(rows, ["market"], product, ["market", *product] if product else [], ["year"]):
        for weight, w in weights.items():
            used, done = part & ~np.isnan(final), part & closed
            if not used.any():
                yield undefined(test, scope, weight, 0, "No case has closed.")
                continue
            mean = float(np.average(final[used], weights=w[used]))
            details = {"open": int((part & ~closed).sum()), "ead": ead[used].sum(), "closed_only": None}
            text = f"The long-run LGD is {mean:.1%}."
            if done.any():
                only, cures = (np.average(values[done], weights=w[done]) for values in (final, cured))
                details |= {"closed_only": only, "cure_rate": cures}
                if (used & ~closed).any():
                    text += f" Closed cases alone give {only:.1%}."
            yield Measurement(test, scope, weight, int(used.sum()), mean, None, text, details, judged=False)


def history(rows: pd.DataFrame, policy: Policy) -> Iterator[Measurement]:
    test, limits = "workout.history", policy.limits("workout.history")
    role = next((role for role in ("asset_class", "market") if role in rows), None)

    def minimum(label: object) -> int | None:
        classes = ((_RETAIL, limits.retail_years), (_OTHER, limits.other_years))
        key = name_key(str(label))
        return next((years for words, years in classes if any(word in key for word in words)), None)

    for scope, part in parts(rows, ["market"]):
        dates = rows.loc[part, "default_date"]
        years = ((dates.max().to_period("M") - dates.min().to_period("M")).n + 1) / 12
        asked = {minimum(label) for label in rows.loc[part, role].unique()} if role else {None}
        least = max(known or limits.retail_years for known in asked)
        most = max(known or limits.other_years for known in asked)
        against = f"{least}" if least == most else f"{least} for retail and {most} for other classes"
        text = f"The defaults cover {years:.1f} years, against a minimum of {against}."
        doubt = "Add asset_class to say which applies." if least <= years < most else None
        # A count of years has no sampling error.
        short = Concern("short", "amber" if years < least else None, 0.0)
        yield Measurement(
            test, scope, "count", len(dates), years, None, text, {"minimum": most}, [short], doubt
        )


def exposure_ratios(rows: pd.DataFrame, product: list[str]) -> Iterator[Measurement]:
    known = rows.loc[rows["exposure_ratio"].notna()]
    for scope, part in parts(known, product, [*product, "year"]) if len(known) else []:
        mean, n = float(known.loc[part, "exposure_ratio"].mean()), int(part.sum())
        text = f"Exposure is {mean:.1f} times the amount due, over {counted(n, 'accelerated loan')}."
        yield Measurement("workout.exposure_ratio", scope, "count", n, mean, None, text, judged=False)


def updates(rows: pd.DataFrame, product: list[str], dated: bool, policy: Policy) -> Iterator[Measurement]:
    test = "workout.parameter_update"
    closing = rows["closed_date" if dated else "default_date"].dt.year.to_numpy(float)
    series = [("LGD", _floored(rows.loc[:, "realised_lgd"], policy), closing)]
    if rows["exposure_ratio"].count():
        series.append(("exposure ratio", rows["exposure_ratio"].to_numpy(), rows["year"].to_numpy(float)))
    for name, values, year in series:
        known, relative = ~np.isnan(values), name != "LGD"
        last, shown = year[known].max(initial=0), ".1f" if relative else ".1%"
        for scope, part in parts(rows, product):
            scope = ({"parameter": "exposure_ratio"} if relative else {}) | scope
            new = part & known & (year == last)
            means = difference_of(values, new, part & known & (year < last))
            if means is None:
                why = "It takes two cases from the last year, and two from earlier ones."
                yield undefined(test, scope, "count", int(new.sum()), why)
                continue
            now = values[part & known].mean()
            text = (
                f"The cases added in {last:.0f} have an {name} of {means.first:{shown}}. With them, the mean "
                f"{name} of all cases goes from {means.second:{shown}} to {now:{shown}}."
            )
            details = {"last_year": means.second, "added": means.first, "this_year": now}
            yield measured_gap(
                test, scope, "count", int(new.sum()), means, text, details, policy, relative=relative
            )


def _lasted(rows: pd.DataFrame, recoveries: Recoveries) -> np.ndarray:
    """The whole months that each case has spent in workout."""
    end = np.minimum(calendar.days(rows.loc[:, "closed_date"]), recoveries.as_of)
    return calendar.months_passed(recoveries.start, end)


def representativity(
    rows: pd.DataFrame, product: list[str], recoveries: Recoveries, policy: Policy
) -> Iterator[Measurement]:
    test, is_open = "workout.representativity", (rows["status"] == "open").to_numpy()
    if not is_open.any():
        yield not_run(test, "open cases, which have an empty closed_date")
        return
    # A case that closed at that very age has had its final payment, which no open one has.
    ended = calendar.months_begun(recoveries.start, calendar.days(rows.loc[:, "closed_date"]))
    lasted = np.minimum(_lasted(rows, recoveries), ended - 1)
    ages = range(max(policy.limits(test).months, 1), 0, -1)
    least = policy.limits("evidence").min_rows
    sizes = {age: min(((lasted >= age) & side).sum() for side in (is_open, ~is_open)) for age in ages}
    age = next((age for age in ages if sizes[age] >= least), max(ages, key=sizes.__getitem__))
    recovered = recoveries.after(age)
    for scope, part in parts(rows, product):
        old = part & (lasted >= age)
        means = difference_of(recovered, old & ~is_open, old & is_open, recoveries.ead)
        if means is None:
            why = f"It takes two closed and two open cases that lasted {counted(age, 'month')}."
            yield undefined(test, scope, "exposure", int(old.sum()), why)
            continue
        text = (
            f"After {counted(age, 'month')}, the cases now closed had recovered {means.first:.1%} and those "
            f"still open {means.second:.1%}."
        )
        details = {"months": age, "closed": means.first, "open": means.second}
        yield measured_gap(test, scope, "exposure", int(old.sum()), means, text, details, policy)


def vintage_chart(test: str, recoveries: Recoveries, used: np.ndarray) -> list[Exhibit]:
    """A curve for each of the last default years, and one for all before them."""
    year = calendar.years(recoveries.start)
    years = np.unique(year[used])
    recent, old = years[-_YEARS_DRAWN + 1 :], years[: -_YEARS_DRAWN + 1]
    names = [" to ".join(map(str, np.unique(old[[0, -1]])))] if len(old) else []
    group = np.where(used, np.searchsorted(recent, year, side="right") - 1 + len(names), -1)
    names += map(str, recent)
    curves = dict(zip(names, recoveries.curves(group, len(names)), strict=True))
    return [*curve_chart(test, "Recovery by default year", curves, quiet=int(len(old) > 0))]


def triangles(rows: pd.DataFrame, recoveries: Recoveries) -> tuple[list[Measurement], list[Exhibit]]:
    test = "workout.triangle"
    ead = recoveries.ead
    year = rows["year"].to_numpy()
    lasted, observed = _lasted(rows, recoveries), recoveries.observed
    recovered = {age: recoveries.after(age) * ead for age in _AGES if age <= observed.max()}
    # A default year has reached an age once all its cases have, so that its row is of the same cases.
    groups = {
        ("lasted_months", "Months in workout, at least"): [(age, lasted >= age, age) for age in recovered],
        ("default_year", "Default year"): [
            (y, year == y, observed[year == y].min()) for y in np.unique(year)
        ],
    }
    measurements, exhibits = [], []
    for (key, label), members in groups.items():
        lines = {}
        for name, part, reach in members:
            if ages := [age for age in recovered if age <= reach and part.any()]:
                rates = lines[str(name)] = [recovered[age][part].sum() / ead[part].sum() for age in ages]
                text = f"{rates[-1]:.1%} is recovered after {ages[-1]} months."
                details = {"months": ages, "recovered": rates}
                scope = {key: str(name)}
                n = int(part.sum())
                measurements.append(
                    Measurement(test, scope, "exposure", n, rates[-1], None, text, details, judged=False)
                )
        if lines:
            width = max(map(len, lines.values()))
            exhibits.append(
                HeatMap(
                    test=test,
                    title="Recovery by age and "
                    f"{'default year' if key == 'default_year' else 'length of workout'}",
                    rows=list(lines),
                    columns=[str(age) for age in _AGES[:width]],
                    values=[line + [None] * (width - len(line)) for line in lines.values()],
                    row_label=label,
                    column_label="Months since default",
                )
            )
    exhibits += vintage_chart(test, recoveries, np.ones(len(rows), dtype=bool))
    return measurements or [not_run(test, "defaults that are at least three months old")], exhibits
