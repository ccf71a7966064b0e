"""The bonds of the study of agencies: their facts at issue, their outcomes, and each regression's data."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....errors import InputError
from ...checks.inspection import Inspection
from ...policy import Policy
from ...statistics.arrays import Codes, Floats
from ...statistics.instruments import Design
from ...statistics.rating_history import DEFAULT, LAST_INVESTMENT, year_of
from ...wording import counted
from .history import History
from .settings import StudySettings

BANDS = {"investment": (2, LAST_INVESTMENT), "speculative": (LAST_INVESTMENT + 1, DEFAULT - 1)}
_MAX_LEVELS = 500


@dataclass(frozen=True)
class Bonds:
    """One entry for each name of the history."""

    history: History
    at_issue: dict[str, np.ndarray]  # by agency: which of its names it rated from the start
    ratings: Floats  # how many agencies did
    complete: np.ndarray
    deal: Codes
    deal_size: Floats
    dealers: Floats
    support: Floats | None
    controls: list[Floats]
    groups: list[Codes]

    def coverage(self, agency: str) -> float:
        return float(self.at_issue[agency].sum() / np.count_nonzero(self.ratings))

    def design(self, outcome: str, agency: str, band: str) -> Design:
        track, (best, worst) = self.history.tracks[agency], BANDS[band]
        name, grade = track.name[track.first], track.notch[track.first]
        changes = track.per_name(track.steps != 0)
        rows = self.at_issue[agency] & self.complete[name] & (best <= grade) & (grade <= worst)
        instruments, controls = [self.deal_size, self.dealers], self.controls
        if outcome == "support" and self.support is not None:
            values, instruments, controls = self.support[name], [self.dealers], [self.deal_size, *controls]
        else:
            controls = controls if self.support is None else [self.support, *controls]
            values = {
                "changed": changes > 0,
                "fell": track.per_name(track.fell) > 0,
                "changed_again": changes > 1,
                "later_changes": changes - 1,
            }[outcome]
            rows &= changes >= (outcome in ("changed_again", "later_changes"))
        bond = name[rows]
        return Design(
            outcome=values[rows].astype(float),
            chosen=self.ratings[bond],
            instruments=np.column_stack(instruments)[bond],
            controls=np.column_stack([np.empty((len(self.deal), 0)), *controls])[bond],
            groups=[grade[rows], *(group[bond] for group in self.groups)],
            cluster=self.deal[bond],
        )


def _facts(history: History, study: StudySettings) -> dict[str, pd.Series]:
    kinds: dict[str, str | None] = {study.deal: "id"}
    kinds |= dict.fromkeys(filter(None, (study.deal_size, study.dealers, study.support)), "number")
    kinds |= dict.fromkeys(study.controls) | dict.fromkeys(study.fixed_effects, "label")
    table, facts = history.table, {}
    for name, kind in kinds.items():
        facts[name] = values = history.at_issue(table.read_column(name, kind))
        if values.dtype.kind == "f" and (values.abs() > 1e100).any():
            raise InputError(f"{table.source}: column '{name}' has an infinite value. Correct or empty it.")
        if values.dtype.kind != "f" and name != study.deal:
            if values.nunique() > _MAX_LEVELS:
                raise InputError(
                    f"{table.source}: column '{name}' has {values.nunique():,} labels, and a fixed effect "
                    f"takes {_MAX_LEVELS}. Merge rare ones; or, if it holds numbers, correct the cells that "
                    "do not."
                )
            table.decisions.append(
                f"Column '{name}' is a fixed effect with {counted(values.nunique(), 'level')}."
            )
    return facts


def bonds_of(history: History, study: StudySettings, inspection: Inspection, policy: Policy) -> Bonds:
    source, size = history.table.source, len(history.names)
    if history.end is None:
        raise InputError(f"The study follows ratings over time, and {source} has no column for date.")
    facts, tracks = _facts(history, study), history.tracks
    firsts = {agency: (track.name[track.first], track.day[track.first]) for agency, track in tracks.items()}
    issued = np.full(size, history.end)
    ratings = np.zeros(size)
    at_issue = {}
    for name, day in firsts.values():
        issued[name] = np.minimum(issued[name], day)
    for agency, (name, day) in firsts.items():
        at_issue[agency] = day <= issued[name] + policy.limits("ratings.study").issue_days
        ratings[name] += at_issue[agency]
    gaps = pd.DataFrame(facts).isna()
    if lost := int(gaps.any(axis=1).sum()):
        inspection.warnings.append(
            f"{source}: the study leaves out {lost:,} of {counted(size, 'bond')} for a missing value, most "
            f"often in column '{gaps.sum().idxmax()}'."
        )
    held = [facts[name] for name in (*study.controls, *study.fixed_effects)]
    month = issued.astype("datetime64[D]").astype("datetime64[M]").astype(np.intp) % 12
    return Bonds(
        history=history,
        at_issue=at_issue,
        ratings=ratings,
        complete=~gaps.any(axis=1).to_numpy(),
        deal=pd.factorize(facts[study.deal])[0],
        deal_size=facts[study.deal_size].to_numpy(),
        dealers=facts[study.dealers].to_numpy(),
        support=facts[study.support].to_numpy() if study.support else None,
        controls=[values.to_numpy() for values in held if values.dtype.kind == "f"],
        groups=[year_of(issued), month, *(pd.factorize(v)[0] for v in held if v.dtype.kind != "f")],
    )
