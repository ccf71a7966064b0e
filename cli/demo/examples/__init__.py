"""The demo's example inputs. Each module here offers `files()`: seeded, simulated texts by relative path."""

import pkgutil
from importlib import import_module


def example_files() -> dict[str, str]:
    modules = (import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__))
    return {name: text for module in modules for name, text in module.files().items()}
