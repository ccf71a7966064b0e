"""The demo's example inputs. A module here may offer `files()`: seeded, simulated texts by relative path."""

import pkgutil
from importlib import import_module


def example_files() -> dict[str, str]:
    modules = (import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__))
    offers = (module.files() for module in modules if hasattr(module, "files"))
    return {name: text for files in offers for name, text in files.items()}
