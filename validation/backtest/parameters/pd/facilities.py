"""A PD is an obligor's. A table with a row for each facility is reduced to one for each obligor and year."""

from ....tables import Table
from ...allowances.obligors import MOST_FACILITIES, doubt_unnamed, id_is_the_obligors
from ...parameter import Backtest
from ...samples.groups import first_within, sums_within

ANOTHER_FACILITY = "Another facility of the same obligor"


def distinct_by(backtest: Backtest, table: Table) -> list[str]:
    """The roles that tell two rows of one period apart."""
    if table.has("facility"):
        return ["id", "facility"]
    return ["id", "ead"] if id_is_the_obligors(backtest, table) else ["id"]


def reduce_to_obligors(backtest: Backtest) -> None:
    """An obligor has defaulted if any facility has. It keeps its worst rating, and all its exposure."""
    table, frame = backtest.cases, backtest.cases.frame
    obligor = "obligor" if table.has("obligor") else "id"
    keys = list(filter(table.has, (obligor, "year")))
    if not table.has(obligor) or (obligor == "id" and distinct_by(backtest, table) == ["id"]):
        return
    if not frame.loc[frame[obligor].notna()].duplicated(keys, keep=False).any():
        return
    pds, failed = frame["pd"].fillna(0.0), frame["defaults"].fillna(0.0)
    terms = {
        "rows": frame["obligors"],
        "failed": failed,
        "known": frame["defaults"].notna() * 1.0,
        "pds": pds,
    }
    if table.has("original_exposure"):
        terms["original"] = frame["original_exposure"].fillna(0.0)
        terms["without_original"] = frame["original_exposure"].isna() * 1.0
    own = sums_within(frame, keys, **terms, **({"ead": frame["ead"].fillna(0.0)} if table.has("ead") else {}))
    if len(frame) > MOST_FACILITIES * (1 / own["rows"]).sum():
        return
    hit = (own["rows"] > 1) & (own["failed"] > 0)
    apart, rated_apart = hit & (own["failed"] < own["known"]), (own["pds"] / own["rows"] - pds).abs() > 1e-9
    if min(apart.sum(), (hit & rated_apart).sum()) > hit.sum() / 2:
        backtest.assumptions.append(
            "An obligor's facilities have their own PDs and default apart, so each is a case."
        )
        if obligor == "id" and (ratings := backtest.ratings) is not None:
            backtest.ratings = ratings.assign(id=ratings["facility"]) if "facility" in ratings else None
        return
    doubt_unnamed(backtest, obligor)
    order = list(filter(table.has, ("pd", "ead", "facility", "id")))
    lead = first_within(frame, keys, order)
    if (ratings := backtest.ratings) is not None:  # which also has those that are in no cohort
        leads = first_within(ratings, keys, order)
        if table.has("ead"):
            ratings = ratings.assign(ead=sums_within(ratings, keys, ead=ratings["ead"].fillna(0.0))["ead"])
        backtest.ratings = ratings.assign(id=ratings[obligor]).loc[leads]
    frame["defaults"] = frame["defaults"].mask(own["known"] > 0, (own["failed"] > 0) * 1.0)
    if table.has("defaulted"):
        frame["defaulted"] = frame["defaults"]
    if table.has("ead"):
        frame["ead"] = own["ead"]
    if table.has("original_exposure"):
        frame["original_exposure"] = own["original"].mask(own["without_original"] > 0)
    rows = len(frame)
    table.leave_out(~lead, ANOTHER_FACILITY)
    backtest.assumptions.append(
        f"The {rows:,} facilities are tested as {len(table.frame):,} obligors, each with its worst rating, "
        "and in default if any facility is."
    )
