"""Writes fits as SciPy and NumPy save them, and scikit-learn's log-density of each at a probe."""
import numpy as np
import pandas as pd
from scipy.io import savemat
from sklearn.datasets import load_wine
from sklearn.mixture import GaussianMixture
from sklearn.mixture._gaussian_mixture import _estimate_gaussian_covariances_tied

PROBE = np.array([0.5, -0.25, 1.0])
rng = np.random.default_rng(2)


def fit(name: str, count: int, d: int, kind: str = "full") -> GaussianMixture:
    blobs = [rng.normal(size=(60, d)) @ rng.normal(size=(d, d)) + j for j in range(3)]
    gm = GaussianMixture(count, covariance_type=kind, random_state=0).fit(np.vstack(blobs))
    print(name, count, d, float(gm.score_samples(PROBE[None, :d])[0]))
    return gm


def arrays(gm: GaussianMixture) -> dict:
    return {"weights": gm.weights_, "means": gm.means_, "covariances": gm.covariances_}


savemat("scipy-full.mat", arrays(fit("scipy-full.mat", 3, 3)))
savemat("scipy-1d.mat", arrays(fit("scipy-1d.mat", 3, 1)), oned_as="column")
savemat("scipy-v4.mat", arrays(fit("scipy-v4.mat", 2, 3, "diag")), format="4")
struct = arrays(fit("scipy-struct.mat", 2, 3, "tied")) | {"covariance_type": "tied", "names": ["a", "größe", "c"]}
savemat("scipy-struct.mat", {"gmm": struct}, do_compression=True)

frame = pd.DataFrame(rng.normal(size=(40, 2)), columns=["wind speed", "größe"])
np.savez("sklearn-names.npz", **vars(GaussianMixture(1).fit(frame)))

# Later releases of scikit-learn keep a fit to float32 data in float32, as here.
X = load_wine().data.astype(np.float32)
shares = GaussianMixture(3, covariance_type="tied", random_state=0).fit(X).predict_proba(X).astype(np.float32)
counts = shares.sum(0)
means = shares.T @ X / counts[:, None]
tied = _estimate_gaussian_covariances_tied(shares, X, counts, means, 1e-6)
np.savez("sklearn-wine-tied.npz", weights=counts / counts.sum(), means=means, covariances=tied)
