"""The store: a ledger that says what happened, and MLflow, which holds the files and follows the ledger.

A write touches both, and can be killed between them. So it first leaves a note of its step in the
ledger's database, and whoever next takes the lock finishes that step or undoes it.
"""

import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import sqlalchemy as sa

from ...errors import CreditproofError, InputError, RefusedError, ServiceError
from ..files import differences, folder_sha256
from ..ledger import chain, rules
from ..ledger import events as ev
from ..ledger.entries import Entry, Row
from ..ledger.signing import Key
from ..ledger.state import State, refusal
from . import folder as layout
from .databases import parse_url, sqlite_url
from .ledger_tables import Ledger

if TYPE_CHECKING:
    from .tracking import Tracking

_CLOCK_SKEW = timedelta(minutes=5)


class Store:
    """Opening touches nothing. The first write creates what is missing; a read never does."""

    def __init__(
        self, folder: Path, tracking_uri: str | None = None, ledger_url: sa.URL | None = None
    ) -> None:
        self.folder = folder.expanduser().resolve()
        self._tracking_uri = tracking_uri
        self._ledger = Ledger(ledger_url or sqlite_url(self.folder / layout.LEDGER))
        self._state: State | None = None  # while the lock is held
        self._faults: list[str] = []
        self._rows: list[Row] = []
        self._step: dict[str, Any] = {}
        if tracking_uri is None:
            layout.read_marker(self.folder)

    @classmethod
    def open(cls, folder: Path | None = None) -> Self:
        """The store in `folder`, or else the one that the environment names."""
        if folder is not None:
            return cls(folder)
        folder = Path(os.environ.get("CREDITPROOF_STORE") or ".creditproof")
        uri = os.environ.get("MLFLOW_TRACKING_URI") or None
        url = os.environ.get("CREDITPROOF_LEDGER_URL")
        if uri and uri.startswith("sqlite:"):
            # Set so that MLflow's own tools see this store: it is still the local one.
            database = Path(parse_url(uri, "MLFLOW_TRACKING_URI").database or "")
            uri = None if database.resolve() == (folder / layout.DATABASE).expanduser().resolve() else uri
        if uri and not url:
            raise InputError(
                "MLFLOW_TRACKING_URI names a shared MLflow, which needs a shared ledger, or the chain would "
                "split. Set CREDITPROOF_LEDGER_URL too, or unset MLFLOW_TRACKING_URI to use the local store."
            )
        return cls(folder, uri, parse_url(url, "CREDITPROOF_LEDGER_URL") if url else None)

    @property
    def tracking_uri(self) -> str:
        return self._tracking_uri or sqlite_url(self.folder / layout.DATABASE).render_as_string()

    @cached_property
    def tracking(self) -> "Tracking":
        """For use inside `reading` or `writing`."""
        from .tracking import Tracking

        if self._tracking_uri is None:
            layout.prepare(self.folder)
        on_server = self.tracking_uri.startswith(("http://", "https://"))
        return Tracking(self.tracking_uri, None if on_server else layout.artifact_root(self.folder))

    def exists(self) -> bool:
        return self._ledger.exists() or bool(self._tracking_uri) or (self.folder / layout.MARKER).exists()

    def today(self) -> date:
        return self._ledger.now().date()

    def read(self) -> State:
        """What the ledger says. A ledger that fails its checks says nothing: it is refused."""
        with self.reading() as state:
            return state

    @contextmanager
    def reading(self) -> Iterator[State]:
        """Hold the store still, to read from both the ledger and MLflow."""
        with self.inspecting() as (state, _, faults):
            if faults:
                raise RefusedError(
                    f"{faults[0]} The store cannot be trusted: see `creditproof audit verify`.",
                    details={"faults": faults},
                )
            yield state

    @contextmanager
    def inspecting(self, *, create: bool = False) -> Iterator[tuple[State, list[Row], list[str]]]:
        """Like `reading`, for an audit: the state up to any fault, all the rows, and the faults."""
        if self._state is not None:
            yield self._state, self._rows, self._faults
        elif not create and not self.exists():
            yield State(), [], []
        else:
            with ExitStack() as stack:
                stack.enter_context(self.tracking.failures())
                stack.enter_context(self._ledger.lock())
                stack.callback(setattr, self, "_state", None)
                if create and not self._ledger.exists():
                    self._ledger.create()
                yield self._load(), self._rows, self._faults

    @contextmanager
    def writing(self) -> Iterator[State]:
        """Hold the lock for one step. If the step fails, what it left in MLflow is undone."""
        with self.inspecting(create=True), self.reading() as state:
            self._step = {}
            try:
                yield state
            except BaseException:
                # If this fails too, the note stays for the next command. The first error is the one to show.
                with suppress(Exception):
                    self._load()
                raise
            if self._step:
                self._settle(state, self._step)

    def _load(self) -> State:
        exists = self._ledger.exists()
        self._rows = self._ledger.rows() if exists else []
        self._state, self._faults = chain.replay(self._rows)
        noted = self.tracking.noted_head()
        self._faults += chain.tail_faults(self._rows, noted, "MLflow")
        step = self._ledger.pending() if exists else None
        if self._faults:
            return self._state
        # A step adds one entry at most, so a note of one excuses no more than that.
        if len(self._rows) - noted.number > (step is not None):
            self._faults.append(
                f"[unnoted-entry] MLflow has noted {noted.number} of {len(self._rows)} ledger entries: "
                "the rest were added by other means, or this is not the ledger's MLflow."
            )
        elif step is not None:
            self._settle(self._state, step)
            self._rows = self._state.rows
        return self._state

    def _begin(self, **notes: Any) -> None:
        self._step = (self._step or {"id": uuid.uuid4().hex}) | notes
        self._ledger.set_pending(self._step)

    def _settle(self, state: State, step: dict[str, Any]) -> None:
        """Bring MLflow into line with the ledger after a step, whether it ended or was cut short."""
        self._step = step
        try:
            if "registration" in step:
                self._finish_registration(state, step["registration"])
            if step.get("run"):
                filed = {entry.event.run_id for entry in state.entries if isinstance(entry.event, ev.Filed)}
                for run in self.tracking.runs(step["id"]):
                    if run.info.run_id not in filed:
                        self.tracking.delete_run(run.info.run_id)
            if state.entries:
                if isinstance(last := state.entries[-1].event, ev.ChangeActivated):
                    proposal = state.change(last.change).proposal
                    if self.tracking.noted_head() != state.head:
                        self.tracking.set_champion(proposal.model, proposal.version)
                self.tracking.note_head(state.head)
            self._ledger.set_pending(None)
        finally:
            self._step = {}

    def _finish_registration(self, state: State, fields: dict[str, Any]) -> None:
        """MLflow numbers a version, and never reuses a number. So once it has one, the step goes forward."""
        for number, version in self.tracking.versions(fields["model"]).items():
            if version.run_id == fields["run_id"] and number not in state.versions.get(fields["model"], {}):
                self.append(ev.VersionRegistered(version=number, **fields))

    def start_run(self, name: str, tags: dict[str, str]) -> str:
        """Start the MLflow run that holds the files of this step's entry."""
        from .tracking import STEP_TAG

        self._begin(run=True)
        return self.tracking.start_run(name, tags | {STEP_TAG: self._step["id"]})

    def expect_registration(self, fields: dict[str, Any]) -> None:
        """Note the entry to make as soon as MLflow has numbered the version."""
        self._begin(registration=fields)

    def append(self, event: ev.Event, key: Key | None = None) -> Entry:
        """Add this step's entry, if the rules allow it."""
        if (state := self._state) is None:
            raise CreditproofError("An entry can be added only inside `writing`.")
        entry = self._draft(state, event, key)
        rules.apply(state, entry)
        row = entry.seal(key)
        self._begin()
        self._ledger.append(row)
        state.rows.append(row)
        return entry

    def decide(self, event: ev.Event, key: Key) -> State:
        """Sign and record a decision that has no files, and return the state that follows."""
        if not self.exists():
            rules.apply(State(), self._draft(State(), event, key))  # so that a refusal creates no store
        with self.writing() as state:
            self.append(event, key)
        return state

    def _draft(self, state: State, event: ev.Event, key: Key | None) -> Entry:
        now = self._ledger.now()
        last = state.entries[-1].time if state.entries else now
        if now < last - _CLOCK_SKEW:
            raise ServiceError(
                f"The clock says {now}, but the last ledger entry is from {last}. Set the clock."
            )
        holder = key and state.key_holders.get(key.public)
        first_admin = event.name if isinstance(event, ev.PersonEnrolled) else None
        return Entry(
            number=state.head.number + 1,
            previous=state.head.hash,
            time=max(now, last),
            signer=holder.name if holder else first_admin,
            key=key.public if key else None,
            event=event,
        )

    @contextmanager
    def files(self, event: ev.Filed, paths: list[str] | None = None) -> Iterator[Path]:
        """A temporary copy of an entry's files, or of some, refused unless they are as the ledger says."""
        with tempfile.TemporaryDirectory(prefix="creditproof-") as name:
            if faults := self.download(event, Path(name), paths):
                raise refusal("changed-artifact", f"In run {event.run_id} of {event.reference}, {faults[0]}.")
            yield Path(name)

    def download(self, event: ev.Filed, folder: Path, paths: list[str] | None = None) -> list[str]:
        """Copy an entry's files into an empty folder, and say how they differ from the ledger's hashes."""
        with self.tracking.failures():
            self.tracking.download(event.run_id, folder, paths)
        expected = {path: sha256 for path, sha256 in event.files.items() if paths is None or path in paths}
        return differences(expected, folder_sha256(folder))
