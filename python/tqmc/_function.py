"""The user's function, as the host calls it."""
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError

Array = NDArray[np.float64]


class Function:
    """An integrand or a log-density, whose values are checked for their shape."""

    def __init__(self, call: Callable[[Array], Any], role: str, vectorized: bool) -> None:
        self.call, self.role, self.vectorized = call, role, vectorized
        self.gave_bad_value = False
        self._outputs = 1 if role == "target" else None

    def __call__(self, points: Array) -> Array:
        """Return the values as a contiguous n x outputs array."""
        n, d = points.shape
        if self.vectorized:
            values = self._numbers(self.call(points))
            if n == 1 and values.ndim == 0:  # SciPy's densities drop the axis of a lone point.
                values = values.reshape(1)
            if values.ndim not in (1, 2) or len(values) != n or values.size == 0:
                several = "" if self.role == "target" else f", or ({n}, k) for k outputs"
                raise InputError(
                    f"the {self.role} returned the shape {values.shape} for points of shape {(n, d)}; it must return "
                    f"({n},){several}; if it takes one point at a time, pass vectorized=False")
            values = self._counted(values.reshape(n, -1))
        else:
            values = np.concatenate([self._at_point(point) for point in points])
        allowed = values < np.inf if self.role == "target" else np.isfinite(values)
        self.gave_bad_value |= not allowed.all()
        return np.ascontiguousarray(values, dtype="<f8")

    def _at_point(self, point: Array) -> Array:
        values = self._numbers(self.call(point))
        if values.ndim > 1 or values.size == 0:
            several = "" if self.role == "target" else ", or the shape (k,) for k outputs"
            raise InputError(
                f"the {self.role} returned the shape {values.shape} for one point; it must return a number{several}")
        return self._counted(values.reshape(1, -1))

    def _numbers(self, returned: Any) -> Array:
        if isinstance(returned, tuple) and self.vectorized:
            # With as many outputs as points, a tuple of columns would pass for rows.
            raise InputError(f"the {self.role} returned a tuple; it must return one array, "
                             "of shape (n,) or (n, k), as np.column_stack makes")
        if isinstance(returned, np.ma.MaskedArray):
            returned = np.where(returned.mask, np.nan, returned.data)
        values = np.asarray(returned)
        if returned is not None and values.dtype.kind in "biufO":
            try:
                return values.astype(np.float64, copy=False)
            except (TypeError, ValueError):
                pass
        what = "None" if returned is None else f"values of type {values.dtype}"
        raise InputError(f"the {self.role} returned {what}; it must return real numbers")

    def _counted(self, values: Array) -> Array:
        n, outputs = values.shape
        self._outputs = self._outputs or outputs
        if outputs != self._outputs:
            wanted = (n,) if self._outputs == 1 else (n, self._outputs)
            why = "one log-density for each point" if self.role == "target" else "as it did before"
            raise InputError(f"the {self.role} returned {outputs} values for each point; it must return "
                             f"the shape {wanted if self.vectorized else wanted[1:]}, {why}")
        return values
