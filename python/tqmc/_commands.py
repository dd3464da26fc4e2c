"""The package's functions, one for each command of the host."""
import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._call import Call
from ._errors import InputError
from ._function import Array
from ._inputs import array_file, is_path, names_of, option_texts
from ._results import Estimate, Mixture, Posterior, Tail

Integrand = Callable[[Array], Any] | str | Sequence[str] | None

# The host tells formats by these names' endings.
_POINTS = "<points>.npy"
_MIXTURE = "<mixture>.json"

_WEIGHTS = "<weights>"
# The draws that a posterior keeps. A default run has too few points to make more of them distinct.
_DRAWS = 1 << 14


def integrate(f: Integrand, mixture: Any, **keywords: Any) -> Estimate:
    """Return the expectation of f under a mixture, with a 95% interval.

    f takes an n x d array and returns n values, or n x k for k outputs. With
    vectorized=False it takes one point. It may also be an expression, a list of
    them, or None if a keyword such as exec names the integrand.

    The mixture is a result of fit, a scikit-learn fit, a gaussian_kde, a frozen
    multivariate normal or t, a dict with a mixture file's keys, or a path.

    Common keywords are max_evals, abs_tol, rel_tol, quantile, seed and run_dir.
    `tqmc-host integrate --help` lists all.
    """
    call = Call("integrate", keywords)
    call.set("expr", f)
    call.add_mixture(mixture)
    return Estimate(*call.run().report())


def tail(f: Integrand, mixture: Any, **keywords: Any) -> Tail:
    """Return the probability, the threshold and the shortfall of a tail of f.

    Give one of above=T, below=T and quantile=P. The arguments are as for
    integrate, and f has one output.
    """
    call = Call("tail", keywords)
    call.set("expr", f)
    call.add_mixture(mixture)
    return Tail(*call.run().report())


def sample(mixture: Any, n: int | None = None, **keywords: Any) -> tuple[Array, Array]:
    """Return n points X and weights w, so that w @ f(X) estimates the expectation of f.

    n is best a power of two. A sparse grid, as in points="smolyak:level=4", needs none.
    """
    call = Call("sample", keywords)
    call.set("n", n)
    call.add_mixture(mixture)
    call.capture("output", _POINTS)
    table = call.run().table(_POINTS)
    return table[:, :-1].copy(), table[:, -1].copy()


def transport(mixture: Any, points: ArrayLike, **keywords: Any) -> Array:
    """Return the rows of points, moved from the reference distribution to the mixture.

    from_="unit" takes points of the unit cube, and inverse=True moves points back.
    """
    call = Call("transport", keywords)
    call.add_mixture(mixture)
    names, columns = call.keywords.get("names"), names_of(points)
    if call.keywords.get("inverse") and names and columns and sorted(names) == sorted(columns):
        points = np.asarray(points)[:, [columns.index(name) for name in names]]
    call.set("input", call.add_file("<points>", array_file(points, "the points")))
    call.capture("output", _POINTS)
    return call.run().table(_POINTS)


def fit(data: Any, k: int | None = None, **keywords: Any) -> Mixture:
    """Return a mixture of k components that is fitted to data. By default BIC chooses k.

    The data are an array with a row for each observation, a DataFrame, whose
    columns become names, or the path of a table. The keyword weights takes a
    column's name, or an array.
    """
    call = Call("fit", keywords)
    call.set("k", k)
    if np.ndim(call.keywords.get("weights", "")) == 1:
        data = _with_weights(call, data)
    call.add_argument(call.table_path(data, "data"))
    if "output" in call.keywords:  # The result's fields are a mixture file too.
        return Mixture(json.dumps(call.run().fields), *call.report())
    call.capture("output", _MIXTURE)
    return Mixture(call.run().outputs[_MIXTURE].decode(), *call.report())


def _with_weights(call: Call, data: Any) -> Any:
    """Return the data with the array of weights as a last column, which the keyword then names."""
    weights = np.asarray(call.keywords["weights"])
    if is_path(data) or len(weights) != len(data):
        raise InputError("weights: give one for each row of an array or a DataFrame, or the name of a column")
    if hasattr(data, "to_frame"):
        data = data.to_frame()
    data = data.assign(**{_WEIGHTS: weights}) if names_of(data) else np.column_stack([data, weights])
    call.keywords["weights"] = _WEIGHTS if names_of(data) or "names" in call.keywords else data.shape[1]
    if "names" in call.keywords:
        call.keywords["names"] = [*call.keywords["names"], _WEIGHTS]
    return data


def posterior(log_density: Any, f: Integrand = None, **keywords: Any) -> Posterior:
    """Return the means and the evidence of a density that is known up to a constant.

    log_density takes an n x d array and returns n values, or is an expression.
    Give the number of coordinates as dim, names, or a list of bounds. With f,
    the means are those of f and not of the coordinates.
    """
    call = Call("posterior", keywords)
    call.set("log_target" if isinstance(log_density, str) else "target", log_density)
    call.set("expr", f)
    bounds = call.keywords.get("bounds")
    if isinstance(bounds, (list, tuple, np.ndarray)) and not any(isinstance(pair, str) for pair in bounds):
        call.keywords.setdefault("dim", len(bounds))
    if "columns" in call.keywords and names_of(call.keywords.get("draws")):
        frame, columns = call.keywords["draws"], option_texts(call.keywords.pop("columns"))
        if missing := [name for name in columns if name not in frame]:
            raise InputError(f"columns: the draws have no {missing[0]!r}; choose from {names_of(frame)}")
        call.keywords["draws"] = frame[columns]
    if "draws" in call.keywords:
        call.keywords["draws"] = call.table_path(call.keywords["draws"], "draws")
    keeps_mixture, keeps_draws = (keyword not in call.keywords for keyword in ("save_mixture", "save_draws"))
    if keeps_mixture:
        call.capture("save_mixture", _MIXTURE)
    if keeps_draws:
        call.capture("save_draws", _POINTS)
        call.keywords.setdefault("draw_count", _DRAWS)
    call.run()
    mixture = Mixture(call.outputs[_MIXTURE].decode(), {}, "", []) if keeps_mixture else None
    return Posterior(mixture, call.table(_POINTS) if keeps_draws else None, *call.report())
