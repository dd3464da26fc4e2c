"""Every form of mixture and keyword reaches the host with its meaning."""
import json
import math
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.mixture import BayesianGaussianMixture, GaussianMixture

import tqmc

DATA = np.random.default_rng(1).normal(size=(200, 2)) @ [[1, 0.6], [0, 2]] + [1, -1]


def product(x):
    return x[:, 0] * x[:, 1]


def holds(result, truth):
    """Three times the interval's reach makes a miss by chance negligible."""
    reach = (result.interval[:, 1] - result.interval[:, 0]) / 2
    return np.all(np.abs(result.estimate - truth) <= 3 * reach + 1e-9) and np.all(reach < 0.05)


@pytest.mark.parametrize("kind", [GaussianMixture, BayesianGaussianMixture])
@pytest.mark.parametrize("covariance_type", ["full", "tied", "diag", "spherical"])
def test_scikit_learn_fits_with_as_many_components_as_coordinates(kind, covariance_type):
    gm = kind(n_components=2, covariance_type=covariance_type, random_state=0, max_iter=1000).fit(DATA)
    cross = gm.covariances_[..., 0, 1] if covariance_type in ("full", "tied") else 0
    assert holds(tqmc.integrate(product, gm, method="stratified"), gm.weights_ @ (product(gm.means_) + cross))


def test_scipy_distributions():
    shape = [[1, 0.3], [0.3, 2]]
    assert holds(tqmc.integrate(product, stats.multivariate_normal([1, 2], shape)), 2.3)
    assert holds(tqmc.integrate(product, stats.multivariate_t([1, 2], shape, df=8)), 2 + 0.3 * 8 / 6)
    kde = stats.gaussian_kde(DATA[:20].T, weights=np.arange(1, 21))
    assert holds(tqmc.integrate(product, kde), kde.weights @ product(DATA[:20]) + kde.covariance[0, 1])


def test_a_path_a_dict_and_an_expression_agree(mixture, tmp_path):
    path = tmp_path / "-m.json"
    path.write_text(json.dumps(mixture))
    rule = {"method": "stratified", "widen": 1, "points": "sobol", "n": np.int64(1024), "seed": 3}
    arrays = {key: np.array(value) for key, value in mixture.items()}
    results = [tqmc.integrate(product, path, **rule), tqmc.integrate("x1 * x2", path.name, **rule),
               tqmc.integrate(lambda x: x[0] * x[1], arrays, vectorized=False, **rule)]
    assert len({result.estimate[0] for result in results}) == 1
    assert holds(results[0], -0.625)


def test_feature_names_are_names():
    gm = GaussianMixture().fit(pd.DataFrame(DATA, columns=["a,b", "snow"]))
    result = tqmc.integrate(["x", "twice = 2 * snow"], gm)
    assert result.names == ["a,b", "snow", "twice"]
    assert holds(result, [*gm.means_[0], 2 * gm.means_[0, 1]])


@pytest.mark.parametrize("bounds", [[(0, None), (2, 4)], {"x1": (0, math.inf), "x2": (2, 4)}, ["x1=0:", "x2=2:4"]])
def test_bounds_give_lognormal_and_uniform_inputs(bounds):
    normal = stats.multivariate_normal([0, 0], [0.25, 1])
    assert holds(tqmc.integrate(lambda x: x**2, normal, bounds=bounds), [math.exp(0.5), 28 / 3])


def test_sample_and_transport(mixture):
    points, weights = tqmc.sample(mixture, 4096)
    assert points.shape == (4096, 2) and weights @ points == pytest.approx([0.5, 1.5], abs=0.01)
    back = tqmc.transport(mixture, points, inverse=True, tol=1e-9)
    assert np.cov(back.T) == pytest.approx(np.eye(2), abs=0.02)
    assert tqmc.transport(mixture, np.asfortranarray(back), tol=1e-9) == pytest.approx(points, abs=1e-4)
    unit = tqmc.transport(mixture, stats.norm.cdf(back[:8]), from_="unit", tol=1e-9)
    assert unit == pytest.approx(points[:8], abs=1e-4)


def test_a_target_is_a_function_or_a_mixture():
    wide, narrow = stats.multivariate_normal([0], [4]), stats.multivariate_normal([1], [1])
    for result in (tqmc.integrate(lambda x: x**2, wide, target=narrow),
                   tqmc.integrate(lambda x: x**2, wide, log_target=narrow.logpdf)):
        assert holds(result, 2) and result.log_evidence == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("arguments, message", [
    ({"max_eval": 3}, "did you mean --max-evals"),
    ({"n": 2.5}, "whole number"),
    ({"points": "sobel"}, 'did you mean "sobol"'),
    ({"bounds": [(1, 0), (0, 1)]}, "lower bound first"),
    ({"bounds": [0, 1]}, "a pair"),
    ({"exec": "true"}, "both as a function and by a keyword"),
    ({"cluster": "slurm", "jobs": 2}, "cannot run on other machines"),
    ({"mixture": {"weigths": [1], "means": [[0]], "covariances": [1]}}, 'did you mean "weights"'),
    ({"mixture": GaussianMixture()}, "has not been fitted"),
    ({"mixture": DATA}, "tqmc.fit"),
    ({"mixture": "absent.json"}, "no such file"),
])
def test_bad_input_is_a_value_error(mixture, arguments, message):
    with pytest.raises(ValueError, match=message):
        tqmc.integrate(product, **{"mixture": mixture} | arguments)


def test_a_missed_tolerance_is_a_warning_at_the_callers_line(mixture):
    with pytest.warns(tqmc.ResultWarning, match="tolerance") as caught:
        result = tqmc.integrate("x1 > 0", mixture, abs_tol=1e-12, max_evals=4096)
    assert not result.converged and result.evaluations <= 4096
    assert {warning.filename for warning in caught} == {__file__}


def test_results_print_and_convert(mixture):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = tqmc.integrate("x1 < 100 * x2", mixture)
    assert "95% interval" in repr(result) and "x1 &lt; 100" in result._repr_html_()
    assert result.to_dict()["estimate"] == result.estimate.tolist()
    assert result.warnings == [] and result.log_evidence is None
