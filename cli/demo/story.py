"""The demo's second half: a model's year, from monitoring and validation to a recalibrated version."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import tomli_w

from ...errors import InputError
from ...governance.approval import applications, assessment, change_status, changes, people, proposals
from ...governance.evidence import export, packs, reproduction
from ...governance.jobs.backtest import run_job
from ...governance.jobs.backtest_file import load_job
from ...governance.jobs.monitor import load_monitoring, run_monitoring
from ...governance.ledger.events import Role
from ...governance.ledger.policy_rules import in_force
from ...governance.ledger.signing import Key
from ...governance.oversight import audit, findings, inventory, lifecycle
from ...governance.oversight.annual import filing, steps
from ...governance.oversight.annual.draft import Request, draw_up
from ...governance.store import integrity
from ...governance.store.model_files import load_model
from ...governance.store.registry import Version, register, resolve
from ...governance.store.store import Store
from ...models.kinds import parse_model
from ...reports.report import Report
from ...validation.change.names import CODES
from ...validation.change.questionnaire import questions
from ...validation.results import Analysis
from .examples import external
from .retail_book import LAST_YEAR

_ROLES: tuple[Role, ...] = ("admin", "owner", "validator", "approver")
_TOTAL_RWA = 2e9  # of the simulated bank
_PACK, _EXTERNAL_PACK = "evidence.zip", "external/evidence.zip"


@dataclass
class _Story:
    folder: Path
    store: Store
    tell: Callable[[str], None]
    keys: dict[str, Key] = field(default_factory=dict)

    def enrol(self) -> None:
        self.tell("The admin enrols an owner, a validator and an approver")
        for role in _ROLES:
            self.keys[role] = Key.generate()
            public = self.keys[role].save(self.folder / "keys" / role)
            people.enrol(self.store, self.keys["admin"], f"Demo {role}", [role], public)

    def propose(self, version: Version, reason: str, portfolio: Path | None = None) -> int:
        answers = dict.fromkeys(questions(in_force(self.store.read()).values), False)
        request = assessment.Request(reason, portfolio, total_rwa=_TOTAL_RWA, answers=answers)
        number = proposals.propose(self.store, self.keys["owner"], str(version), request)
        changes.sign(self.store, self.keys["validator"], changes.draft_review(self.store, number))
        return number

    def decide(self, number: int, waiver: str) -> None:
        approver, standing = self.keys["approver"], change_status.show(self.store, number)
        for rule in dict.fromkeys(obstacle["rule"] for obstacle in standing["obstacles"]):
            self.tell(f"The approver waives {rule} for a year")
            changes.waive(
                self.store, approver, number, rule, waiver, self.store.today() + timedelta(days=365)
            )
        changes.sign(self.store, approver, changes.draft_approval(self.store, number))
        if standing["class"] != "notify_after":
            changes.permit(self.store, approver, number, "Simulated letter")
        changes.sign(self.store, self.keys["owner"], changes.draft_activation(self.store, number))
        named = CODES.get(standing["class"], standing["class"])
        self.tell(f"Change {number} ({named}) is approved, and version {standing['version']} is live")

    def monitor(self, version: Version) -> str:
        job = load_monitoring(self.folder / "quarters.csv", {"model": str(version)})
        report = run_monitoring(job, store=self.store)
        report.save(self.folder / "monitoring")
        self.tell(f"The quarters' monitoring is {report.verdict}. {report.analysis.reason}")
        return str(report.run_id)

    def validate(self, version: Version, runs: list[str]) -> dict[str, Any]:
        """Returns the gravest finding."""
        draft = draw_up(self.store, Request(version.name, runs, self.folder / "reviews.toml"))
        signed = steps.sign(self.store, self.keys["validator"], draft, steps.as_entry(self.store, draft))
        self.tell(
            "The validator signs validation {validation}: opinion {opinion}, {conclusion}".format(**signed)
        )
        for finding in signed["findings"]:
            self.tell("It raises finding {finding} ({severity}): {title}".format(**finding))
        steps.accept(self.store, self.keys["approver"], steps.draft_acceptance(self.store, draft.number))
        self.tell("The approver accepts the opinion")
        filing.save(
            self.store, filing.current(self.store, draft.number), self.folder / "validation", docx=True
        )
        return signed["findings"][0]

    def recalibrate(self, old: Version, red: Analysis) -> Version:
        grades, year = old.model.grade_estimates(), red.settings["year"]
        for finding in red.findings:
            if finding.verdict == "red" and list(finding.scope) == ["grade"] and finding.points:
                grade = finding.scope["grade"]
                grades[grade] = round(old.model.grade_estimates()[grade] + finding.points, 2)
        development = {"first_date": date(year, 1, 1), "last_date": date(year, 12, 31)}
        model = parse_model(old.model.to_dict() | {"grades": grades, "development": development})
        (self.folder / "model-2.toml").write_bytes(tomli_w.dumps(model.to_dict()).encode())
        return register(self.store, old.name, model)[0]

    def walk(self, red: Analysis) -> None:
        assert red.model is not None
        old = resolve(self.store, f"{red.model.name}/{red.model.version}")
        self.enrol()
        self.tell(f"The owner puts {old}, the model in use, on record")
        self.decide(self.propose(old, "Record the model in use."), "In use already; recalibration follows.")

        lifecycle.assign(self.store, self.keys["approver"], old.name, "Demo owner", 1, "The largest book.")
        finding = self.validate(old, [str(red.run_id), self.monitor(old)])

        new = self.recalibrate(old, red)
        job = load_job(self.folder / "backtest.toml", {"model": str(new), "estimates": "model"})
        report = run_job(job, store=self.store)
        report.save(self.folder / "report-2")
        self.tell(f"The owner registers {new}, recalibrated. Its backtest is {report.verdict}")

        number = self.propose(
            new, f"Raise the underestimated grade, to resolve finding {finding['finding']}."
        )
        findings.close_finding(self.store, self.keys["validator"], finding["finding"], f"Corrected in {new}.")
        self.tell(
            f"The owner proposes {new}. The validator countersigns its backtest, and closes the finding"
        )
        self.decide(number, "Only the last year shows the shift. Next year's backtest is out of sample.")
        applications.save(self.store, number, self.folder / "application")
        export.export(self.store, str(report.run_id), self.folder / _PACK, self.keys["validator"])

    def external_version(self, number: int) -> tuple[Version, Report]:
        folder = self.folder / "external"
        version, _ = register(self.store, external.NAME, load_model(folder / f"model-{number}.toml"))
        job = load_job(folder / "obligors.csv", {"model": str(version), "year": LAST_YEAR})
        report = run_job(job, store=self.store)
        report.save(folder / f"report-{number}")
        self.tell(
            f"The owner registers {version}, a PD model that runs in SAS. Its backtest is {report.verdict}"
        )
        return version, report

    def walk_external(self) -> None:
        old, _ = self.external_version(1)
        self.decide(self.propose(old, "Record the model in use."), "In use already; recalibration follows.")
        new, report = self.external_version(2)
        self.tell(f"The owner proposes {new}, with both versions' PDs for the same obligors")
        number = self.propose(
            new, "Raise the PDs to the default rates seen.", self.folder / "external/portfolio.csv"
        )
        self.decide(number, "Known, and accepted.")
        applications.save(self.store, number, self.folder / "external/application")
        export.export(self.store, str(report.run_id), self.folder / _EXTERNAL_PACK, self.keys["validator"])


def _audited(store: Store, folder: Path, name: str) -> dict[str, Any]:
    with packs.verified(folder / name) as pack:
        reproduced = reproduction.reproduce(pack)
        verified = integrity.verify(store, {name: (pack.state, pack.run.model)})
    return {"live": audit.live(store, pack.run.model, None), "audit": verified, "reproduction": reproduced}


def tell_story(
    folder: Path, red: Analysis, tell: Callable[[str], None], store: Store | None = None
) -> dict[str, Any]:
    """`red` is the demo's recorded backtest. A story that has been told is only verified again."""
    store = store or Store.open(folder / ".creditproof")
    if not (folder / _PACK).exists():
        if store.read().people:
            raise InputError(
                f"People are enrolled in the store of {folder} already. Give the story a new folder."
            )
        story = _Story(folder, store, tell)
        story.walk(red)
        if (folder / "external").is_dir():
            story.walk_external()
    tell("An auditor verifies the store and the evidence, and computes its figures again")
    told = _audited(store, folder, _PACK)
    Report(inventory.take(store)[1]).save(folder / "inventory")
    pages = ("monitoring", "report", "validation", "report-2", "application", "inventory")
    # A story that an earlier release told has no monitoring and no validation.
    files = {name: page for name in pages if (page := folder / name / "report.html").exists()}
    if (in_word := folder / "validation" / "report.docx").exists():
        files["validation in Word"] = in_word
    files["evidence"] = folder / _PACK
    if (folder / _EXTERNAL_PACK).exists():
        told["external"] = _audited(store, folder, _EXTERNAL_PACK)
        files["external application"] = folder / "external/application/report.html"
        files["external evidence"] = folder / _EXTERNAL_PACK
    return told | {"files": {name: str(path) for name, path in files.items()}}
