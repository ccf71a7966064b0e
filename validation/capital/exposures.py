"""The table of exposures: its roles, its checks, and the columns that the risk weights take from it."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from ...errors import InputError
from ...models.base import Model
from ...models.external import ESTIMATE, External
from ..checks import rules
from ..checks.columns import column_rules
from ..checks.inspection import Inspection
from ..scoring import estimates_of, model_inputs
from ..tables import Role, Table, TableSpec, missing_role_message
from ..tables.ccf import COMMITMENTS, DRAWN, LIMIT, PREDICTED_CCF, PREDICTED_EAD, UNDRAWN
from ..tables.lgd import DOWNTURN_LGD, PORTFOLIO
from ..tables.names import name_key
from ..tables.pd import RATINGS
from ..tables.roles import names
from ..wording import capitalised, counted
from .formula import CLASSES, COLLATERAL, OWN, SUPERVISORY, WHOLESALE
from .lgd_source import LGD_SOURCE, SOURCE_NAMES, beside_supervisory, marked_supervisory

EXPOSURES = TableSpec(
    "portfolio",
    (
        *PORTFOLIO.roles,
        DOWNTURN_LGD,
        LGD_SOURCE,
        Role("elbe", "fraction", names("expected_loss_best_estimate")),
        Role("sales", "number", names("annual_sales")),
        Role("secured_by", "label"),
        Role("secured_share", "fraction"),
    ),
    marks=("pd", "asset_class"),
)

CLASS_NAMES = {name_key(name): name for name in CLASSES} | {
    "corporates": "corporate",
    "corporatesme": "sme",
    "institution": "bank",
    "residentialmortgage": "mortgage",
    "qualifyingrevolving": "revolving",
    "qrre": "revolving",
    "retailother": "other_retail",
}
_COLLATERAL_NAMES = {name_key(name): name for name in (*COLLATERAL, "unsecured")} | {"none": "unsecured"}
# The columns that a model replaces, if its `predict` gives them.
_ESTIMATES = ("pd", "predicted_lgd", "downturn_lgd", "predicted_ccf", "predicted_ead", "ead")
IN_DEFAULT = ("elbe", "lgd-in-default")  # parameters for which no capital is worked out
_NEEDED = "Capital must cover every exposure: complete the rows."


def exposures_spec(model: Model | None) -> TableSpec:
    """A book may hold a grade for each parameter, and a model must get its own. A CCF needs the balances."""
    if model and model.parameter == "ead":
        return replace(EXPOSURES, roles=(*EXPOSURES.roles, PREDICTED_EAD))
    own = {"pd": RATINGS, "ccf": COMMITMENTS}.get(model.parameter if model else "")
    if own is None:
        return EXPOSURES
    roles = [own.role("grade") or role if role.name == "grade" else role for role in EXPOSURES.roles]
    balances = (replace(DRAWN, fallbacks=()), UNDRAWN, LIMIT) if own is COMMITMENTS else ()
    supplied = (PREDICTED_CCF,) if balances and isinstance(model, External) else ()
    return replace(EXPOSURES, roles=(*roles, *balances, *supplied))


def _converted(table: Table, ccf: pd.Series) -> pd.Series:
    """EAD: what is drawn, and the CCF's share of what is not."""
    frame = table.frame
    if not table.has("drawn") or not (table.has("undrawn") or table.has("limit")):
        raise InputError(
            f"A CCF gives an EAD only with the columns drawn and undrawn (or limit), which {table.source} "
            "lacks. Add them, or name them with --map."
        )
    undrawn = frame["undrawn"] if table.has("undrawn") else frame["limit"] - frame["drawn"]
    return frame["drawn"] + ccf * undrawn.clip(lower=0)


def take_date(table: Table, inspection: Inspection, day: date | None) -> date | None:
    """Keep one date of a table of snapshots, the latest unless `day` is given, and return it."""
    inspection.run(table, [rules.has_rows(), *rules.readable(table)])
    if not table.has("date"):
        if day is not None:
            raise InputError(missing_role_message(table, EXPOSURES, "date"))
        inspection.finish()
        return None
    dates = table.frame.loc[:, "date"]
    inspection.run(table, [rules.present("Has a date", dates, "block", "no date", _NEEDED, "date")])
    inspection.finish()
    chosen = dates.max() if day is None else pd.Timestamp(day)
    if not (dates == chosen).any():
        raise InputError(f"{table.source} has no row dated {day}. Its latest date is {dates.max():%Y-%m-%d}.")
    table.leave_out(dates != chosen, "Of another date")
    if others := len(dates) - len(table.frame):
        inspection.warnings.append(
            f"{table.source} has several dates. The {len(table.frame):,} rows of {chosen:%Y-%m-%d} count, "
            f"and the other {others:,} are left out."
        )
    return date.fromisoformat(f"{chosen:%Y-%m-%d}")


def capital_estimates(estimates: pd.DataFrame) -> dict[str, pd.Series]:
    return {name: estimates.loc[:, name] for name in _ESTIMATES if name in estimates}


def why_no_capital(model: Model) -> str:
    if isinstance(model, External):
        return f"capital is not worked out for a model of {model.parameter}"
    return f"a {model.kind} model estimates nothing that the risk weights use"


def _own_estimates(table: Table, model: Model) -> pd.DataFrame:
    if model.computes:
        return model.predict(model_inputs(table, model))
    if (supplied := estimates_of(table, model)) is None:
        raise InputError(
            f"The model is external, so {table.source} must supply its estimates, in a column "
            f"{ESTIMATE[model.parameter]}. Add it, or name it with --map."
        )
    return supplied


def with_estimates(table: Table, model: Model | None) -> pd.DataFrame:
    """The table's columns, with the model's estimates in place of the file's."""
    if model is None:
        return table.frame
    own = {} if model.parameter in IN_DEFAULT else capital_estimates(_own_estimates(table, model))
    if not own:
        raise InputError(f"{capitalised(why_no_capital(model))}.")
    if "predicted_ead" in own:
        own["ead"] = own.pop("predicted_ead")
    if "predicted_ccf" in own:
        own["ead"] = _converted(table, own.pop("predicted_ccf"))
    if "pd" in own and table.has("pd"):  # being in default is a fact, which no model's PD undoes
        own["pd"] = own["pd"].mask(table.frame["pd"] == 1, 1.0)
    if "predicted_lgd" in own:
        own = beside_supervisory(table, own)
    # The file's downturn LGD belongs to the file's model, and would hide this one's effect.
    stale = ["downturn_lgd"] if "predicted_lgd" in own else []
    return table.frame.drop(columns=stale, errors="ignore").assign(**own)


def lgd_role(frame: pd.DataFrame) -> str:
    """The role under which a row without any LGD is reported."""
    return "downturn_lgd" if "downturn_lgd" in frame and "predicted_lgd" not in frame else "predicted_lgd"


def absent_roles(frame: pd.DataFrame) -> list[str]:
    return [role for role in ("pd", lgd_role(frame), "ead", "asset_class") if role not in frame]


def _lgd(table: Table, frame: pd.DataFrame, is_estimate: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Each row's LGD: the downturn one where it has one, but no less than the long-run one. And notes."""
    long_run, downturn = frame.reindex(columns=["predicted_lgd", "downturn_lgd"]).to_numpy(dtype=float).T
    notes = []
    if "downturn_lgd" in frame:
        lacking = is_estimate & np.isnan(downturn)
        cases = {
            "There is no downturn LGD on {}, so the long-run one is used there.": lacking,
            "The downturn LGD is below the long-run one on {}, so the higher is used.": downturn < long_run,
        }
        notes = [text.format(counted(rows.sum(), "exposure")) for text, rows in cases.items() if rows.any()]
    elif table.has("downturn_lgd"):
        notes = [
            f"The model has no downturn LGDs, and those in {table.source} are not its own: none is used."
        ]
    return np.fmax(long_run, downturn), notes


def _standard(labels: pd.Series, known: Mapping[str, str]) -> pd.Series:
    codes, levels = pd.factorize(labels)
    standard = np.array([*(known.get(name_key(str(level))) for level in levels), None], dtype=object)
    return pd.Series(pd.Categorical(standard[codes]), index=labels.index)


def leave_out_supervisory(table: Table, model: Model) -> int:
    """Drop and count the rows outside an LGD model's range, which would dilute a change in its RWA."""
    if model.parameter != "lgd" or not table.has("asset_class"):
        return 0
    # A retail row so marked stays, for the checks to refuse.
    wholesale = _standard(table.frame.loc[:, "asset_class"], CLASS_NAMES).isin(WHOLESALE)
    outside = wholesale & marked_supervisory(table)
    table.leave_out(outside, "With a supervisory LGD")
    return int(outside.sum())


def checked(table: Table, frame: pd.DataFrame, inspection: Inspection) -> pd.DataFrame:
    """`frame` as `risk_weights` takes it. No row is left out, since that would understate capital."""
    inspection.run(table, column_rules(table, EXPOSURES, dict.fromkeys(absent_roles(frame), "")))
    inspection.finish()

    def values(role: str) -> np.ndarray:
        return frame.reindex(columns=[role]).to_numpy(dtype=float)[:, 0]

    batch = []

    def block(name: str, role: str, bad: np.ndarray | pd.Series, fault: str, advice: str) -> None:
        batch.append(rules.holds(name, ~np.asarray(bad), "block", fault, advice, role))

    stated = frame.reindex(columns=["lgd_source"]).loc[:, "lgd_source"]
    source = _standard(stated, SOURCE_NAMES)
    is_estimate = np.asarray(source != SUPERVISORY)
    lgd, notes = _lgd(table, frame, is_estimate)
    inspection.warnings += notes
    classes, defaulted = _standard(frame.loc[:, "asset_class"], CLASS_NAMES), values("pd") == 1
    ready = frame.assign(lgd=lgd, lgd_source=source, asset_class=classes)
    for role, needed in (("pd", values("pd")), (lgd_role(frame), lgd), ("ead", values("ead"))):
        cause = "" if frame is table.frame else ", or that the model cannot score"
        batch.append(rules.present("Not missing", needed, "block", f"no {role}{cause}", _NEEDED, role))
    for role, high in {"pd": 1, "predicted_lgd": 2, "downturn_lgd": 2, "elbe": 2, "secured_share": 1}.items():
        if role in frame:
            fault, advice = f"a value outside 0 to {high}", "For percents, use --scale."
            batch.append(
                rules.within(f"From 0 to {high}", values(role), (0, high), "block", fault, advice, role)
            )
    for role in ("ead", "drawn", "maturity", "sales"):
        if role in frame:
            fault, advice = "a negative value", "Correct the rows."
            batch.append(rules.within("Not negative", values(role), (0, None), "block", fault, advice, role))
    block("Known class", "asset_class", classes.isna(), "no known asset class", f"Use {', '.join(CLASSES)}.")
    lacking = classes.isin(WHOLESALE) & ~defaulted & np.isnan(values("maturity"))
    advice = "Give it in years for all but retail classes."
    block("Has a maturity", "maturity", lacking, "no maturity", advice)
    advice = "Give annual sales in millions of euros, or class the row as corporate."
    too_large = (classes == "sme") & ~(values("sales") <= 50)
    block("Has SME sales", "sales", too_large, "no sales of up to 50", advice)
    advice = "Give elbe, the best estimate of expected loss, unless lgd_source says supervisory."
    lacking = defaulted & is_estimate & np.isnan(values("elbe"))
    block("Has an ELBE", "elbe", lacking, "a PD of 1 and no elbe", advice)
    if table.has("lgd_source"):
        advice = f"Use {OWN} or {SUPERVISORY}. If the column means something else, pass --map lgd_source=."
        unknown = stated.notna() & source.isna()
        block("Known source of LGD", "lgd_source", unknown, "an unknown source of LGD", advice)
        in_retail = ~is_estimate & classes.notna() & ~classes.isin(WHOLESALE)
        advice = "Retail exposures take the bank's own estimates."
        block("Own LGD in retail", "lgd_source", in_retail, "a supervisory LGD in a retail class", advice)
    if "secured_by" in frame:
        given = frame.loc[:, "secured_by"]
        ready["secured_by"] = _standard(given, _COLLATERAL_NAMES)
        advice = f"Use {', '.join(COLLATERAL)} or unsecured."
        unknown = given.notna() & ready["secured_by"].isna()
        block("Known collateral", "secured_by", unknown, "an unknown kind of collateral", advice)
    if table.has("id"):
        advice = "Remove them, or name the facility's own id with --map id=COLUMN."
        batch.append(rules.unique(table, ["id"], advice))
    inspection.run(table, batch)
    inspection.finish()
    return ready
