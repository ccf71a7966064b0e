"""Validate and govern credit-risk models."""

import os as _os
from typing import TYPE_CHECKING as _TYPE_CHECKING

from .errors import CreditproofError, CreditproofWarning, InputError, RefusedError, ServiceError
from .lazy import loader as _loader
from .version import __version__ as __version__

# Nothing may leave the machine, and both libraries read these when they are imported.
_os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
_os.environ.setdefault("GX_ANALYTICS_ENABLED", "false")

__all__ = ["CreditproofError", "InputError", "RefusedError", "Report", "ServiceError", "backtest"]
__all__ += ["CreditproofWarning", "ForwardIntensity", "monitor", "register_estimator"]

if _TYPE_CHECKING:
    from .governance.jobs.backtest import backtest
    from .governance.jobs.estimators import register_estimator
    from .governance.jobs.monitor import monitor
    from .reports.report import Report
    from .validation.intensity.estimator import ForwardIntensity

__getattr__ = _loader(
    __name__,
    {
        "backtest": ".governance.jobs.backtest",
        "monitor": ".governance.jobs.monitor",
        "register_estimator": ".governance.jobs.estimators",
        "Report": ".reports.report",
        "ForwardIntensity": ".validation.intensity.estimator",
    },
)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
