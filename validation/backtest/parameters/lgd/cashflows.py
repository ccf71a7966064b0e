"""Realised LGD for a backtest, from the cash flows that come with the defaults."""

from dataclasses import replace

from ....checks import rules
from ....checks.inspection import Inspection
from ....estimation.workout.losses import Workouts, work_out
from ....policy import Policy
from ....tables import Table

_SAME_LGD = 0.005


def take_from_flows(
    defaults: Table, flows: Table, inspection: Inspection, policy: Policy, discount_rate: float | None
) -> Workouts:
    """With no rate to discount at, a file's own realised LGD stays, and the flows give the curves alone."""

    def given(role: str) -> bool:
        return defaults.has(role) and bool(defaults.frame[role].count())

    if (
        given("realised_lgd")
        and discount_rate is None
        and not any(map(given, ("discount_rate", "reference_rate")))
    ):
        inspection.warnings.append(
            f"There is no discount rate, so realised LGD is that of {defaults.source}, and the cash flows "
            "give "
            "only the recovery curves. Give --discount-rate to compute it from them."
        )
        # On a copy, since joining repeated defaults would drop the outcome of the later one.
        apart = replace(defaults, mapping=dict(defaults.mapping), decisions=[], left_out={})
        return work_out(apart, flows, inspection, policy, None, needs_rate=False)

    workouts = work_out(defaults, flows, inspection, policy, discount_rate)
    realised = workouts.rows["realised_lgd"]
    if given("realised_lgd"):
        same = ~((defaults.frame["realised_lgd"] - realised).abs() > _SAME_LGD)
        fault, advice = "a realised LGD other than its cash flows give", "That of the cash flows is tested."
        inspection.run(
            defaults, [rules.holds("Is the flows' LGD", same, "warn", fault, advice, "realised_lgd")]
        )
        defaults.mapping["realised_lgd (not used)"] = defaults.mapping["realised_lgd"]
    defaults.frame["realised_lgd"], defaults.mapping["realised_lgd"] = realised, "(from the cash flows)"
    if workouts.dated:
        defaults.frame["closed_date"] = workouts.rows["closed_date"]
        defaults.mapping.setdefault("closed_date", "(from the cash flows)")
    return workouts
