"""The ECB's return of a backtest: its figures, what the ledger knows today, and what the bank states."""

from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...reports.files import replace_files
from ...reports.return_workbook import Filing, write_return
from ...validation.backtest.returns.ecb.annex import NOTICE
from ...validation.backtest.returns.ecb.details import Details, tables_of
from ...validation.backtest.returns.ecb.whole import in_order
from ...validation.results import Analysis, EcbReturn
from ...validation.tables.toml_files import read_toml, validate_settings
from ..ledger.events import RunRecorded
from ..ledger.state import State
from ..store.runs import read_analysis
from ..store.store import Store
from .report import stored

_UNNAMED = "ecb-return.xlsx"


@dataclass
class Known:
    """By the keys of the details: what the records show, and the sentence that says so."""

    values: dict[str, Any] = field(default_factory=dict)
    captions: dict[str, str] = field(default_factory=dict)

    def note(self, key: str, value: Any, caption: str) -> None:
        self.captions[key] = caption
        if value is not None:
            self.values[key] = value


def _assessment(known: Known, state: State, run: RunRecorded, computed: EcbReturn) -> None:
    """Of the validation that rests on this run, or else of the model's own for this period."""
    standing = [each for each in state.validations_of(run.model) if not each.rejected]
    own = [each for each in standing if run.run_id in each.event.runs]
    if not own and run.suite == "backtest":
        of_the_period = (each for each in standing if each.event.reference_date == computed.last_date)
        own = [each for each in of_the_period if each.event.version in state.twins(run.model, run.version)]
    if not own:
        return known.note("assessment", None, "The ledger has no validation of this period.")
    last = own[-1].event
    caption = f"The assessment is the opinion of validation {last.validation} in the ledger."
    if not own[-1].accepted:
        caption += " That is signed, and not yet accepted."
    known.note("assessment", last.opinion, caption)


def _changes(known: Known, state: State, run: RunRecorded, computed: EcbReturn) -> None:
    """The ledger knows the period only from the model's first activation, which records the model in use."""
    if computed.first_date is None or computed.last_date is None:
        return
    ends = {"start": computed.first_date - timedelta(days=1), "end": computed.last_date}
    live = {side: state.live(run.model, day) for side, day in ends.items()}
    material = [
        change.proposal.change
        for change in state.activations.get(run.model, [])
        if change.activated and ends["start"] < change.activated.day <= ends["end"]
        if change.proposal.change_class == "material" and change.proposal.live_version is not None
    ]
    if material:
        known.note(
            "material_change", True, f"Material change {material[0]} in the ledger went live in the period."
        )
    elif live["start"]:
        known.note("material_change", False, "The ledger has no material change in the period.")
    else:
        known.note(
            "material_change", None, "The ledger has no live version of the model at the period's start."
        )
    versions = state.twins(run.model, run.version)
    tested = [side for side, change in live.items() if change and change.proposal.version in versions]
    if tested:
        known.note("model_used", tested[0], f"{run.reference} was live at the period's {tested[0]}.")
    elif any(live.values()):
        known.note("model_used", None, f"{run.reference} was live at neither end of the period.")


def _recorded(analysis: Analysis, known: Known) -> Analysis:
    """The run as the store holds it, since a folder's results can be edited."""
    assert analysis.run_id is not None
    store = Store.open()
    with store.reading() as state:
        run = state.run(analysis.run_id).event
        analysis = read_analysis(store, run)
    if analysis.ecb_return:
        _assessment(known, state, run, analysis.ecb_return)
        _changes(known, state, run, analysis.ecb_return)
    return analysis


def _completed(details: Details, known: Known, source: str) -> Details:
    for key, value in known.values.items():
        if getattr(details, key) not in (None, value):
            raise InputError(
                f"{source} contradicts the records in {key}. {known.captions[key]} Remove that line."
            )
    return details.model_copy(update=known.values)


def file_return(
    source: str, details_file: Path | None, out: Path | None, fallback: Path
) -> tuple[Filing, Path]:
    """Writes the workbook, and gives its content and its path."""
    (analysis, home), known, warnings = stored(source), Known(), []
    if analysis.run_id:
        try:
            analysis = _recorded(analysis, known)
        except InputError as error:
            warnings.append(f"Nothing is taken from the ledger: {error}")
    if (computed := analysis.ecb_return) is None:
        raise InputError(
            f"{source} holds no figures for the ECB's return. Run a one-year backtest with this release."
        )
    if computed.has_downturn:
        known.note("downturn_separable", True, "The backtest has the LGD with and without its downturn.")
    name = details_file.name if details_file else "--details"
    details = validate_settings(Details, read_toml(details_file) if details_file else {}, name)
    details.refuse_unused(computed.model_type, name)
    details = _completed(details, known, name)
    if details.file_name(computed) is None:
        warnings.append(
            "The file has not the name that the ECB asks for. That takes lei, model_id and dated rows."
        )
    filing = Filing(
        analysis,
        in_order([*tables_of(details, computed, known.captions), *computed.tables]),
        NOTICE,
        list(dict.fromkeys([*warnings, *(caveat.text for caveat in analysis.caveats), *analysis.warnings])),
    )
    folder, file = out or home or fallback, details.file_name(computed) or _UNNAMED
    replace_files(folder, lambda staging: write_return(filing, staging / file), [_UNNAMED])
    return filing, folder / file
