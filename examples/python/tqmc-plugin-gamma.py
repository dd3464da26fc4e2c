#!/usr/bin/python3
"""A distribution on a half-line: independent gamma coordinates."""
import numpy as np
from scipy.special import gammaincinv, gammaln  # type: ignore

import tqmc_plugin as tqmc


class Gamma(tqmc.Distribution):
    def __init__(self, shape: float) -> None:
        self.shape = shape

    def describe(self, dim: int) -> tqmc.DistributionTraits:
        shapes = np.full(dim, self.shape)
        return tqmc.DistributionTraits(
            mean=shapes,
            covariance=shapes,
            third=2 * shapes,
            fourth=3 * shapes * (shapes + 2),
            support=(0, np.inf),
            independent=True,
        )

    def log_density(self, z: tqmc.Array) -> tqmc.Array:
        inside = z > 0
        logs = np.log(np.where(inside, z, 1))
        terms = (self.shape - 1) * logs - z - gammaln(self.shape)
        return np.asarray(np.where(inside, terms, -np.inf).sum(axis=1))

    def from_unit(self, u: tqmc.Array) -> tqmc.Array:
        return np.asarray(gammaincinv(self.shape, u))


if __name__ == "__main__":
    tqmc.serve(tqmc.Plugin(
        "gamma", "Mixtures of independent gamma coordinates", Gamma,
        version="1.0",
        options=[tqmc.Option(
            "shape", "float", "the shape, which is also the mean",
            default="2", min=0.1, max=1000,
        )],
    ))
