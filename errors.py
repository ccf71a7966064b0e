"""The failures a user can meet, each with the exit status that the command line gives it."""

import warnings
from typing import Any


class CreditproofError(Exception):
    """Base of every expected failure. The message names the cause and says what to do."""

    exit_status = 3

    def __init__(self, message: str, *, details: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.details = details or {}


class RefusedError(CreditproofError):
    """A gate said no: a verdict limit, an approval rule or a verification."""

    exit_status = 1


class InputError(CreditproofError, ValueError):
    """Bad input or usage."""

    exit_status = 2


class ServiceError(CreditproofError):
    """A database, server or library failed."""


class CreditproofWarning(UserWarning):
    """Such as one of a report's `warnings`, shown to a script that may never look at them."""


def warn(text: str) -> None:
    """The command line prints it on standard error."""
    warnings.warn(text, CreditproofWarning, stacklevel=2)
