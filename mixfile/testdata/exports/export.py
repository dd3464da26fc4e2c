"""Writes scikit-learn's exports, and its own log-density of each at a probe."""
import json

import numpy as np
from sklearn.mixture import BayesianGaussianMixture, GaussianMixture

PROBE = np.array([0.5, -0.25, 1.0])
rng = np.random.default_rng(1)
np.random.seed(1)


def fit(model: GaussianMixture, d: int, dtype: type = np.float64) -> GaussianMixture:
    blobs = [rng.normal(size=(40 + 20 * j, d)) @ rng.normal(size=(d, d)) + j for j in range(3)]
    return model.fit(np.vstack(blobs).astype(dtype))


def record(name: str, gm: GaussianMixture) -> str:
    J, d = gm.means_.shape
    print(name, J, d, float(gm.score_samples(PROBE[None, :d])[0]))
    return name


for kind in "full", "tied", "diag", "spherical":
    gm = fit(GaussianMixture(3, covariance_type=kind, random_state=0), 3)
    with open(record(f"sklearn-{kind}.json", gm), "w") as file:
        json.dump(vars(gm), file, default=lambda a: a.tolist())
    gm = fit(GaussianMixture(2, covariance_type=kind, random_state=0), 3)
    np.savez(record(f"sklearn-{kind}-untyped.npz", gm),
             weights=gm.weights_, means=gm.means_, covariances=gm.covariances_)

# Attributes that are None are saved as pickles, which the reader must pass over.
gm = fit(GaussianMixture(3, covariance_type="diag"), 3)
np.savez(record("sklearn-vars.npz", gm), **vars(gm))

gm = fit(GaussianMixture(3, random_state=0), 3, np.float32)
arrays = {key: np.asfortranarray(getattr(gm, key), np.float32)
          for key in ("weights_", "means_", "covariances_")}
np.savez_compressed(record("sklearn-float32-fortran.npz", gm), **arrays)

# A Bayesian fit scores by its posterior, so a plain model scores its parameters.
bayesian = fit(BayesianGaussianMixture(n_components=2, random_state=0), 1)
gm = GaussianMixture(2)
vars(gm).update({key: value for key, value in vars(bayesian).items() if key.endswith("_")})
with open(record("sklearn-bayesian-1d.json", gm), "w") as file:
    json.dump(vars(bayesian), file, default=lambda a: a.tolist())
