"""Run by the tests as a script: writers that race, or that are killed at each step.

It imports the libraries once and then forks, which the test process, with its threads, should not.
"""

import gc
import itertools
import json
import os
import shutil
import signal
import sys
import traceback
from pathlib import Path

from creditproof.governance.approval import changes
from creditproof.governance.ledger.events import ChangeActivated
from creditproof.governance.ledger.signing import Key
from creditproof.governance.store import folder, integrity, ledger_tables, registry, runs, tracking
from creditproof.governance.store.store import Store
from creditproof.models.kinds import parse_model
from creditproof.reports.report import Report

STEPS = {
    ledger_tables.Ledger: ("append", "set_pending"),
    tracking.MlflowClient: (
        *("create_run", "log_batch", "set_terminated", "create_registered_model", "create_model_version"),
        *("set_registered_model_alias", "set_experiment_tag"),
    ),
}


def fork(work):
    if process := os.fork():
        return process
    try:
        work()
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


def status(process):
    return os.waitstatus_to_exitcode(os.waitpid(process, 0)[1])


def register(name, lgd):
    registry.register(Store.open(), name, parse_model({"kind": "lgd-grades", "grades": {"A": lgd}}))


def race():
    """Eight writers each register two versions of their own, and one that all share."""
    processes = [
        fork(lambda n=n: [register("race", lgd) for lgd in (n / 100, 0.5, n / 100 + 0.1)]) for n in range(8)
    ]
    return [status(process) for process in processes]


def die_after(count, steps):
    calls = itertools.count(1)

    def fatal(function):
        def wrapped(*arguments, **options):
            result = function(*arguments, **options)
            if next(calls) == count:
                os.kill(os.getpid(), signal.SIGKILL)
            return result

        return wrapped

    for owner, names in steps.items():
        for name in names:
            setattr(owner, name, fatal(getattr(owner, name)))


def each_kill(work, count_entries, steps=STEPS):
    """Kill `work` after its first step, then its second, until it ends. Gives what each attempt added."""
    added = []
    for count in itertools.count(1):
        before = count_entries()
        code = status(fork(lambda count=count: (die_after(count, steps), work(count))))
        assert code in (0, -signal.SIGKILL)
        added.append(count_entries() - before)
        integrity.verify(Store.open())
        if code == 0:
            return added


def kill_registrations():
    register("first", 0.1)
    return each_kill(
        lambda count: register(f"killed-{count}", 0.1), lambda: len(Store.open().read().versions)
    )


def kill_runs():
    store = Store.open()
    version = registry.resolve(store, "lgd/4")
    with store.reading() as state:
        analysis = runs.read_analysis(store, state.runs_of("lgd", 4)[0].event)
    report = Report(analysis, {"defaults": "tiny.csv"})
    return each_kill(lambda _: runs.record_run(Store.open(), version, report), lambda: len(store.read().runs))


def kill_activation(count):
    """Gives whether the kill came, and then the live version by the ledger and by MLflow."""
    key = Key.load(Path("owner"), str)
    code = status(
        fork(
            lambda: (
                die_after(int(count), STEPS),
                changes.sign(store := Store.open(), key, changes.draft_activation(store, 2)),
            )
        )
    )
    store = Store.open()
    state = store.read()
    integrity.verify(store)
    assert isinstance(state.entries[-1].event, ChangeActivated) == (state.live_version("lgd") == 2)
    return [code != 0, state.live_version("lgd"), store.tracking.aliases("lgd")["champion"]]


def kill_activations():
    outcomes = []
    for count in range(1, 7):
        os.environ["CREDITPROOF_STORE"] = str(shutil.copytree(".creditproof", f"copy-{count}"))
        outcomes.append(kill_activation(count))
    del os.environ["CREDITPROOF_STORE"]
    return outcomes


def kill_creation():
    code = status(fork(lambda: (die_after(1, {folder: ("_migrate",)}), register("race", 0.5))))
    return [code, sorted(path.suffix for path in Path(".creditproof").glob("mlflow.db*"))]


if __name__ == "__main__":
    folder._schemas()  # loads MLflow's database code once, for all the forks
    gc.freeze()  # or each fork's collector would copy it all
    print(json.dumps({name: globals()[name]() for name in sys.argv[1:]}))
