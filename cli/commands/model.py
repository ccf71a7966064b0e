"""`creditproof model`: the registry. Another module adds a subcommand through `model_group(app)`."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .. import terminal
from ..groups import group
from ..options import Json, argument, day_option, option
from ..reading import Reading, with_reading_options
from ..signing import KeyFile, Reason, conclude, load_key, none_in, open_store, show_list, with_warnings
from .backtest import Parameter

if TYPE_CHECKING:
    from ...governance.store.registry import Version

Name = Annotated[str, argument("NAME", "The model's name.")]
Reference = Annotated[str, argument("NAME/VERSION", "A version, or NAME@ALIAS.")]


def model_group(app: typer.Typer) -> typer.Typer:
    return group(app, "model", "Register, inspect, compare and apply model versions.")


def _registered(version: "Version", new: bool) -> tuple[dict[str, Any], str]:
    message = f"These are the parameters of {version} already."
    if new:
        message = f"Registered {version} ({version.sha256[:12]})."
    identity = {"name": version.name, "version": version.version, "kind": version.model.kind}
    return identity | {"sha256": version.sha256, "new": new}, message


def register_model(
    name: Name,
    parameters: Annotated[Path, argument("PARAMETERS.toml", "TOML, or JSON.")],
    as_json: Json = False,
) -> None:
    """Register parameters as a new version. The same parameters again make no new one."""
    from ...governance.store import model_files, registry

    version, new = registry.register(open_store(), name, model_files.load_model(parameters))
    conclude(*_registered(version, new), as_json=as_json)


@with_reading_options
def import_model(
    name: Name,
    uri: Annotated[str, argument("URI", "runs:/RUN_ID/NAME, models:/NAME/VERSION, or its folder.")],
    reading: Reading,
    tracking_uri: Annotated[
        str | None, option("--tracking-uri", "URI", "The MLflow that has it (default: MLFLOW_TRACKING_URI).")
    ] = None,
    parameter: Annotated[
        Parameter | None,
        typer.Option(
            "--parameter",
            metavar="NAME",
            case_sensitive=False,
            help="What it estimates: lgd, pd, ccf, ead, elbe or lgd-in-default.",
        ),
    ] = None,
    data: Annotated[
        Path | None, option("--data", "FILE", "Its development sample, with the outcomes.")
    ] = None,
    drivers: Annotated[
        list[str] | None,
        option("--driver", "COLUMN", "Its columns in order, if it has no names. Repeatable."),
    ] = None,
    allow_pickle: Annotated[
        bool, typer.Option("--allow-pickle", help="Load a pickled model, which can run any code.")
    ] = False,
    as_external: Annotated[
        bool, typer.Option("--external", help="Store its files, and never run it.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Adopt a model that is logged in MLflow: scikit-learn's to run here, and any other as external."""
    from ...governance.jobs import estimators

    estimated = parameter and parameter.value
    asked = estimators.Import(
        uri, tracking_uri, estimated, data, reading, drivers or (), allow_pickle, as_external
    )
    version, new, warnings = estimators.import_model(name, asked)
    result, message = _registered(version, new)
    result |= {"parameter": version.model.parameter, "lineage": version.model.to_dict()["lineage"]}
    result["warnings"] = warnings
    message += f" It estimates {version.model.parameter}, and is of the kind {version.model.kind}."
    conclude(result, with_warnings(message, result), as_json=as_json)


def list_models(
    name: Annotated[str | None, argument("NAME", "Only this model.")] = None,
    as_json: Json = False,
) -> None:
    """List every registered version."""
    from ...governance.store.catalogue import list_versions

    versions = list_versions(store := open_store(), name)
    if not as_json:
        versions = [v | {"sha256": v["sha256"][:12], "live": "live" if v["live"] else ""} for v in versions]
    columns = {"name": "Model", "version": "Version", "kind": "Kind", "sha256": "Hash"}
    columns |= {"registered": "Registered", "last_verdict": "Last verdict", "live": "Live"}
    show_list(versions, columns, none_in(store, "No model is registered.", as_json=as_json), as_json=as_json)


def show_runs(runs: list[dict[str, Any]]) -> None:
    columns = {"run_id": "Run", "version": "Version", "time": "Day", "period": "Period"}
    columns |= {"verdict": "Verdict", "data": "Data", "note": ""}
    notes = {"policy_in_force": "other policy", "tested_model": "the file's estimates"}
    rows = [
        run | {"time": run["time"][:10], "note": [t for k, t in notes.items() if not run[k]]} for run in runs
    ]
    show_list(rows, columns, "No run is recorded.", as_json=False)


def show(reference: Reference, as_json: Json = False) -> None:
    """Show a version's parameters and its recorded runs. A bare NAME is its latest version."""
    import tomli_w

    from ...governance.store.catalogue import show_version
    from ...models.kinds import parse_model

    shown = show_version(open_store(), reference)
    mark = " (live)" if shown["live"] else ""
    title = f"{shown['name']}/{shown['version']}{mark}, registered {shown['registered']}"
    parameters = tomli_w.dumps(parse_model(shown["parameters"]).outline())
    conclude(shown, f"{title}\nSHA-256 {shown['sha256']}\n\n{parameters}", as_json=as_json)
    if not as_json:
        show_runs(shown["runs"])


def diff(
    old: Annotated[str, argument("OLD", "NAME/VERSION or NAME@ALIAS.")],
    new: Annotated[str, argument("NEW", "The same.")],
    as_json: Json = False,
) -> None:
    """Show the parameters in which two versions differ."""
    from ...governance.store.registry import resolve
    from ...models.diff import diff as differences

    store = open_store()
    rows = [each._asdict() for each in differences(resolve(store, old).model, resolve(store, new).model)]
    columns = {"parameter": "Parameter", "old": old, "new": new}
    show_list(rows, columns, "They do not differ.", as_json=as_json)


@with_reading_options
def score(
    reference: Reference,
    file: Annotated[Path, argument("FILE", "A table with the model's inputs.")],
    reading: Reading,
    out: Annotated[Path, option("--out", "FILE", "CSV or Parquet.")] = Path("scores.csv"),
    horizons: Annotated[
        list[int] | None, option("--horizon", "MONTHS", "A horizon of a PD term structure. Repeatable.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a version's estimates for every row of a table."""
    from ...governance.jobs import score as scoring
    from ...governance.store import registry

    result = scoring.score(registry.resolve(open_store(), reference), file, reading, out, horizons)
    lines = [*result["decisions"], *(f"Warning: {warning}" for warning in result["warnings"])]
    conclude(result, "\n".join([*lines, f"Wrote {result['rows']:,} rows to {out}."]), as_json=as_json)


def live(
    name: Name,
    on: Annotated[date | None, day_option("--on", "At the end of this day, UTC (default: now).")] = None,
    as_json: Json = False,
) -> None:
    """Say which version was live on a date, and who approved it."""
    from ...governance.ledger.log import signed_by
    from ...governance.oversight import audit

    answer = audit.live(open_store(), name, on)
    if as_json or answer["version"] is None:
        retired = answer["retired"]
        why = (
            f" {signed_by(retired, 'by')} retired it at {retired['time']}: {retired['reason']}"
            if retired
            else ""
        )
        conclude(answer, f"No version of {name} was live on {answer['on']}.{why}", as_json=as_json)
        return
    terminal.say(f"{name}/{answer['version']} was live on {answer['on']}, by change {answer['change']}.")
    steps = ("proposed", "reviewed", "approved", "activated")
    rows = [
        (step.capitalize(), signed_by(answer[step], "by"), answer[step]["time"], answer[step]["entry"])
        for step in steps
    ]
    terminal.show_table(["Step", "Signed by", "Time", "Ledger entry"], rows)
    for version in answer["earlier_that_day"]:
        terminal.say(f"Version {version} was live earlier that day.")


def assign(
    name: Name,
    reason: Reason,
    owner: Annotated[str | None, option("--owner", "PERSON", "Who answers for it (default: as now).")] = None,
    tier: Annotated[
        int | None, option("--tier", "1|2|3", "1 is the most material (default: as now).")
    ] = None,
    key: KeyFile = None,
    as_json: Json = False,
) -> None:
    """Give a model its owner, and the tier that sets when a full validation is due. An approver signs."""
    from ...governance.oversight import lifecycle

    result = lifecycle.assign(open_store(), load_key(key), name, owner, tier, reason)
    conclude(result, "{owner} owns {model}, which is in tier {tier}.".format(**result), as_json=as_json)


def retire(name: Name, reason: Reason, key: KeyFile = None, as_json: Json = False) -> None:
    """Take a model out of use: no version is live, and no validation falls due. An approver signs."""
    from ...governance.oversight import lifecycle

    result = lifecycle.retire(open_store(), load_key(key), name, reason)
    was_live = f" Version {result['was_live']} is no longer live." if result["was_live"] else ""
    conclude(result, f"Retired {name}.{was_live} Its records stay.", as_json=as_json)


def register(app: typer.Typer) -> None:
    commands = {
        "register": register_model,
        "import": import_model,
        "list": list_models,
        "show": show,
        "diff": diff,
    }
    commands |= {"score": score, "live": live, "assign": assign, "retire": retire}
    for name, command in commands.items():
        model_group(app).command(name)(command)
