"""What tqmc raises and warns."""
import sys
import warnings
from types import FrameType


class Error(RuntimeError):
    """A run failed, though what was asked of it was in order."""


class ValuesAwaited(Error):
    """A table of points was written. Fill in their values, and make the same call again."""


class InputError(ValueError):
    """An argument, a file or a function's value cannot be used."""


class ResultWarning(UserWarning):
    """A result may disappoint or mislead. Programs can go by the attribute code."""

    def __init__(self, message: str, code: str = "") -> None:
        super().__init__(message)
        self.code = code


def warn(message: str, code: str) -> None:
    """Give a warning that points at the line which called this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(ResultWarning(message, code), stacklevel=level)
