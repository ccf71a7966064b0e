"""The page that lists the backtests of all models."""

import json
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from pydantic import Field

from ..validation.records import Record, Verdict
from ..validation.results import FORMAT, Analysis
from ..validation.verdicts.family import SEVERITY
from ..validation.wording import counted, listed
from .html import environment


class Entry(Record):
    """One model. It has a `verdict` and a `report`, or an `error`."""

    name: str
    parameter: str | None = None
    model: str | None = None
    period: str | None = None
    verdict: Verdict | None = None
    reason: str | None = None
    finding: str | None = None
    families: dict[str, Verdict] = Field(default_factory=dict)
    run_id: str | None = None
    report: str | None = None
    error: str | None = None
    refusal: str | None = None  # by `fail_on`
    exit_status: int = 0

    @classmethod
    def of(cls, name: str, analysis: Analysis) -> Self:
        return cls(
            name=name,
            model=analysis.model and f"{analysis.model.name}/{analysis.model.version}",
            finding=analysis.findings[0].text if analysis.findings else None,
            report=f"{name}/report.html",
            **analysis.model_dump(include={"parameter", "period", "verdict", "reason", "families", "run_id"}),
        )


class Index(Record):
    format: int = FORMAT
    suite: str = "index"
    verdict: Verdict  # the worst, where a model that could not be run counts as grey
    reason: str
    bank: str | None = None
    created: str = Field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="seconds"))
    models: list[Entry]

    @classmethod
    def of(cls, models: list[Entry], bank: str | None) -> Self:
        verdicts: list[Verdict] = [entry.verdict or "grey" for entry in models]
        tally = Counter(entry.verdict for entry in models)
        told = [f"{tally[v]} {v or 'could not be run'}" for v in (*SEVERITY, None) if tally[v]]
        reason = f"{counted(len(models), 'backtest')}: {listed(told)}."
        return cls(verdict=min(verdicts, key=SEVERITY.__getitem__), reason=reason, bank=bank, models=models)


def write_index(index: Index, folder: Path) -> None:
    page = environment().get_template("index.html").render(index=index)
    (folder / "index.html").write_bytes(page.encode())
    text = json.dumps(index.model_dump(mode="json"), ensure_ascii=False, indent=1)
    (folder / "results.json").write_bytes(text.encode())
