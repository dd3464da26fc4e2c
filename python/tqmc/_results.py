"""Results, whose attributes are the fields of the host's JSON."""
import html
import json
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from ._errors import InputError
from ._function import Array


def _with_arrays(value: Any) -> Any:
    """Return a JSON value with its lists of numbers as arrays."""
    if isinstance(value, dict):
        return {key: _with_arrays(item) for key, item in value.items()}
    if not isinstance(value, list) or not value:
        return value
    try:
        array = np.array(value)
    except ValueError:  # The list is ragged.
        return value
    return array.astype(np.float64) if array.dtype.kind in "iuf" else [_with_arrays(item) for item in value]


class Result:
    """What a command found. A field that does not apply is None."""

    notes: list[str]
    """What the host said about its work."""

    def __init__(self, fields: dict[str, Any], text: str, notes: list[str]) -> None:
        for kind in type(self).__mro__:
            vars(self).update(dict.fromkeys(getattr(kind, "__annotations__", {})))
        vars(self).update({"warnings": [], "diagnostics": []} | _with_arrays(fields))
        self._fields, self._text, self.notes = fields, text.rstrip(), notes

    if TYPE_CHECKING:  # The host may have fields that are not listed here.
        def __getattr__(self, name: str) -> Any: ...

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as plain lists and numbers, as --json prints them."""
        fields: dict[str, Any] = json.loads(json.dumps(self._fields))
        return fields

    def __repr__(self) -> str:
        return "\n".join([self._text, *(f"warning: {warning}" for warning in self._fields.get("warnings") or [])])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


class Estimate(Result):
    """Expectations with their 95% intervals. Each array has an entry for each output."""

    names: list[str]
    estimate: Array
    interval: Array
    stderr: Array
    sd: Array
    quantiles: list[dict[str, Any]]
    failures: dict[str, Any]
    evaluations: int
    converged: bool
    reliable: bool
    warnings: list[str]
    diagnostics: list[dict[str, str]]
    plan: dict[str, Any]
    seed: int
    change: Array
    solver_error: Array
    monte_carlo_evaluations: Array
    learning: dict[str, Any]
    n: int
    replicates: int
    log_evidence: float
    log_evidence_interval: Array
    ess: float
    pareto_k: float


class Mixture(Result):
    """A fitted mixture. Every function here takes it as a mixture."""

    names: list[str] | None
    weights: Array
    means: Array
    covariances: Array
    """For Student components, see shapes."""
    shapes: Array

    def __init__(self, file: str, fields: dict[str, Any], text: str, notes: list[str]) -> None:
        self._file = file
        stored = json.loads(file)
        count, dim = np.shape(stored["means"])
        text = text or f"a {stored['distribution']} of {count} component{'s' * (count > 1)} in dimension {dim}"
        super().__init__(stored | fields, text, notes)

    def to_json(self) -> str:
        """Return the text of a mixture file."""
        return self._file

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a mixture file, in JSON."""
        with open(path, "w", encoding="utf-8") as file:
            file.write(self._file)


class Posterior(Estimate):
    """A posterior's means and evidence."""

    mixture: Mixture | None
    """The mixture that was fitted to the posterior, unless save_mixture sent it to a file."""
    parameters: list[str]
    modes: list[dict[str, Any]]

    def __init__(self, mixture: Mixture | None, draws: Array | None,
                 fields: dict[str, Any], text: str, notes: list[str]) -> None:
        super().__init__(fields, text, notes)
        self.mixture, self._draws = mixture, draws

    def draws(self, n: int = 1000, seed: int = 0) -> Array:
        """Return n equally weighted draws as the rows of an array.

        They are picked from those that the run kept, and cost no evaluations.
        If n is more than those, they are used again.
        """
        if self._draws is None:
            raise InputError("save_draws sent the draws to a file; read them from there")
        if n < 0:
            raise InputError(f"{n} draws cannot be given; ask for 0 or more")
        order = np.random.default_rng(seed).permutation(len(self._draws))
        return self._draws[np.resize(order, n)]


class Tail(Result):
    """A tail's mass, its edge and the output's mean in it. The one that was given has no interval."""

    probability: float
    probability_interval: Array
    threshold: float
    threshold_interval: Array
    shortfall: float
    shortfall_interval: Array
    design_points: list[dict[str, Any]]
    evaluations: int
    converged: bool
    reliable: bool
    warnings: list[str]
    diagnostics: list[dict[str, str]]
