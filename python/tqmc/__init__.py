"""Expectations, posteriors and tail risks from far fewer evaluations than Monte Carlo.

    r = tqmc.integrate(lambda x: x[:, 0] * x[:, 1], mixture, max_evals=4096)

Functions take an n x d array of points. Keywords are the flags of tqmc-host,
with underscores for dashes. docs/python.md is the guide.
"""
from ._commands import fit, integrate, posterior, sample, tail, transport
from ._errors import Error, InputError, ResultWarning, ValuesAwaited
from ._results import Estimate, Mixture, Posterior, Result, Tail

__version__ = "1.0.0"

__all__ = [
    "Error",
    "Estimate",
    "InputError",
    "Mixture",
    "Posterior",
    "Result",
    "ResultWarning",
    "Tail",
    "ValuesAwaited",
    "fit",
    "integrate",
    "posterior",
    "sample",
    "tail",
    "transport",
]
