"""The package's exceptions and its warning. Each is raised on every rank."""

import os
import warnings
from typing import Any


class InputError(ValueError):
    """The problem cannot be solved as posed. The message names the cause."""


class ConvergenceError(RuntimeError):
    """The computation did not reach what was asked.

    Attributes:
        result: What it did reach, of the type the solver returns, or ``None``.
    """

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class Notice(UserWarning):
    """The answer stands, but there is something about it that the user should know."""


def notify(message: str) -> None:
    """Give a `Notice`, which points at the user's line and not at one of this package's."""
    warnings.warn(message, Notice, stacklevel=2, skip_file_prefixes=(os.path.dirname(__file__),))
