"""Programs keep working: `public_names.txt` lists what they may use. Add with care, and remove nothing."""

import dataclasses
import inspect
import re
from importlib import import_module
from pathlib import Path
from typing import get_args

import typer
from pydantic import BaseModel

import creditproof
from creditproof import extend, validation
from creditproof.cli.app import build_app
from creditproof.governance.jobs.backtest_file import _JobFile
from creditproof.models.kinds import kinds
from creditproof.validation.policy import Policy, flatten
from creditproof.validation.results import Analysis
from creditproof.validation.studies.panel.analysis import PanelSettings
from creditproof.validation.studies.ratings.settings import RatingsSettings
from creditproof.validation.tables.settings import FileSettings

HERE = Path(__file__).parent


def members(cls):
    own = {name for base in cls.__mro__ if base.__module__.startswith("creditproof") for name in vars(base)}
    own |= {field.name for field in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    return [name for name in own if not name.startswith(("_", "model_", "set_"))]


def python_names(path, value):
    yield f"python {path}"
    if inspect.isclass(value) and issubclass(value, Exception | BaseModel):
        return
    if value is creditproof.Report:
        shown = ("verdict", "families", "findings", "results", "run_id", "to_frame", "save")
        yield from (f"python {path}.{name}" for name in shown if hasattr(value, name))
        return
    signature = inspect.signature(value)
    for at, (name, argument) in enumerate(signature.parameters.items()):
        place = "keyword" if argument.kind is argument.KEYWORD_ONLY else at
        yield f"python {path}({place}: {name}{'' if argument.default is argument.empty else '='})"
    holder = value if inspect.isclass(value) else signature.return_annotation
    if (
        inspect.isclass(holder)
        and holder.__module__.startswith("creditproof")
        and holder is not creditproof.Report
    ):
        yield from (f"python {path}().{name}" for name in members(holder))


def documented_imports():
    for page in (HERE.parents[1] / "docs").rglob("*.md"):
        if page.name != "architecture.md":
            for module, names in re.findall(
                r"^from (creditproof\S*) import (.+)", page.read_text("utf-8"), re.MULTILINE
            ):
                yield from ((module, name) for name in names.split(", "))


def command_names(path, command):
    yield f"command {path}"
    options = [option for option in command.params if option.param_type_name == "option"]
    yield from (
        f"command {path} {flag}" for option in options for flag in option.opts + option.secondary_opts
    )
    yield from (f"command {path} argument {at + 1}" for at in range(len(command.params) - len(options)))
    for name, child in getattr(command, "commands", {}).items():
        yield from command_names(f"{path} {name}", child)


def field_names(path, annotation):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield f"{path}{field.alias or name}"
            yield from field_names(f"{path}{name}.", field.annotation)
    for inner in get_args(annotation):
        yield from field_names(path, inner)


def public_names():
    exported = {
        (module.__name__, name) for module in (creditproof, validation, extend) for name in module.__all__
    }
    for module, name in exported | set(documented_imports()):
        yield from python_names(f"{module}.{name}", getattr(import_module(module), name))
    yield from command_names("creditproof", typer.main.get_command(build_app()))
    yield from field_names("results ", Analysis)
    yield from (
        name for name in field_names("settings ", _JobFile) if not re.search("challenger_model|suites", name)
    )
    yield from field_names("settings read.", FileSettings)
    yield from field_names("ratings ", RatingsSettings)
    yield from field_names("panel ", PanelSettings)
    for kind, model in kinds().items():
        yield from field_names(f"model {kind} ", model)
    yield from (f"policy {key}" for key, _ in flatten(Policy.load().values))


def test_the_public_names_are_those_promised():
    promised, found = set((HERE / "public_names.txt").read_text("utf-8").splitlines()), set(public_names())
    assert sorted(promised - found) == [], "These were released, and must keep working."
    assert sorted(found - promised) == [], "These are new. Add them to the list if they are meant to last."


if __name__ == "__main__":
    print("\n".join(sorted(set(public_names()))))
