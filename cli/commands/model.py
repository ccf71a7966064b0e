"""`creditproof model`: the registry. Another module adds a subcommand through `model_group(app)`."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .. import terminal
from ..groups import group
from ..options import GOVERN, Json, day_option
from ..reading import with_reading_options
from ..signing import conclude, open_store, show_list

if TYPE_CHECKING:
    from ...validation.tables import ReadSettings

Name = Annotated[str, typer.Argument(metavar="NAME", help="The model's name.")]
Reference = Annotated[str, typer.Argument(metavar="NAME/VERSION", help="A version, or NAME@ALIAS.")]


def model_group(app: typer.Typer) -> typer.Typer:
    return group(app, "model", "Register, inspect, compare and apply model versions.", GOVERN)


def register_model(
    name: Name,
    parameters: Annotated[Path, typer.Argument(metavar="PARAMETERS.toml", help="TOML, or JSON.")],
    as_json: Json = False,
) -> None:
    """Register parameters as a new version. The same parameters again make no new one."""
    from ...governance.store import registry

    version, new = registry.register(open_store(), name, registry.load_parameters(parameters))
    conclude(
        {
            "name": name,
            "version": version.version,
            "kind": version.model.kind,
            "sha256": version.sha256,
            "new": new,
        },
        f"Registered {version} ({version.sha256[:12]})."
        if new
        else f"These are the parameters of {version} already.",
        as_json=as_json,
    )


def list_models(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Only this model.")] = None,
    as_json: Json = False,
) -> None:
    """List every registered version."""
    from ...governance.store.catalogue import list_versions

    versions = list_versions(open_store(), name)
    if not as_json:
        versions = [v | {"sha256": v["sha256"][:12], "live": "live" * v["live"]} for v in versions]
    columns = {"name": "Model", "version": "Version", "kind": "Kind", "sha256": "Hash"}
    columns |= {"registered": "Registered", "last_verdict": "Last verdict", "live": "Live"}
    show_list(versions, columns, "No model is registered.", as_json=as_json)


def show_runs(runs: list[dict[str, Any]]) -> None:
    columns = {
        "run_id": "Run",
        "time": "Day",
        "period": "Period",
        "verdict": "Verdict",
        "data": "Data",
        "note": "",
    }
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
    title = f"{shown['name']}/{shown['version']}{' (live)' * shown['live']}, registered {shown['registered']}"
    parameters = tomli_w.dumps(parse_model(shown["parameters"]).outline())
    conclude(shown, f"{title}\nSHA-256 {shown['sha256']}\n\n{parameters}", as_json=as_json)
    if not as_json:
        show_runs(shown["runs"])


def diff(
    old: Annotated[str, typer.Argument(metavar="OLD", help="NAME/VERSION or NAME@ALIAS.")],
    new: Annotated[str, typer.Argument(metavar="NEW", help="The same.")],
    as_json: Json = False,
) -> None:
    """Show the parameters in which two versions differ."""
    from ...governance.store.registry import resolve
    from ...models.diff import diff as differences

    store = open_store()
    found = [each._asdict() for each in differences(resolve(store, old).model, resolve(store, new).model)]
    show_list(
        found, {"parameter": "Parameter", "old": old, "new": new}, "They do not differ.", as_json=as_json
    )


@with_reading_options
def score(
    reference: Reference,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table with the model's inputs.")],
    reading: "ReadSettings",
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="CSV or Parquet.")] = Path("scores.csv"),
    horizons: Annotated[
        list[int] | None,
        typer.Option("--horizon", metavar="MONTHS", help="A horizon of a PD term structure. Repeatable."),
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
    from ...governance.oversight import audit

    answer = audit.live(open_store(), name, on)
    if as_json or answer["version"] is None:
        conclude(answer, f"No version of {name} was live on {answer['on']}.", as_json=as_json)
        return
    terminal.say(f"{name}/{answer['version']} was live on {answer['on']}, by change {answer['change']}.")
    steps = ("proposed", "reviewed", "approved", "activated")
    rows = [
        (step.capitalize(), answer[step]["by"], answer[step]["time"], answer[step]["entry"]) for step in steps
    ]
    terminal.show_table(["Step", "Signed by", "Time", "Ledger entry"], rows)
    for version in answer["earlier_that_day"]:
        terminal.say(f"Version {version} was live earlier that day.")


def register(app: typer.Typer) -> None:
    commands = {"register": register_model, "list": list_models, "show": show, "diff": diff}
    commands |= {"score": score, "live": live}
    for name, command in commands.items():
        model_group(app).command(name)(command)
