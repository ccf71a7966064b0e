"""Workout LGD: each case's loss from its discounted cash flows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, partial
from types import SimpleNamespace

import numpy as np
import pandas as pd

from ....errors import InputError
from ...checks.inspection import Inspection
from ...policy import Policy
from ...statistics.arrays import Floats
from ...statistics.blocks import blocks, both
from ...tables import Table, missing_role_message
from ...tables.lgd import WORKOUTS
from ...wording import counted
from . import calendar, completion, exposure
from .calendar import NEVER
from .cases import Cases, build, numbers
from .checking import KINDS, Fault, check_tables, report
from .flows import Flows
from .recoveries import Recoveries

STATUSES = ("closed", "cured", "written_off", "timed_out", "open")
_BOOKINGS = ("auto", "exposure", "arrears")
_SETTLED = 0.01  # arrears count as paid when this share of them is left
_LOWERS_LOSS = np.array([1.0, -1.0, -1.0, 0.0, 0.0, 0.0])  # by kind of flow
_NO_RATE = (
    "There is no rate to discount the cash flows at. Give --discount-rate, such as 0.05 (or 0 for none), or "
    "add a discount_rate or reference_rate column to {}."
)


@dataclass(frozen=True)
class Workouts:
    """`rows` has each case's LGD and its parts, indexed like the table of defaults."""

    rows: pd.DataFrame
    _recoveries: Callable[[], Recoveries]
    dated: bool
    discounted: bool  # false where no rate was given: then only the recoveries mean anything
    caveats: list[str]

    @cached_property
    def recoveries(self) -> Recoveries:
        return self._recoveries()


def _rates(table: Table, constant: float | None, spread: float) -> Floats | None:
    if constant is not None:
        if not -0.1 <= constant < 1:
            raise InputError(f"The discount rate is {constant:g}, outside -0.1 to 1. Write 5% as 0.05.")
        unused = [f"'{table.mapping[r]}'" for r in ("discount_rate", "reference_rate") if table.has(r)]
        others = f", and not by column {' or '.join(unused)}" if unused else ""
        table.decisions.append(f"Cash flows are discounted at {constant:.2%}, as set{others}.")
        return np.full(len(table.frame), constant)
    own, reference = numbers(table, "discount_rate"), numbers(table, "reference_rate")
    if (np.isnan(own) & ~np.isnan(reference)).any():
        table.decisions.append(f"The discount rate is the reference rate plus {spread * 100:g} points.")
    rates = np.where(np.isnan(own), reference + spread, own)
    return None if np.isnan(rates).all() else rates


def _parts(table: Table, cases: Cases, rate: Floats, valued: Flows, rules: SimpleNamespace) -> pd.DataFrame:
    """`valued` has the flows at their present value."""
    shape = len(KINDS), len(rate)
    booked, present = both(lambda: cases.flows.totals(*shape), lambda: valued.totals(*shape), len(valued))
    paid, _, drawn, fallen_due, *_ = booked
    recoveries, costs, drawings, arrears, *_ = present
    due = exposure.arrears_of(table, cases, rules)
    fallen_due, arrears = fallen_due + due["unbooked"].to_numpy(), arrears + due["unbooked"].to_numpy()
    closed, in_arrears = cases.end < NEVER, fallen_due > 0
    unpaid = in_arrears & (fallen_due - paid > _SETTLED * fallen_due)
    # A case that closes with arrears unpaid has been written off, whether or not the file says so.
    lost = cases.written_off & ~cases.cured | closed & unpaid & ~cases.cured
    rows = exposure.exposures(table, cases, due, fallen_due, lost)
    ead = rows["ead"].to_numpy()

    settled = closed & in_arrears & (np.abs(fallen_due - paid) <= _SETTLED * fallen_due) & ~lost
    inferred = (rows["ead_source"] != "file").to_numpy() | settled & ~cases.cured
    by_arrears = in_arrears & {"auto": inferred, "arrears": True, "exposure": False}[rules.booking]
    cured = cases.cured | by_arrears & closed & ~lost & ~rows["accelerated"].to_numpy()
    balance = np.where(np.isnan(cases.cure_balance), np.maximum(ead + drawn - paid, 0), cases.cure_balance)
    returned = np.where(cured & rules.cure_returns_balance, balance, 0.0)
    worth = returned * (1 + rate) ** ((cases.start - np.minimum(cases.end, cases.as_of)) / 365)
    # By arrears, a balance counts only once it falls due, so none has to be given back. An open case is
    # counted by exposure, since the rest of it may yet fall due.
    by_arrears &= closed
    forgiven = np.where(cases.cured & rules.cure_returns_balance, np.maximum(fallen_due - paid, 0), 0.0)
    worth = np.where(by_arrears, worth * np.minimum(forgiven / np.maximum(returned, 1e-300), 1), worth)
    loss = np.where(by_arrears, arrears, ead + drawings) + costs - recoveries - worth
    timed_out = ~closed & (calendar.months_passed(cases.start, cases.as_of) >= rules.max_months)
    status = np.select([cured, closed & lost, closed, timed_out], [1, 2, 0, 3], 4)
    return rows.assign(
        status=pd.Categorical.from_codes(status, pd.Index(STATUSES)),
        booking=pd.Categorical.from_codes(by_arrears.astype(int), pd.Index(["exposure", "arrears"])),
        pv_recoveries=recoveries,
        pv_cure=worth,
        pv_costs=costs,
        pv_drawings=drawings,
        pv_arrears=arrears,
        pv_loss=loss,
        returned=returned,
        denominator=ead + drawings * rules.drawings_in_exposure,
    )


def _completed(
    table: Table, cases: Cases, rows: pd.DataFrame, valued: Flows, rules: SimpleNamespace
) -> Floats:
    """Each case's final loss over its exposure, as expected while it is open."""
    ead, is_open = rows["ead"].to_numpy(), (rows["status"] == "open").to_numpy()
    final = rows["pv_loss"].to_numpy() / ead
    if not is_open.any():
        return final
    if not rules.complete_open_cases:
        return np.where(is_open, np.nan, final)
    known = ~np.isnan(final)
    ended = np.flatnonzero((cases.end < NEVER) & ~np.isnan(final))
    closing = calendar.months_begun(cases.start, cases.end)
    per_euro = np.where(known, 1 / ead, 0)

    def of_flows(at: slice) -> completion.Steps:
        part = valued.block(at)
        month = calendar.months_begun(cases.start.take(part.case), part.day)
        return part.case, month, part.amount * _LOWERS_LOSS.take(part.kind) * per_euro.take(part.case)

    def of_closures() -> completion.Steps:
        """What a closure itself settles: a cure's balance, or one that never fell due."""
        flowed = (rows["pv_recoveries"] - rows["pv_costs"] - rows["pv_drawings"]).to_numpy() * per_euro
        return ended, closing[ended], (1 - flowed - final)[ended]

    steps = [*(partial(of_flows, at) for at in blocks(len(valued))), of_closures]
    observed = calendar.months_passed(cases.start, cases.as_of)
    group = exposure.product_codes(table)
    months = int(min(observed.max(), rules.max_months))
    factors = completion.further_factors(
        group, observed, closing, steps, final, months, rules.min_pattern_cases, known
    )
    age = np.clip((cases.as_of - cases.start) / (365.25 / 12), observed, observed + 1)
    final[is_open] = completion.complete(final[is_open], group[is_open], age[is_open], factors)
    return final


def _check_losses(
    table: Table, cases: Cases, rows: pd.DataFrame, most: float, inspection: Inspection
) -> None:
    silent = (rows["pv_recoveries"] == 0).to_numpy() & (cases.end < NEVER) & ~cases.cured
    if silent.any():
        silent[cases.flows.case] = False
    advice = "All of it counts as lost."
    faults: list[Fault] = [
        ("Has cash flows", silent, "warn", "a closed workout with no cash flow", advice, None),
        (
            f"Workout LGD within ±{most:g}",
            np.abs(rows["lgd_to_date"].to_numpy()) > most,
            "block",
            f"cash flows that give an LGD beyond ±{most:.0%}",
            "Check that amounts and exposures have the same unit, or raise data.max_lgd in the policy.",
            None,
        ),
    ]
    report(table, faults, inspection)


def _caveats(flows: Table, most: float) -> list[str]:
    stray = sum(len(rows) for why, rows in flows.left_out.items() if why.endswith(("default", "closure")))
    share = stray / flows.rows_read
    text = f"{share:.0%} of the cash flows belong to no workout, so losses may be misstated."
    return [text] if share > most else []


def work_out(
    defaults: Table,
    flows: Table,
    inspection: Inspection,
    policy: Policy,
    discount_rate: float | None,
    as_of: date | None = None,
    *,
    needs_rate: bool = True,
) -> Workouts:
    """Check both tables and compute each case's LGD. Rows that are no case of their own leave `defaults`."""
    rules, limits = policy.limits("workout"), policy.limits("data")
    if rules.booking not in _BOOKINGS:
        raise InputError(f"The policy's workout.booking is {rules.booking!r}. Use {', '.join(_BOOKINGS)}.")
    if as_of and not 1900 < as_of.year < 2200:
        raise InputError(f"The cut-off date is {as_of}. Give one between 1901 and 2199.")
    kind = check_tables(defaults, flows, inspection, policy)
    cases = build(defaults, flows, kind, rules, as_of, inspection)
    rate = _rates(defaults, discount_rate, rules.spread)
    if rate is None and needs_rate:
        raise InputError(_NO_RATE.format(defaults.source))
    if rate is not None:
        advice = "Complete the rows, or give --discount-rate."
        fault: Fault = ("Has a rate", np.isnan(rate), "block", "no discount rate", advice, "discount_rate")
        report(defaults, [fault], inspection)
        inspection.finish()
    used = np.zeros(len(cases.start)) if rate is None else rate
    daily = -np.log1p(used) / 365

    def present(part: Flows) -> Floats:
        return part.amount * np.exp(daily.take(part.case) * (part.day - cases.start.take(part.case)))

    valued = replace(cases.flows, amount=cases.flows.each(present, float))
    rows = _parts(defaults, cases, used, valued, rules)
    if not defaults.has("ead") and not rows["pv_arrears"].any():
        raise InputError(
            missing_role_message(defaults, WORKOUTS, "ead") + " Flows of the kind arrears do too."
        )
    scale = rows["ead"] / rows["denominator"]
    lgd = rows["pv_loss"] / rows["denominator"]
    ends = pd.Series(calendar.dates(cases.end))
    if (timed_out := rows["status"] == "timed_out").any():
        starts = defaults.frame["default_date"].set_axis(ends.index)
        ends = ends.mask(timed_out, starts + pd.DateOffset(months=rules.max_months))
        defaults.decisions.append(
            f"Open for more than {rules.max_months} months, and so counted as closed: "
            f"{counted(timed_out.sum(), 'case')}."
        )
    # Rounding takes the noise of the arithmetic off a full recovery, which must tie with the others.
    rows = rows.assign(
        closed_date=ends,
        realised_lgd=lgd.where(rows["status"] != "open").round(12) + 0.0,
        lgd_to_date=lgd.round(12) + 0.0,
        completed_lgd=(_completed(defaults, cases, rows, valued, rules) * scale).round(12) + 0.0,
        discount_rate=used,
        defaults_joined=cases.defaults,
    ).set_axis(defaults.frame.index)
    del valued
    _check_losses(defaults, cases, rows, limits.max_lgd, inspection)
    if rows["pv_arrears"].any():
        defaults.decisions.append(
            f"The loss of {counted((rows['booking'] == 'arrears').sum(), 'case')} is counted from arrears. "
            "That of the others is counted from the exposure, to which arrears are not added."
        )
    if not cases.dated and not (rows["status"] == "open").any():
        inspection.warnings.append(
            f"{defaults.source} has no closed_date, so every workout counts as closed."
        )
    if as_of is None and cases.as_of > calendar.day_of(date.today()):
        inspection.warnings.append(
            f"The data run to {calendar.dates(cases.as_of).astype('datetime64[D]')}, which is in the "
            "future, and open cases are aged to that day. Correct the date, or set the cut-off date."
        )

    defaults.frame = defaults.frame.assign(ead=rows["ead"])
    defaults.mapping.setdefault("ead", "(from arrears)")
    if rows["ead"].hasnans:
        inspection.require(defaults, ["ead"], limits.max_left_out)
    inspection.finish()
    kept = rows["ead"].notna().to_numpy()
    if not kept.all():
        flows.leave_out(~kept[cases.flows.case], "Flow of a default that has no exposure")
    return Workouts(
        rows.loc[kept].drop(columns=["returned", "denominator"]),
        partial(Recoveries.of, cases, rows["ead"].to_numpy(), rows["returned"].to_numpy()),
        cases.dated or bool((rows["status"] == "open").any()),
        rate is not None,
        _caveats(flows, limits.max_left_out),
    )
