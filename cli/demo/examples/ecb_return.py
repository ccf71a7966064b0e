"""What a bank states in the return of its LGD model, for `creditproof ecb-return`."""

_DETAILS = """\
# What the ECB's return asks, and no data show. An item that is left out is shown as missing.
institution = "Demo bank (simulated data)"
country = "DE"
lei = "0000EXAMPLEBANK00024"
model_id = "RETAIL-LGD"
submission = 1
downturn_separable = false
grades_changed = false
# material_change = false    # these two only where the ledger does not know them
# assessment = 2

# [initial]                  # the sample of the initial validation
# first_date = 2019-01-01
# last_date = 2019-12-31
# size = 540
# variance = 0.0002

[areas.predictive_ability]
report = "Annual validation of the retail LGD"
section = "Calibration"
pages = "6-9"

[areas.discriminatory_power]
report = "Annual validation of the retail LGD"
section = "Performance"
pages = "4-5"

[areas.qualitative_tools]
validated = false
"""


def files() -> dict[str, str]:
    return {"ecb.toml": _DETAILS}
