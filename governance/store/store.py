"""The store: a ledger that says what happened, and MLflow, which holds the files and follows the ledger.

A write touches both, and can be killed between them. So it first leaves a note of its step in the
ledger's database, and whoever next takes the lock finishes that step or undoes it.
"""

import uuid
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from copy import deepcopy
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import sqlalchemy as sa

from ...errors import CreditproofError, InputError, RefusedError, ServiceError
from ..files import differences, folder_sha256
from ..ledger import chain, rules
from ..ledger import events as ev
from ..ledger.entries import Entry, Head, Row
from ..ledger.signing import Key
from ..ledger.state import State, refusal
from ..scratch import scratch, sweep
from . import addresses
from . import folder as layout
from .databases import sqlite_url
from .ledger_tables import Ledger
from .noted_head import is_noted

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
        self._ledger_url = ledger_url
        self._state: State | None = None  # while the lock is held
        self._faults: list[str] = []
        self._rows: list[Row] = []
        self._step: dict[str, Any] = {}
        if tracking_uri is None:
            layout.read_marker(self.folder)

    @classmethod
    def open(cls, folder: Path | None = None, *, ignoring_lone_mlflow: bool = False) -> Self:
        """The store in `folder`, or else the one that `addresses.from_environment` gives."""
        if folder is not None:
            return cls(folder)
        return cls(*addresses.from_environment(ignoring_lone_mlflow=ignoring_lone_mlflow))

    @property
    def is_local(self) -> bool:
        return self._tracking_uri is None

    @cached_property
    def _is_read_only(self) -> bool:
        return self.is_local and layout.is_read_only(self.folder)

    @cached_property
    def _databases(self) -> Path:
        """The folder of a local store's two databases."""
        if not self._is_read_only:
            return self.folder
        stack = ExitStack()
        weakref.finalize(self, stack.close)
        layout.copy_databases(self.folder, copy := stack.enter_context(scratch()))
        return copy

    @cached_property
    def ledger(self) -> Ledger:
        return Ledger(self._ledger_url or sqlite_url(self._databases / layout.LEDGER))

    @property
    def tracking_uri(self) -> str:
        return self._tracking_uri or sqlite_url(self._databases / layout.DATABASE).render_as_string()

    @cached_property
    def tracking(self) -> "Tracking":
        """For use inside `reading` or `writing`."""
        from .tracking import Tracking

        root = layout.artifact_root(self.folder)
        if self.is_local:
            layout.prepare(self._databases, root)
        on_server = self.tracking_uri.startswith(addresses.SERVERS)
        return Tracking(self.tracking_uri, None if on_server else root, shared=not self.is_local)

    @property
    def _has_tracking(self) -> bool:
        return "tracking" in vars(self)

    @contextmanager
    def _tracking_failures(self) -> Iterator[None]:
        """As `Tracking.failures`, without loading MLflow for the sake of its errors."""
        try:
            yield
        except Exception:
            with self.tracking.failures() if self._has_tracking else nullcontext():
                raise

    def exists(self) -> bool:
        return self.ledger.exists() or not self.is_local or (self.folder / layout.MARKER).exists()

    def absence(self) -> str | None:
        """Says so if nothing has ever been recorded here: the user may be in the wrong folder."""
        if not self.exists():
            return (
                f"There is no store in {self.folder}. Go to the folder that has one, or set "
                "CREDITPROOF_STORE. `creditproof model register` starts a new one."
            )
        if not (self.is_local or self.ledger.exists()):
            return "There is no store at CREDITPROOF_LEDGER_URL yet: that database has no ledger."
        return None

    def require_writable(self) -> None:
        if self._is_read_only:
            raise InputError(
                f"The store in {self.folder} is read-only. It can be read, verified and exported."
            )
        if self.is_local and (self.folder / layout.MOVED).exists():
            raise InputError(
                f"The store in {self.folder} has moved to a team's servers, so it takes no more entries. Set "
                "MLFLOW_TRACKING_URI and CREDITPROOF_LEDGER_URL."
            )

    def today(self) -> date:
        return self.ledger.now().date()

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
            yield State(absent=self.absence()), [], []
        else:
            sweep()
            with ExitStack() as stack:
                stack.enter_context(self.tracking.failures() if create else self._tracking_failures())
                stack.enter_context(self.ledger.lock())
                stack.callback(setattr, self, "_state", None)
                if create and not self.ledger.exists():
                    self.ledger.create()
                yield self._load(), self._rows, self._faults

    @contextmanager
    def writing(self) -> Iterator[State]:
        """Hold the lock for one step. If the step fails, what it left in MLflow is undone."""
        self.require_writable()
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

    def _noted_head(self, expected: Head) -> Head:
        """MLflow is not loaded for this alone, unless it disagrees or its paths must follow a move."""
        asks_mlflow = self._has_tracking or (self.is_local and layout.has_moved(self.folder))
        if not asks_mlflow and is_noted(self.tracking_uri, expected):
            return expected
        return self.tracking.noted_head()

    def _load(self) -> State:
        exists = self.ledger.exists()
        self._rows = self.ledger.rows() if exists else []
        self._state, self._faults = chain.replay(self._rows)
        self._state.absent = None if exists else self.absence()
        noted = self._noted_head(self._state.head)
        self._faults += chain.tail_faults(self._rows, noted, "MLflow")
        if noted.number and not (self._rows or self.is_local):
            self._faults[-1] += " If `creditproof store move` was cut short, run it again."
        step = self.ledger.pending() if exists else None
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
        self.ledger.set_pending(self._step)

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
                        self._delete_files(run.info.run_id, None)
                        self.tracking.delete_run(run.info.run_id)
            if state.entries:
                self._follow(state, state.entries[-1].event)
                self.tracking.note_head(state.head)
            self.ledger.set_pending(None)
        finally:
            self._step = {}

    def _follow(self, state: State, last: ev.Event) -> None:
        """Do in MLflow what the last entry has decided, unless that is done."""
        if (
            isinstance(last, ev.ChangeActivated | ev.ModelRetired)
            and self.tracking.noted_head() != state.head
        ):
            model = str(state.model_of(last))
            self.tracking.set_champion(model, state.live_version(model))
        elif isinstance(last, ev.InputsErased):
            self._delete_files(last.run_id, last.paths)

    def _delete_files(self, run_id: str, paths: list[str] | None) -> None:
        # Storage that forbids it must not lock everyone out. `audit verify` names erased files that remain.
        if not self._is_read_only:
            with suppress(ServiceError), self.tracking.failures():
                self.tracking.delete_files(run_id, paths)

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
        self.ledger.append(row)
        state.keep(row, entry)
        return entry

    def rehearse(self, event: ev.Event, key: Key) -> None:
        """Raise what `decide` would, and record nothing."""
        self.require_writable()
        with self.reading() as state:
            trial = deepcopy(state)
            rules.apply(trial, self._draft(trial, event, key))

    def decide(self, event: ev.Event, key: Key) -> State:
        """Sign and record a decision that has no files, and return the state that follows."""
        if not self.exists():
            self.rehearse(event, key)  # so that a refusal creates no store
        with self.writing() as state:
            self.append(event, key)
        return state

    def _draft(self, state: State, event: ev.Event, key: Key | None) -> Entry:
        now = self.ledger.now()
        last = state.entries[-1].time if state.entries else now
        if now < last - _CLOCK_SKEW:
            raise ServiceError(
                f"The clock says {now}, but the last ledger entry is from {last}. Set the clock."
            )
        holder = key and state.holder(key.public)
        first_admin = event.name if isinstance(event, ev.PersonEnrolled) else None
        return Entry(
            number=state.head.number + 1,
            previous=state.head.hash,
            history=state.history(event),
            time=max(now, last),
            signer=holder.name if holder else first_admin,
            key=key.public if key else None,
            event=event,
        )

    @contextmanager
    def files(self, event: ev.Filed, paths: list[str] | None = None) -> Iterator[Path]:
        """A temporary copy of an entry's files, or of some, refused unless they are as the ledger says."""
        expected = {path: sha256 for path, sha256 in event.files.items() if paths is None or path in paths}
        with scratch() as folder:
            with self.tracking.failures():
                self.tracking.download(event.run_id, folder, paths)
            if faults := differences(expected, folder_sha256(folder)):
                raise refusal("changed-artifact", f"In run {event.run_id} of {event.reference}, {faults[0]}.")
            yield folder
