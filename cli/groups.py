"""Command groups, which several modules may add to."""

import typer


def group(app: typer.Typer, name: str, text: str) -> typer.Typer:
    """The group of that name, made when first asked for."""
    for known in app.registered_groups:
        if known.name == name and known.typer_instance is not None:
            return known.typer_instance
    made = typer.Typer(no_args_is_help=True, help=text)
    app.add_typer(made, name=name)
    return made
