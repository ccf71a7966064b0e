"""Lets `mlflow.pyfunc.load_model` load a registered version.

Every registered version names this module, so it can never move.
"""

import json
from pathlib import Path

from ..models.base import Model
from ..models.kinds import parse_model


def _load_pyfunc(path: str) -> Model:
    model = parse_model(json.loads(Path(path).read_bytes()))
    return model.with_attachments(
        {name: (Path(path).parent / name).read_bytes() for name in model.attached()}
    )
