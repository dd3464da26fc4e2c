"""Mixtures, arrays and keywords, in the forms that the host reads."""
import io
import json
import math
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ._errors import InputError
from ._results import Mixture


def is_path(value: object) -> bool:
    return isinstance(value, (str, os.PathLike))


def mixture_file(mixture: Any) -> bytes | None:
    """Return a mixture file's contents, or None if this is no mixture in memory."""
    def has(*names: str) -> bool:
        return all(hasattr(mixture, name) for name in names)

    if isinstance(mixture, Mixture):
        return mixture.to_json().encode()
    if isinstance(mixture, Mapping):
        plain = dict(mixture)
        if isinstance(plain.get("bounds"), (list, tuple, np.ndarray)):
            plain["bounds"] = _without_infinities(plain["bounds"])
        return json.dumps(plain, default=_plain).encode()
    if has("covariance_type", "fit"):  # scikit-learn
        if not has("means_"):
            raise InputError(f"the {type(mixture).__name__} has not been fitted; call its method fit first")
        return _npz(weights=mixture.weights_, means=mixture.means_, covariances=mixture.covariances_,
                    covariance_type=mixture.covariance_type)
    if has("dataset", "covariance", "weights"):  # gaussian_kde
        return _npz(weights=mixture.weights, means=mixture.dataset.T, covariances=mixture.covariance,
                    covariance_type="tied")
    if has("loc", "shape", "df", "logpdf"):  # multivariate_t
        family = f"student-mixture:df={float(mixture.df)!r}" if math.isfinite(mixture.df) else "gaussian-mixture"
        return _npz(means=[mixture.loc], shapes=[mixture.shape], distribution=family)
    if has("mean", "cov", "logpdf") and not callable(mixture.mean):  # multivariate_normal
        return _npz(means=[mixture.mean], covariances=[mixture.cov])
    return None


def _npz(**arrays: Any) -> bytes:
    file = io.BytesIO()
    np.savez(file, **arrays)
    return file.getvalue()


def _plain(value: Any) -> Any:
    if not hasattr(value, "tolist"):
        raise InputError(f"a {type(value).__name__} is not a number, a list, an array or text; give one of those")
    return value.tolist()


def _without_infinities(value: Any) -> Any:
    if isinstance(value, (list, tuple, np.ndarray)):
        sides = [_without_infinities(item) for item in value]
        if len(sides) == 2 and not any(isinstance(side, list) for side in sides):
            return [None if side == open_side else side for side, open_side in zip(sides, (-math.inf, math.inf))]
        return sides
    return value


def names_of(source: Any) -> list[str] | None:
    """Return the names that a fit or a DataFrame gives its coordinates."""
    if isinstance(source, Mixture):
        return source.names
    names = getattr(source, "feature_names_in_", getattr(source, "columns", None))
    if names is None or not any(isinstance(name, str) for name in names):
        return None
    return [str(name) for name in names]


def array_file(values: Any, what: str) -> bytes:
    """Return an array of numbers in NumPy's format."""
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"they are of type {array.dtype}")
        if isinstance(values, np.ma.MaskedArray):
            array = np.where(values.mask, np.nan, values.data)
        array = np.ascontiguousarray(array, dtype="<f8")
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be an array of real numbers: {error}") from None
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def bound_texts(bounds: Any, names: list[str] | None) -> list[str]:
    """Return NAME=LOW:HIGH for a list of pairs, or a dict of them by name."""
    if isinstance(bounds, str):
        return [bounds]
    items = bounds.items() if isinstance(bounds, Mapping) else enumerate(bounds)
    texts = []
    for key, pair in items:
        if isinstance(pair, str) and isinstance(key, int):
            texts.append(pair)
            continue
        if isinstance(key, int):
            key = names[key] if names and key < len(names) else f"x{key + 1}"
        try:
            low, high = ("" if side is None else repr(float(side)) for side in ((None, None) if pair is None else pair))
        except (TypeError, ValueError):
            raise InputError(f"bounds: {key} has {pair!r}; give each coordinate a pair such as (0, 1), "
                             "or (0, None) to leave a side open") from None
        texts.append(f"{key}={low}:{high}")
    return texts


def option_lists(value: Any) -> list[list[str]]:
    """Return the texts for each time that a keyword's flag is given: once, or once for each row of a table."""
    sequences = (list, tuple, np.ndarray)
    if isinstance(value, sequences) and np.iterable(value) and all(isinstance(row, sequences) for row in value):
        return [option_texts(row) for row in value]
    return [option_texts(value)]


def option_texts(value: Any) -> list[str]:
    """Return a keyword's value as its flag takes it, with a text for each item of a list."""
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, bool):
        return ["true" if value else "false"]
    if is_path(value):
        return [os.fsdecode(value)]
    if isinstance(value, Mapping):
        return [json.dumps(value, default=_plain)]
    if isinstance(value, Iterable):
        return [text for item in value for text in option_texts(item)]
    return [str(value)]
