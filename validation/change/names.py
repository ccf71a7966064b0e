"""What people call the codes of a change: its classes, its rules and its parameters."""

import re

from ...models.kinds import kinds
from ..wording import capitalised, with_acronyms

CODES = {
    "notify_before": "notify before",
    "notify_after": "notify afterwards",
    # The rules that give the class.
    "first_version": "first version",
    "no_trigger": "no trigger applies",
    "not_answered": "questions not answered",
    "impact_not_measured": "impact not measured",
    "total_rwa_not_given": "total RWA not given",
    "material_total_rwa": "fall in the bank's RWA",
    "material_system_rwa": "large fall in the rating system's RWA",
    "notify_system_rwa": "fall in the rating system's RWA",
    "cumulative_material_total_rwa": "cumulative fall in the bank's RWA",
    "cumulative_material_system_rwa": "large cumulative fall in the rating system's RWA",
    "cumulative_notify_system_rwa": "cumulative fall in the rating system's RWA",
    "material_rank_correlation": "shift in rank order",
    "material_grade_psi": "shift in the grade distribution",
    # The rules that an approver can waive.
    "red-verdict": "red verdict",
    "grey-performance": "grey performance",
    "grey-calibration": "grey calibration",
    "development-overlap": "overlap with the development data",
    "severe-finding": "severe finding",
    "old-period": "old period",
    "outcome-is-estimate": "estimates taken as the outcome",
    "replaced-key": "replaced key",
}


def parameter_value(text: str) -> str:
    """
    >>> parameter_value("lgd-grades"), parameter_value("Branch-network")
    ('LGD grades', 'Branch-network')
    """
    return with_acronyms(text.replace("-", " ")) if "-" in text and text in kinds() else text


def parameter_name(path: str) -> str:
    """
    >>> [parameter_name(path) for path in ("grades.A_1", "development.first_date", "drivers.ltv.points[2]")]
    ['Grade A_1', 'Development: first date', 'Drivers: LTV, points no. 3']
    """
    field, _, rest = path.partition(".")
    if field in ("grades", "files") and rest:  # what follows is the bank's own label
        return f"{capitalised(field[:-1])} {rest}"
    numbered = re.sub(r"\[(\d+)\]", lambda match: f" no. {int(match[1]) + 1}", path)
    field, *parts = re.split(r"\.(?=[^\d ])|(?<!\d)\.(?=\d)", numbered.replace("_", " "))
    return capitalised(with_acronyms(f"{field}: {', '.join(parts)}" if parts else field))
