"""The layout of `--help`: commands by job, long lists of options by purpose, and no Python types."""

from typing import Any

HELP_FLAGS = ["-h", "--help"]

# For each group of commands, its panels in order. Groups that are absent keep the order of registration.
_COMMANDS = {
    "creditproof": {
        "Start here": "demo",
        "Backtest my file": "backtest check report policy ecb-return",
        "Get a change approved": "model person change capital",
        "Hand evidence to an auditor": "evidence audit store",
        "Watch and validate through the year": "monitor validation finding inventory",
        "Estimate losses and PDs": "workout reconcile downturn panel",
        "Benchmark": "ratings waterfall mortgage",
    },
    "model": {
        "Make a version": "register fit recalibrate import",
        "Look at versions": "list show diff score live",
        "Sign a decision": "assign retire",
    },
    "change": {
        "From proposal to activation": "questions propose review approve permission notify activate",
        "See where it stands": "list show",
        "Lift a bar, stop or go back": "waive set-aside reject withdraw rollback",
        "The policy in force": "policy adopt-policy",
    },
}

_BACKTEST = {
    "Options": "--year --parameter --model --policy --out --fail-on --json",
    "Further tables": "--portfolio --cashflows --discount-rate --development",
    "Period and estimates": "--year-end --extract-date --estimates --horizon --philosophy",
    "Further tests": "--driver --challenger --ratings --rating-rule --expectations --test",
    "Spark": "--engine --master",
}
_PROPOSAL = {
    "Options": "--reason --answers --document --effective --out --key --json",
    "Measuring the impact": "--total-rwa --portfolio --run --data --live-map",
}
# An option that is not named stays in the panel that it has, after those that are.
_OPTIONS = {
    "backtest": _BACKTEST,
    "check": _BACKTEST,
    "propose": _PROPOSAL,
    "rollback": _PROPOSAL,
    "recalibrate": {
        "LGD": "--downturn-add-on --margin",
        "PD and CCF": "--method --margin-a --reason-a --margin-b --reason-b --portfolio --extract-date",
    },
    "sign": {"Signing": "--dry-run --brief --yes --key", "The document": "--out --docx --docx-template"},
}


def _panel_of(panels: dict[str, str]) -> dict[str, str]:
    return {name: panel for panel, names in panels.items() for name in names.split()}


def _order_commands(group: Any) -> None:
    panel_of = _panel_of(_COMMANDS.get(group.name, {}))
    for name, panel in panel_of.items():
        group.commands[name].rich_help_panel = panel
    group.commands = {name: group.commands[name] for name in (*panel_of, *group.commands)}


def _order_options(command: Any) -> None:
    panel_of = _panel_of(_OPTIONS.get(command.name, {}))
    place = {flag: at for at, flag in enumerate(panel_of)}
    command.params.sort(key=lambda param: place.get(param.opts[0], len(place)))
    for param in command.params:
        param.rich_help_panel = panel_of.get(param.opts[0], param.rich_help_panel)


def _hide_types(command: Any) -> None:
    """Typer shows `<bool>` beside a flag and `{NAME} <str>` for an argument, which tell a user nothing."""
    for param in command.get_params(command.context_class(command, help_option_names=HELP_FLAGS)):
        if param.param_type_name == "argument":
            usage = param.metavar if param.required else f"[{param.metavar}]"
            param.display_type_rich = lambda ctx: None
            param.get_usage_pieces = lambda ctx, usage=usage: [usage]
        elif param.is_flag:
            param.metavar = ""


def arrange(command: Any) -> None:
    """Lay out the help of a command that Typer has built, and of all those below it."""
    _order_options(command)
    _hide_types(command)
    if hasattr(command, "commands"):
        _order_commands(command)
        for child in command.commands.values():
            arrange(child)
