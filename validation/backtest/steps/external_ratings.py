"""Each obligor's external rating as of each date, as the benchmark of a PD or an LGD backtest."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ....errors import InputError
from ...statistics.arrays import Codes
from ...statistics.rating_history import DEFAULT, UNRATED, day_numbers
from ...studies.ratings.history import History, read_history
from ...tables import Table, missing_role_message
from ...tables.agreement import respell_ids
from ...tables.names import name_key
from ...tables.pd import OBLIGOR_ID
from ...tables.rating_symbols import agency_of
from ...tables.ratings import ACTIONS
from ...wording import counted, listed
from ..parameter import Backtest, ExternalRatings
from ..samples.groups import eve_of
from .horizon import WHEN, reference_dates
from .rating_mapping import Experience, given_mapping, mapping_table

_OWNERS = {name_key(name) for name in (*OBLIGOR_ID.synonyms, "issuer_id", "issuer", "customer", "borrower")}


def _rule(history: History, given: str | None) -> tuple[str, list[str], int]:
    """Its name, its agencies, and the place from the best of the rating that counts."""
    agencies = list(history.tracks)
    places = {"secondbest": ("Second best", 2), "worst": ("Worst", len(agencies))}
    if (key := name_key("second-best" if given is None else given)) in places:
        name, place = places[key]
        return agencies[0] if len(agencies) == 1 else f"{name} of {listed(agencies)}", agencies, place
    for agency in agencies:
        if name_key(agency) == name_key(agency_of(given or "")):
            return agency, [agency], 1
    raise InputError(
        f"--rating-rule is '{given}'. It takes second-best, worst, or an agency of {history.table.source}: "
        f"{listed(agencies, 30)}."
    )


def _names(table: Table, history: History) -> Codes:
    """Each row's place among the rated names, or -1. A facility may have its obligor in another column."""
    ratings = history.table
    owners = _OWNERS | {name_key(ratings.mapping["id"])}
    headers = [h for h in table.columns if name_key(h) in owners and h not in table.mapping.values()]
    columns = {table.mapping[role]: table.frame[role] for role in filter(table.has, ("id", "obligor"))}
    table.used.update(headers)
    columns |= {h: table.read_column(h, "id").reindex(table.frame.index) for h in headers}
    if not columns or "obligors" in table.mapping:
        raise InputError(f"--ratings needs one row per obligor or facility, with its id, in {table.source}.")
    known, found = replace(ratings, frame=pd.DataFrame({"id": history.names})), {}
    for header, ids in columns.items():
        spelt = replace(table, frame=ids.to_frame("id"), mapping={"id": header}, decisions=[])
        respell_ids(spelt, "id", known)
        found[header] = history.names.get_indexer(pd.Index(spelt.frame["id"]))
    best = max(found, key=lambda header: np.count_nonzero(found[header] >= 0))
    if (found[best] < 0).all():
        raise InputError(
            f"No {listed(columns)} of {table.source} is a name in {ratings.source}, such as "
            f"'{history.names[0][:40]}'. Use the same identifiers, or add a column obligor_id."
        )
    table.decisions.append(f"External ratings are joined on column '{best}'.")
    return np.asarray(found[best], dtype=np.intp)


def _dates(backtest: Backtest, table: Table) -> tuple[pd.Series, str]:
    """When each row's estimate was made, since a later rating would know more than the model could."""
    frame = table.frame
    parameter = backtest.parameter.words.estimate
    if parameter == "PD" and (table.has("date") or frame["year"].any()):
        eve = eve_of(frame["year"], backtest.year_end)
        return (frame["date"].fillna(eve), "its date") if table.has("date") else (eve, "the eve of its year")
    if table.has("date"):
        return frame["date"], "its date"
    if parameter == "LGD" and table.has("default_date"):
        horizon = backtest.settings.horizon or "fixed"
        earlier = reference_dates(backtest, frame["default_date"], horizon)
        if not table.has("prediction_date"):
            return earlier, WHEN[horizon]
        made = frame["prediction_date"]
        return made.where(made < frame["default_date"], earlier), "its estimate's date, if before default"
    needed = "year or date" if parameter == "PD" else "default_date"
    raise InputError(f"{table.source} has no column {needed}, which --ratings needs.")


def _notches(backtest: Backtest, table: Table, history: History, notches: np.ndarray) -> Codes:
    names, (dates, when) = _names(table, history), _dates(backtest, table)
    dated = dates.notna().to_numpy()
    table.decisions.append(f"Each row takes the external rating in force at {when}.")
    return history.timeline.as_of(notches, np.where(dated, names, -1), np.where(dated, day_numbers(dates), 0))


def _years(backtest: Backtest, table: Table) -> np.ndarray:
    role = next(filter(table.has, ("year", "closed_date", "default_date", "date")))
    return (table.frame[role] if role == "year" else backtest.year_end.year_of(table.frame[role])).to_numpy(
        float
    )


def _experience(
    backtest: Backtest, notch: Codes, history: History, agencies: list[str], least: int
) -> tuple[Experience | None, bool]:
    """What to fit the mapping on, and whether that holds the period under test. Earlier years come first."""
    table, year = backtest.cases, backtest.settings.year
    is_pd, years = not table.has("realised_lgd"), _years(backtest, table)
    outcome = table.frame["defaults" if is_pd else "realised_lgd"].to_numpy(float)

    def defaults(found: Experience) -> float:
        return (found.outcomes if is_pd else found.cases).sum()

    for last in [year - 1, year] if year else [9999]:
        until, rows = f" up to {last}" if year else "", ~(years > last)
        what = "one-year default rates" if is_pd else "realised LGDs"
        found = [Experience.of_rows(f"the {what} of {table.source}{until}", notch[rows], outcome[rows])]
        if is_pd:
            source = f"the {what} of {history.table.source}{until}"
            # The history goes by calendar years, and must not reach into the year after `last`.
            whole = last - (not backtest.year_end.is_calendar)
            found.append(Experience.of_history(source, history, agencies, whole))
        if defaults(best := max(found, key=defaults)) >= max(least, 1):
            return best, not year or last == year
    return None, False


def _account(backtest: Backtest, table: Table, notch: Codes) -> str:
    """Says how many rows of the period under test have a benchmark."""
    year, inspection = backtest.settings.year, backtest.inspection
    own = notch[_years(backtest, table) == year] if year else notch
    if failed := int(np.sum(own == DEFAULT)):
        inspection.warnings.append(
            f"{table.source}: for {counted(failed, 'row')} the external rating already said default. Only "
            "the benchmarking leaves them out; check whether they were performing."
        )
    rated = np.count_nonzero((own > UNRATED) & (own < DEFAULT))
    return f"{rated:,} of {counted(len(own), 'row')} of {table.source}{f' in {year}' if year else ''}"


def attach(backtest: Backtest) -> None:
    """Put the benchmark from the ratings, if any were read, into the cases and the portfolio."""
    if (ratings := backtest.table(ACTIONS.name)) is None:
        return
    tables, inspection, parameter = backtest.tables, backtest.inspection, backtest.parameter.words.estimate
    settings, policy = backtest.settings, backtest.policy
    if not ratings.has("date"):
        raise InputError(
            f"{missing_role_message(ratings, ACTIONS, 'date')} An undated rating may know the outcome "
            "already."
        )
    ratings.set_aside(["internal_rating"])  # the backtest has its own
    history, role = read_history(ratings, inspection, policy), f"benchmark_{parameter.lower()}"
    rule, agencies, place = _rule(history, settings.rating_rule)
    counting = history.timeline.ranked(agencies, place)
    notches = [_notches(backtest, table, history, counting) for table in tables]
    rated = [_account(backtest, t, notch) for t, notch in zip(tables, notches, strict=True)]
    for table in tables:
        table.set_aside([role, "benchmark_grade"])
    used, basis, caption = np.concatenate(notches), None, f"{rule}. Rated: {listed(rated)}."
    if settings.benchmark_grades:
        values = given_mapping(settings.benchmark_grades, used)
        caption += " The mapping is that of benchmark_grades."
    else:
        least = policy.limits("ratings.mapping").min_defaults
        basis, in_sample = _experience(backtest, notches[0], history, agencies, least)
        if basis is None:
            needs = f"the setting benchmark_grades, or {least} defaults of rated names to derive it from"
            inspection.warnings.append(f"{ratings.source} is not used: the benchmarking needs {needs}.")
            backtest.external = ExternalRatings(rule, needs=needs)
            return
        values = basis.curve()
        caption += f" The mapping is a logistic curve in the notch, fitted to {basis.source}."
        if in_sample:
            inspection.warnings.append(
                f"Each external rating's {parameter} is fitted to {basis.source}, with the period under "
                "test. So the benchmark's level is no outside view, and its accuracy is flattered. Give "
                "benchmark_grades, or use --year with a longer history."
            )
        if values[-1] <= values[0] * (1 + 1e-9):
            inspection.warnings.append(
                f"Worse external ratings do not have a higher {parameter} in {basis.source}."
            )
    for table, notch in zip(tables, notches, strict=True):
        table.put(role, np.r_[np.nan, values, np.nan][notch], f"(from {ratings.source})")
    backtest.external = ExternalRatings(rule, mapping_table(parameter, values, used, basis, caption))
